"""Bringing any period of FMI's history, a piece at a time, leaving out what the store holds."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ....config.settings import Settings
from ...mqtt.publisher import Publisher
from .client import STEP_S, Client, groups, observation_queries, pieces
from .notices import Notices
from .stations import Station, Stations, match

Piece = tuple[int, int]


@dataclass
class Tally:
    """What a fetch did for one station."""

    values: Counter[str] = field(default_factory=Counter)
    """How many were read, by quantity."""
    held_pieces: int = 0


@dataclass
class Fetched:
    tallies: dict[Station, Tally] = field(default_factory=dict)
    absent: list[int] = field(default_factory=list)
    """The stations of which FMI has nothing in the period."""
    refusals: list[str] = field(default_factory=list)


def finished_pieces(period: Sequence[Piece], spans: list[tuple[int, int]]) -> set[Piece]:
    """The pieces that need not be read again.

    A piece is several messages, and an earlier run may have ended between them. It is surely whole
    only if the store holds the next one too, so the last of each run of held pieces is not among these.
    """
    held = [any(first <= start + STEP_S and end <= last for first, last in spans) for start, end in period]
    return {
        piece for piece, this, following in zip(period, held, held[1:], strict=False) if this and following
    }


async def fetch_history(
    settings: Settings,
    fmisids: Sequence[int],
    start: int,
    end: int,
    publisher: Publisher,
    *,
    force: bool = False,
    on_piece: Callable[[], object] = lambda: None,
) -> Fetched:
    """Publish the observations of (start, end], oldest first; `on_piece` is called as each is committed."""
    period = pieces(start, end)
    fetched, notices = Fetched(), Notices()
    finished: dict[Station, set[Piece]] = {}
    async with Client(settings.fmi) as client:
        stations = Stations(settings, fmisids, client)
        for piece in period:
            await stations.identify(*piece)
            for station in stations.known:
                if station not in finished:
                    fetched.tallies[station] = Tally()
                    finished[station] = set() if force else await _finished(station, period, publisher)
                    for info in station.infos():
                        await publisher.send(info)
                fetched.tallies[station].held_pieces += piece in finished[station]
            for group in groups([station for station in stations.known if piece not in finished[station]]):
                # Every reply is in before any is sent, so that an error of FMI's leaves no piece half stored.
                asked = [station.fmisid for station in group]
                replies = [
                    (one, await client.read(one, asked, *piece)) for one in observation_queries(settings.fmi)
                ]
                for query, reply in replies:
                    for station, series in match(group, reply).items():
                        notices.unreadable(station, query, series)
                        for quantity in query.parameters.keys() & series.values.keys():
                            count = np.count_nonzero(~np.isnan(series.values[quantity]))
                            fetched.tallies[station].values[quantity] += int(count)
                        for batch in station.observations(query, series):
                            await publisher.send(batch)
            fetched.refusals += await publisher.drain()
            on_piece()
    fetched.absent = stations.unknown
    return fetched


async def _finished(station: Station, period: Sequence[Piece], publisher: Publisher) -> set[Piece]:
    holdings = [await publisher.ask(site, period[0][0], period[-1][1]) for site in station.sites]
    return set.intersection(*(finished_pieces(period, held.spans) for held in holdings))
