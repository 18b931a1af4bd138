"""The stations that are watched: who they are, which sites they feed, and what is theirs in a reply."""

import asyncio
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ....analytics.arrays import HOUR_S
from ....config.names import site_id
from ....config.settings import Settings
from ...batches import Observations, SiteInfo
from .client import Client, Query, groups, weather_query
from .replies import Place, Series

log = logging.getLogger(__name__)

# About 100 m: FMI may round the coordinates that it is given.
_SAME_PLACE_DEG = 0.001


@dataclass(frozen=True)
class Station:
    fmisid: int
    place: Place
    sites: tuple[str, ...]

    def __str__(self) -> str:
        return f"FMI station {self.fmisid} ({self.place.name or self.sites[0]})"

    def infos(self) -> list[SiteInfo]:
        at = self.place
        return [
            SiteInfo(site, at.name, at.latitude, at.longitude, fmisid=self.fmisid, source="fmi")
            for site in self.sites
        ]

    def observations(self, query: Query, series: Series) -> list[Observations]:
        values = {key: column for key, column in series.values.items() if key in query.parameters}
        if not values or len(series.time) == 0:
            return []
        return [Observations(site, series.time, values, query.step_minutes) for site in self.sites]


def watched(settings: Settings, fmisids: Sequence[int]) -> list[int]:
    """The given stations, and those of the sites in the settings that this service takes."""
    of_sites = [own.fmisid for site, own in settings.sites.items() if own.fmisid and settings.takes(site)]
    return list(dict.fromkeys([*fmisids, *of_sites]))


class Stations:
    """A station is only a number until a reply has given its name and coordinates."""

    def __init__(self, settings: Settings, fmisids: Sequence[int], client: Client) -> None:
        self.known: list[Station] = []
        self.unknown = list(dict.fromkeys(fmisids))
        self.any_known = asyncio.Event()
        self._settings = settings
        self._client = client

    async def identify(self, start: int, end: int) -> None:
        """Get to know the stations that reported in (start, end], which is at most one piece long."""
        try:
            # The last hour is enough for most, and is a far smaller reply.
            for since in dict.fromkeys((max(start, end - HOUR_S), start)):
                for group in groups(sorted(self.unknown)):
                    places = await self.places(group, since, end)
                    for fmisid in group:
                        if fmisid in places:
                            self._add(fmisid, places[fmisid])
        finally:
            if self.known:
                self.any_known.set()

    async def places(self, group: Sequence[int], start: int, end: int) -> dict[int | None, Place]:
        query = weather_query(self._settings.fmi)
        # The simple format names no station.
        query = replace(query, id=query.id.replace("::simple", "::multipointcoverage"))
        return {one.place.fmisid: one.place for one in await self._client.read(query, group, start, end)}

    def _add(self, fmisid: int, place: Place) -> None:
        self.unknown.remove(fmisid)
        sites = [site for site, own in self._settings.sites.items() if own.fmisid == fmisid]
        sites = sites or [self._free_id(fmisid, place.name)]
        if taken := tuple(filter(self._settings.takes, sites)):
            self.known.append(Station(fmisid, place, taken))
        else:
            log.warning("FMI station %d is left out: share.sites does not take %s", fmisid, sites[0])

    def _free_id(self, fmisid: int, name: str | None) -> str:
        try:
            site = site_id((name or "")[:80])
        except ValueError:
            return f"fmi_{fmisid}"
        in_use = self._settings.site(site).fmisid or any(site in station.sites for station in self.known)
        return f"{site}_{fmisid}" if in_use else site


def match(stations: Sequence[Station], reply: list[Series]) -> dict[Station, Series]:
    """Each station's series: by its fmisid, or by coordinates where the reply has no ids."""
    by_id = {series.place.fmisid: series for series in reply}
    unnamed = [series for series in reply if series.place.fmisid is None]
    found = {}
    for station in stations:
        if station.fmisid in by_id:
            found[station] = by_id[station.fmisid]
        elif unnamed:
            nearest = min(unnamed, key=lambda series, at=station.place: _distance_deg(series.place, at))
            if _distance_deg(nearest.place, station.place) <= _SAME_PLACE_DEG:
                found[station] = nearest
    return found


def _distance_deg(one: Place, other: Place) -> float:
    return math.hypot(one.latitude - other.latitude, one.longitude - other.longitude)
