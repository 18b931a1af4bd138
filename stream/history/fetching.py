"""The work of `tuuli fetch`."""

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from ...ingest.feeds.feed import Feed, pieces
from ...ingest.feeds.history import Fetched, fetch_history
from ...ingest.mqtt.publisher import Publisher


async def fetch_with_progress(
    feed: Feed, period: tuple[int, int], publisher: Publisher, force: bool
) -> Fetched:
    """Bring one feed's history, with a bar on standard error."""
    (length_s, unit), (start, end) = feed.piece, (edge // feed.step_s * feed.step_s for edge in period)
    columns = f"Fetching {feed.title}", BarColumn(), MofNCompleteColumn(), f"{unit}s", TimeRemainingColumn()
    async with feed:
        with Progress(*columns, console=Console(stderr=True)) as progress:
            bar = progress.add_task("", total=len(pieces(start, end, length_s)))
            return await fetch_history(
                feed, start, end, publisher, force=force, on_piece=lambda: progress.advance(bar)
            )
