"""Keeping the stations' observations current: backfill, catch-up and re-reading."""

import asyncio
import logging
from collections.abc import Sequence

from ....analytics.arrays import DAY_S
from ....config.fmi import Fmi
from ....config.names import duration_s, iso_time
from ...batches import Holdings
from ...mqtt.publisher import Publisher
from .changes import Published
from .client import PIECE_S, STEP_S, Client, Query, groups, observation_queries
from .notices import Notices
from .pace import Backoff
from .stations import Station, Stations, match

log = logging.getLogger(__name__)

_SILENCE_S = 20


def resume_from(held: Holdings, now: int, fmi: Fmi) -> int:
    """Where reading begins for a site, given what the store holds of the backfill's period."""
    start = now - duration_s(fmi.backfill)
    if held.newest is None:
        return min(start, now - duration_s(fmi.reread))
    complete_until = held.spans[0][1] if held.spans and held.spans[0][0] <= start + STEP_S else start
    return min(complete_until, min(held.newest, now) - duration_s(fmi.daily_reread))


class ObservationPoller:
    """Each query and station has its own mark of how far it has been read, which only a reply moves on.

    The store is the only memory across restarts, and it can tell just how far a site has got. So a
    backlog is read oldest first, with wind and irradiance in step, in pieces no longer than
    `daily_reread`: wherever that is cut off, going back `daily_reread` finds all that was left out.
    """

    def __init__(self, fmi: Fmi, stations: Stations, client: Client, publisher: Publisher) -> None:
        self._fmi = fmi
        self._stations = stations
        self._client = client
        self._publisher = publisher
        self._queries = observation_queries(fmi)
        self._piece_s = duration_s(fmi.daily_reread)
        self._next_from: list[dict[Station, int]] = [{} for _ in self._queries]
        self._reread_at: int | None = None
        self._published = Published(keep_s=max(self._piece_s + DAY_S, duration_s(fmi.backfill)))
        self._notices = Notices()
        interval_s = duration_s(fmi.interval)
        self._naming = Backoff("FMI stations", interval_s)
        self._live = [Backoff("FMI observations", interval_s) for _ in self._queries]
        self._backlog = [Backoff("FMI catch-up", interval_s) for _ in self._queries]

    async def poll(self, now: int) -> None:
        # Whole steps only: half a step of irradiance would put the site ahead of its wind.
        end = now // STEP_S * STEP_S
        await self._identify(end)
        for station in self._stations.known:
            if station not in self._next_from[0]:
                await self._admit(station, end)
        self._rewind_daily(end)
        # Stations that are up to date go first, so that another's long backlog does not hold them up.
        recent = end - max(duration_s(self._fmi.backfill), 2 * self._piece_s)
        current = [[one for one, start in marks.items() if start >= recent] for marks in self._next_from]
        behind = [[one for one, start in marks.items() if start < recent] for marks in self._next_from]
        await self._read_up_to(end, current, self._live)
        await self._read_up_to(end, behind, self._backlog)

    async def _identify(self, end: int) -> None:
        if not self._stations.unknown or not self._naming.due():
            return
        with self._naming.attempt():
            await self._stations.identify(end - PIECE_S, end)
            for fmisid in self._stations.unknown:
                text = f"FMI station {fmisid} has no observations in the last week; check the id"
                self._notices.warn_if(True, fmisid, text)

    async def _admit(self, station: Station, end: int) -> None:
        since = end - duration_s(self._fmi.backfill)
        holdings = [await self._ask(site, since, end) for site in station.sites]
        start = min(resume_from(held, end, self._fmi) for held in holdings)
        limit = min(since, end - self._piece_s, end - duration_s(self._fmi.max_catch_up))
        if start < limit:
            rest = f"tuuli fetch --fmisid {station.fmisid} --from {iso_time(start)} --to {iso_time(limit)}"
            log.warning("%s: the store is behind by more than fmi.max_catch_up; run: %s", station, rest)
        start = max(start, limit) // STEP_S * STEP_S
        for info in station.infos():
            await self._publisher.send(info)
        for marks in self._next_from:
            marks[station] = start
        log.info("%s: reading from %s into %s", station, iso_time(start), ", ".join(station.sites))

    async def _ask(self, site: str, start: int, end: int) -> Holdings:
        text = "waiting for the service to say what it holds of %s; is `tuuli serve` running on this broker?"
        reminder = asyncio.get_running_loop().call_later(_SILENCE_S, log.warning, text, site)
        try:
            return await self._publisher.ask(site, start, end)
        finally:
            reminder.cancel()

    def _rewind_daily(self, end: int) -> None:
        if self._reread_at is None:
            self._reread_at = end
        elif end - self._reread_at >= DAY_S:
            self._reread_at = end
            for marks in self._next_from:
                marks.update({station: min(start, end - self._piece_s) for station, start in marks.items()})

    async def _read_up_to(self, end: int, stations: list[list[Station]], backoffs: list[Backoff]) -> None:
        """Read each query's `stations` from their marks on, always the query that is furthest behind."""
        left = {index: own for index, own in enumerate(stations) if own and backoffs[index].due()}
        reread_from = end - duration_s(self._fmi.reread)
        while left:
            start, index = min((self._next_from[index][one], index) for index in left for one in left[index])
            start = min(start, reread_from)
            marks, until = self._next_from[index], min(start + self._piece_s, end)
            newest = until == end
            with backoffs[index].attempt():
                for group in groups([one for one in left[index] if newest or marks[one] < until]):
                    await self._read(self._queries[index], group, start, until, newest)
                    marks.update(dict.fromkeys(group, min(until, reread_from)))
            if newest or backoffs[index].failing:
                del left[index]
            for refusal in await self._publisher.drain():
                log.warning("the service refused FMI's data: %s", refusal)

    async def _read(self, query: Query, group: Sequence[Station], start: int, end: int, newest: bool) -> None:
        found = match(group, await self._client.read(query, [one.fmisid for one in group], start, end))
        for station in group:
            series = found.get(station)
            # Few stations measure irradiance, so only a lack of weather is worth a word.
            if newest and query is self._queries[0]:
                text = f"{station} has no observations after {iso_time(start)}; polling goes on"
                self._notices.warn_if(series is None, station, text)
            if series is None:
                continue
            self._notices.unreadable(station, query, series)
            if newest:
                self._notices.missing(station, query, series)
            for batch in station.observations(query, series):
                rows = self._published.news(batch.site, batch.time, batch.values)
                if len(rows):
                    await self._publisher.send(batch.rows(rows))
                    self._published.note(batch.site, batch.time, batch.values)
