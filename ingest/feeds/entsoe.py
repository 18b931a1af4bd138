"""The ENTSO-E Transparency Platform as a feed: a European area's wind power and its forecasts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ...analytics.arrays import DAY_S, HOUR_S, Floats
from ...config.entsoe_areas import eic
from ...config.feeds import ENTSOE
from ...config.names import duration_s
from ...config.settings import Settings
from ..batches import SiteInfo
from .entsoe_documents import client, document, period_arguments, period_values, text
from .feed import Answer, Answers, Feed, Newest, Past, Subject, subjects_of
from .grid import Intervals, power_answers
from .http import Reply
from .problems import Refusal, expecting, printable

_ACTUAL, _CAPACITY = ("A75", "A16"), ("A68", "A33")
_FORECASTS = {f"{ENTSOE}-day-ahead": ("A69", "A01"), f"{ENTSOE}-intraday": ("A69", "A40")}
_WIND = ("B19", "B18")  # onshore and offshore
_WATTS = {"MAW": 1e6, "KWT": 1e3}


class ProductionPeriod(NamedTuple):
    """A stretch of one kind of production at one resolution."""

    kind: str
    start: int
    step_s: int
    power_w: Floats


class EntsoeFeed(Feed):
    """A subject's key is the EIC of its area."""

    name, title, noun, step_s = ENTSOE, "ENTSO-E", "area", HOUR_S // 4
    # A request may span a calendar month. Widened to whole hours, 28 days would be too long in February.
    piece = 27 * DAY_S, "piece"

    def __init__(self, settings: Settings) -> None:
        own = settings.entsoe
        (http, self._token), self._all = client(own), settings
        areas = subjects_of(settings, self.name, self.title, lambda site: eic(site.entsoe_area))
        super().__init__(own, http, areas)
        self.past = [Past("wind power", partial(self._power, _ACTUAL, None), "power", self.piece[0])]
        self.newest = [Newest("wind capacity (or set rated_kw)", self._capacity, DAY_S, describes=True)]
        for model, codes in _FORECASTS.items():
            read = partial(self._power, codes, model)
            # Many areas publish no intraday forecast.
            self.past.append(Past(model, read, "as-given", self.piece[0], model, rare="intraday" in model))
            self.newest.append(Newest(model, partial(self._ahead, codes, model), duration_s(own.interval)))

    async def _power(
        self,
        codes: tuple[str, str],
        model: str | None,
        areas: Sequence[Subject],
        start: int,
        end: int,
        _now: int,
    ) -> Answers:
        (area,) = areas
        return power_answers(area, total(await self._ask(codes, area, start, end)), start, end, model)

    async def _ahead(self, codes: tuple[str, str], model: str, areas: Sequence[Subject], now: int) -> Answers:
        # Before the day's publication there is nothing ahead, which is no fault.
        return await self._power(codes, model, areas, now, now + 2 * DAY_S, now) or {areas[0]: Answer()}

    async def _capacity(self, areas: Sequence[Subject], now: int) -> Answers:
        (area,) = areas
        if all(self._all.site(site).rated_kw for site in area.sites):
            return {area: Answer()}
        newest = {one.kind: one.power_w[-1] for one in await self._ask(_CAPACITY, area, now - DAY_S, now)}
        rated_w = float(np.nansum(list(newest.values())))
        return {area: Answer([SiteInfo("", rated_w=rated_w)])} if 0 < rated_w < 1e13 else {}

    async def _ask(
        self, codes: tuple[str, str], area: Subject, start: int, end: int
    ) -> list[ProductionPeriod]:
        arguments = {
            "securityToken": self._token,
            "documentType": codes[0],
            "processType": codes[1],
            "in_Domain": area.key,
            **period_arguments(start, end),
        }
        return await self.http.get(f"document {codes[0]}/{codes[1]}", arguments, read_periods)


def read_periods(reply: Reply) -> list[ProductionPeriod]:
    """The wind production in a reply. Any acknowledgement but that of no data is a Refusal."""
    with expecting("document of ENTSO-E"):
        if (root := document(reply.body, "GL_MarketDocument")) is None:
            return []
        return [period for series in root.iterfind("{*}TimeSeries") for period in _periods(series)]


def _periods(series: Element) -> Iterator[ProductionPeriod]:
    kind = text(series, "MktPSRType", "psrType")
    if kind not in _WIND or series.find("{*}outBiddingZone_Domain.mRID") is not None:
        return
    unit = text(series, "quantity_Measure_Unit.name")
    if unit not in _WATTS:
        raise Refusal(f"its power comes in the unknown unit {printable(unit, 20)!r}")
    for period in series.iterfind("{*}Period"):
        points = ((point, float(text(point, "quantity"))) for point in period.iterfind("{*}Point"))
        start, step_s, values = period_values(series, period, points)
        yield ProductionPeriod(kind, start, step_s, values * _WATTS[unit])


def total(periods: list[ProductionPeriod]) -> Intervals:
    """Onshore plus offshore. Where resolutions overlap the finer wins, and a gap in either is a gap."""
    grid_s = int(np.gcd.reduce([one.step_s for one in periods] or [HOUR_S]))
    slots: dict[str, dict[int, tuple[float, int]]] = defaultdict(dict)
    for kind, start, step_s, power_w in sorted(periods, key=lambda one: -one.step_s):
        for place, watts in enumerate(
            np.repeat(power_w, step_s // grid_s).tolist() if step_s <= DAY_S else (), 1
        ):
            if watts == watts:
                slots[kind][start + place * grid_s] = watts, step_s
    # A kind counts from its first value on, since an area's first offshore farm opens at some time.
    firsts, rows = {kind: min(own) for kind, own in slots.items()}, []
    for end in sorted(set().union(*slots.values())):
        parts = [own.get(end, (np.nan, grid_s)) for kind, own in slots.items() if end >= firsts[kind]]
        if end % (step_s := min(step_s for _, step_s in parts)) == 0:
            rows.append((end, step_s, sum(watts for watts, _ in parts)))
    time, length_s, power_w = np.array(rows).reshape(-1, 3).T
    return time.astype(np.int64), length_s.astype(np.int64), power_w
