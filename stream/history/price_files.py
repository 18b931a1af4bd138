"""The work of `tuuli replay --market`, and the reading that `tuuli batch --market` shares."""

import sys
from functools import partial
from pathlib import Path

from ...config.markets import Market
from ...config.problems import TuuliError
from ...config.settings import Settings
from ...ingest.batches import Prices
from ...ingest.files import FileOptions
from ...ingest.files.checking import with_answer
from ...ingest.files.prices import PriceFile, read_prices
from ...ingest.files.questions import UnclearFile
from ...ingest.mqtt.pacing import paced
from .delivery import delivery
from .replay import Asker


class PriceFiles:
    """Reads files of one market's prices, and says what it made of each. A later file revises an earlier."""

    def __init__(
        self, paths: list[Path], options: FileOptions, settings: Settings, ask: Asker | None = None
    ) -> None:
        assert options.market, "the options name the market"
        self.market: Market = settings.named_market(options.market)
        self.batches: list[Prices] = []
        self.rows = 0
        self._settings, self._count, self._failed = settings, len(paths), 0
        for path in paths:
            try:
                batches, summary = self._answered(path, options, ask)
            except TuuliError as error:
                print(f"tuuli: {error}", file=sys.stderr)
                self._failed += 1
            else:
                print(summary.describe(), flush=True)
                self.batches += batches
                self.rows += summary.stored

    async def publish(self, store: Path, speed: float | None) -> None:
        async with delivery(self._settings, store) as publisher:
            if speed:
                async for batch, _ in paced(self.batches, speed):
                    await publisher.send(batch)
            else:
                for batch in self.batches:
                    await publisher.send(batch)

    def raise_if_any_failed(self) -> None:
        if self._failed:
            raise TuuliError(f"{self._failed} of {self._count} files could not be read")

    def _answered(self, path: Path, options: FileOptions, ask: Asker | None) -> PriceFile:
        """Return a file's prices. It is read anew after each answer."""
        while True:
            try:
                return read_prices(path, options, self._settings.limits, self.market)
            except UnclearFile as unclear:
                question = next((one for one in unclear.questions if one.option), None)
                answered = ask and question and ask(path, question, partial(with_answer, options, question))
                if not answered or answered == options:
                    raise
                options = answered
