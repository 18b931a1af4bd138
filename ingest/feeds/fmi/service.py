"""The Finnish Meteorological Institute as a feed: its stations' observations, and forecasts for them."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....analytics.arrays import HOUR_S
from ....analytics.readings.quantities import WIND
from ....config.names import duration_s, site_id
from ....config.settings import Settings
from ...batches import Forecasts, Held, Observations, SiteInfo
from ..feed import Answer, Answers, Feed, Newest, Past, Subject, groups
from ..http import Http
from ..problems import FeedError, Refusal
from . import client
from .client import PIECE_S, PLACES_A_REQUEST, StoredQuery
from .replies import Place, PlaceSeries

log = logging.getLogger(__name__)

# About 100 m: FMI may round the coordinates that it is given.
_SAME_PLACE_DEG = 0.001
# A horizon is served until the next run comes, which may take this long.
_BETWEEN_RUNS_S = 12 * HOUR_S
_FORECAST_HEIGHT_M = 10


class FmiFeed(Feed):
    """A station is only a number until a reply has given its name and coordinates. Its key is its Place."""

    name, title, noun, step_s = "fmi", "FMI", "station", 600

    def __init__(self, settings: Settings, fmisids: Sequence[int]) -> None:
        self._all, fmi = settings, settings.fmi
        super().__init__(fmi, Http("fmi", fmi, client.ALLOWANCES))
        self.unknown = list(dict.fromkeys(fmisids))
        weather, radiation = client.weather_query(fmi), client.radiation_query(fmi)
        self._observed = [weather, radiation] if radiation.id else [weather]
        kinds: list[tuple[str, Held, bool]] = [
            ("observations", "weather", False),
            ("radiation", "irradiance", True),
        ]
        self.past = [
            Past(
                name, partial(self._observations, query), held, query.longest_s, None, PLACES_A_REQUEST, rare
            )
            for query, (name, held, rare) in zip(self._observed, kinds, strict=False)
        ]
        self.newest = [
            Newest(
                f"forecast {model!r} (see fmi.forecasts)",
                partial(self._forecasts, model, client.forecast_query(query_id)),
                duration_s(fmi.forecast_interval),
                PLACES_A_REQUEST,
            )
            for model, query_id in fmi.forecasts.items()
        ]

    async def identify(self, start: int, end: int) -> None:
        try:
            await self._identify_by(self._observed[0], start, end)
        except Refusal:
            # The other queries can still be read, if they tell where the stations are.
            for query in self._observed[1:]:
                await self._identify_by(query, max(start, end - query.longest_s), end)
            await self._identify_by_forecast(end)
            if self.unknown:
                raise

    async def _identify_by(self, query: StoredQuery, start: int, end: int) -> None:
        # The simple format names no station.
        query = replace(query, id=query.id.replace("::simple", "::multipointcoverage"))
        # The last hour is enough for most, and is a far smaller reply.
        for since in dict.fromkeys((max(start, end - HOUR_S), start)):
            for group in groups(sorted(self.unknown), PLACES_A_REQUEST):
                places = await self._places(query, group, since, end)
                for fmisid in (fmisid for fmisid in group if fmisid in places):
                    self._add(places[fmisid])

    async def _places(
        self, query: StoredQuery, fmisids: Sequence[int], start: int, end: int
    ) -> dict[int | None, Place]:
        """Return the stations that have data in (start, end], halving a period that is too long."""
        try:
            reply = await client.read(self.http, query, fmisids, start, end)
        except Refusal as refusal:
            if not refusal.too_long or end - start <= HOUR_S:
                raise
            middle = (start + end) // 2
            earlier = await self._places(query, fmisids, start, middle)
            return earlier | await self._places(query, fmisids, middle, end)
        return {series.place.fmisid: series.place for series in reply}

    async def _identify_by_forecast(self, now: int) -> None:
        """A forecast names the nearest village, which makes no id, so this is for sites of the settings."""
        for query_id in list(self._all.fmi.forecasts.values())[:1]:
            for fmisid in [fmisid for fmisid in self.unknown if self._sites_of(fmisid)]:
                query = client.forecast_query(query_id)
                for series in (await client.read(self.http, query, [fmisid], now, now + HOUR_S))[:1]:
                    self._add(replace(series.place, fmisid=fmisid, name=None))

    def _sites_of(self, fmisid: int | None) -> list[str]:
        return [site for site, own in self._all.sites.items() if own.fmisid == fmisid]

    def _add(self, at: Place) -> None:
        self.unknown.remove(at.fmisid)
        sites = self._sites_of(at.fmisid) or [self._free_id(at)]
        infos = tuple(
            SiteInfo(site, at.name, at.latitude, at.longitude, fmisid=at.fmisid, source=self.name)
            for site in filter(self._all.takes, sites)
        )
        if not infos:
            log.warning("FMI station %d is left out: share.sites does not take %s", at.fmisid, sites[0])
            return
        label = f"FMI station {at.fmisid} ({at.name or sites[0]})"
        self.subjects.append(Subject(label, at, infos, f"--fmisid {at.fmisid}"))
        self.any_known.set()

    def _free_id(self, at: Place) -> str:
        try:
            site = site_id((at.name or "")[:80])
        except ValueError:
            return f"fmi_{at.fmisid}"
        in_use = self._all.site(site).fmisid or any(site in station.sites for station in self.subjects)
        return f"{site}_{at.fmisid}" if in_use else site

    async def _observations(
        self, query: StoredQuery, stations: Sequence[Subject], start: int, end: int, _now: int
    ) -> Answers:
        reply = await client.read(self.http, query, [one.key.fmisid for one in stations], start, end)
        answers = {}
        for station, series in _match(stations, reply).items():
            answers[station] = answer = _remarks(query, series, list(query.parameters))
            values = {key: column for key, column in series.values.items() if key in query.parameters}
            if values and len(series.time):
                answer.batches.append(Observations("", series.time, values, query.step_minutes))
        return answers

    async def _forecasts(
        self, model: str, query: StoredQuery, stations: Sequence[Subject], now: int
    ) -> Answers:
        leads_s = (self._all.longest_lead_s(site) for one in stations for site in one.sites)
        needed_s = max(leads_s, default=0) + _BETWEEN_RUNS_S
        length_s = min(max(needed_s, duration_s(self._all.fmi.forecast_length)), PIECE_S)
        reply = await client.read(self.http, query, [one.key for one in stations], now, now + length_s)
        answers = {}
        for station, series in _match(stations, reply).items():
            if series.issued is None:
                raise FeedError(f"the reply to {query.id} has no issue time, so it cannot be scored")
            answers[station] = answer = _remarks(query, series, [WIND])
            beside = {key: column for key, column in series.values.items() if not np.isnan(column).all()}
            if (wind := beside.pop(WIND, None)) is not None:
                issued = np.full(len(wind), series.issued)
                answer.batches.append(
                    Forecasts(
                        "", model, series.time, WIND, wind, issued, 60, True, beside, _FORECAST_HEIGHT_M
                    )
                )
        return answers


def _remarks(query: StoredQuery, series: PlaceSeries, expected: list[str]) -> Answer:
    answer, where = Answer(), f"in the reply to {query.id}"
    if series.unreadable:
        answer.faults["unreadable"] = f"skipped {series.unreadable} unreadable value(s) {where}"
    for quantity in expected:
        if quantity not in series.values or np.isnan(series.values[quantity]).all():
            answer.lacks[quantity] = (
                f"{query.parameters[quantity]} has no value {where}; {quantity} stays unknown"
            )
    return answer


def _match(stations: Sequence[Subject], reply: list[PlaceSeries]) -> dict[Subject, PlaceSeries]:
    """Each station's series: by its fmisid, or by coordinates where the reply has no ids."""
    by_id = {series.place.fmisid: series for series in reply}
    unnamed = [series for series in reply if series.place.fmisid is None]
    found = {}
    for station in stations:
        if station.key.fmisid in by_id:
            found[station] = by_id[station.key.fmisid]
        elif unnamed:
            nearest = min(unnamed, key=lambda series, at=station.key: _distance_deg(series.place, at))
            if _distance_deg(nearest.place, station.key) <= _SAME_PLACE_DEG:
                found[station] = nearest
    return found


def _distance_deg(one: Place, other: Place) -> float:
    return math.hypot(one.latitude - other.latitude, one.longitude - other.longitude)
