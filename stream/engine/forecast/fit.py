"""Fitting a site's networks and forest at fixed points of the data's own time, and asking them."""

import json
from collections.abc import Callable
from datetime import UTC, datetime
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S, Flags, Floats, Times
from ....analytics.forecasting.known_forecasts import Weather
from ....analytics.forecasting.network import LEVELS
from ....analytics.forecasting.site_model import REACH_S, SiteModel, describe
from ....analytics.scoring.pairing import interval_ends, interval_means, persistence_interval_s
from ....store.schema import Rows, joined
from ....store.series import BEGINNING, Series
from ....store.tables import FORECASTS
from ....store.tables.forecasting import FITS
from ..site import Site
from ..stage import Work
from ..stages.health import is_impaired
from .weather import weather_between

_FIRST_DAYS, _FIRST_WITHIN_S = 14, 60 * DAY_S
"""The first fit comes once so many days within so long have both a forecast and measured power."""
_REMEMBERED_S, _PIECE_S = 730 * DAY_S, 30 * DAY_S
_LEADS_S = HOUR_S * np.array([1, 3, 6, 12, 24, 36, 48, 96])
_LEAST_NEW_HOURS = 24
_DECODED: WeakKeyDictionary[Series, Callable[[str], SiteModel]] = WeakKeyDictionary()
"""For each site's fits, a cache of the last two that were asked. A decoded fit takes about a megabyte."""


def teaches(site: Site, steps: Rows) -> Flags:
    """Return which steps show what the wind gives: measured, with the turbine in order."""
    return ((steps["filled"] | steps["estimated"]) == 0) & ~is_impaired(site, steps["time"])


def refit(site: Site, since: int, now: int) -> Work[int | None]:
    """Make the fits that are due by `now` anew from `since` on. Returns from when they differ."""
    series = site.series(FITS)
    changed = series.replace(since, FITS.no_rows())
    # The present may have moved on by a forecast alone.
    first = min(since, (site.newest_step or now) + 1)
    if now // DAY_S * DAY_S < first:
        return changed
    last = series.last_before(since)
    at, stored = (int(last["time"][0]), json.loads(last["state"][0])) if len(last["time"]) else (None, {})
    began = stored.get("began") or _first_fit(site, first, now)
    due = (
        []
        if began is None
        else [time for time in _schedule(began, now) if time >= first and time > (at or BEGINNING)]
    )
    if not due:
        return changed
    cases, model = _Cases(site, due[0] - _REMEMBERED_S, due[-1]), stored.get("model")
    yield from cases.describe()
    for time in due:
        earlier = SiteModel.from_json(model) if model else None
        if fitted := (yield from cases.fit(earlier, at or BEGINNING, time)):
            at, model = time, fitted.to_json()
            state = np.array([json.dumps({"began": began, "model": model})], object)
            series.replace(time, {"time": np.array([time]), "state": state})
            changed = min(time, changed or time)
    return changed


def fitted_quantiles_w(site: Site, weather: Weather, issued: Times, end: Times) -> Floats:
    """Return each hour's quantiles by the fit that stood at its issue time; NaN where there was none."""
    result = np.full((len(end), len(LEVELS)), np.nan)
    if not len(end) or (series := site.find(FITS)) is None:
        return result
    fits = joined(series.last_before(int(issued[0]) + 1), series.between(int(issued[0]) + 1, int(issued[-1])))
    edges, rated_w = [*issued.searchsorted(fits["time"]).tolist(), len(end)], site.rating_w(issued)
    decoded = _DECODED.setdefault(series, lru_cache(maxsize=2)(_stored_model))
    for state, first, last in zip(fits["state"], edges, edges[1:], strict=False):
        if first < last:
            model, own = decoded(state), slice(first, last)
            unit_w = np.where(np.isnan(rated_w[own]), model.unit_w, rated_w[own])
            result[own] = model.quantiles(weather, issued[own], end[own]) * unit_w[:, None]
    return result


def _stored_model(state: str) -> SiteModel:
    return SiteModel.from_json(json.loads(state)["model"])


def _schedule(began: int, now: int) -> list[int]:
    """Return the times to fit at: often while there is little to go on, and then each month in UTC."""
    moment = datetime.fromtimestamp(began, UTC)
    first = np.datetime64(f"{moment.year:04}-{moment.month:02}") + 1
    months = np.arange(first, np.datetime64(now, "s").astype("datetime64[M]") + 1).astype("datetime64[s]")
    early = [began + days * DAY_S for days in (0, 7, 18)]
    return sorted(time for time in {*early, *months.astype(np.int64).tolist()} if time <= now)


def _first_fit(site: Site, since: int, now: int) -> int | None:
    """Return the first midnight from `since` on before which enough days can be learned from."""
    first, days = max((since - _FIRST_WITHIN_S) // DAY_S * DAY_S - DAY_S, BEGINNING), np.zeros(0, np.int64)
    for series in site.all_series(FORECASTS):
        rows = series.between(first + 1, now)
        days = np.union1d(days, interval_ends(rows["time"][rows["issued"] < rows["time"]], DAY_S))
    if len(days) < _FIRST_DAYS:
        return None
    steps = site.steps(int(days[0]) - DAY_S + 1)
    days = np.intersect1d(days, interval_ends(steps["time"][teaches(site, steps)], DAY_S))
    enough = days[_FIRST_DAYS - 1 :]
    enough = enough[(enough - days[: len(enough)] < _FIRST_WITHIN_S) & (enough >= since) & (enough <= now)]
    return int(enough[0]) if len(enough) else None


class _Cases:
    """The measured hours of a period, each with what was forecast of it at one of the usual leads."""

    def __init__(self, site: Site, first: int, last: int) -> None:
        self._site, interval_s = site, persistence_interval_s(site.step_s)
        steps = site.steps(first - interval_s)
        taught = teaches(site, steps)
        time, power_w = steps["time"][taught], steps["wind_w"][taught]
        end = interval_ends(time, interval_s)
        end = end[(end > first) & (end <= last)]
        actual_w = interval_means(end, np.full(len(end), interval_s), time, power_w, site.step_s)
        self._end, self._actual_w = end[~np.isnan(actual_w)], actual_w[~np.isnan(actual_w)]
        self._blocks: dict[str, Floats] = {}

    def describe(self) -> Work[None]:
        """Look up what was forecast of each hour, a month at a time."""
        for piece in np.unique(self._end // _PIECE_S).tolist():
            yield
            self._describe(slice(*self._end.searchsorted([piece * _PIECE_S, (piece + 1) * _PIECE_S])))

    def _describe(self, part: slice) -> None:
        end = self._end[part]
        weather = weather_between(self._site, int(end[0]) - REACH_S, int(end[-1]) + REACH_S)
        issued = end - _LEADS_S[(end // HOUR_S * 2654435761 >> 16) % len(_LEADS_S)]
        found = {name: describe(source, issued, end) for name, source in weather.items()}
        # Where the forecasts do not reach so far, the shortest lead will do.
        if (silent := np.isnan([block[:, 0] for block in found.values()]).all(axis=0)).any():
            for name, block in found.items():
                block[silent] = describe(weather[name], end[silent] - _LEADS_S[0], end[silent])
        for name, block in found.items():
            if name not in self._blocks:
                self._blocks[name] = np.full((len(self._end), block.shape[1]), np.nan)
            self._blocks[name][part] = block

    def fit(self, earlier: SiteModel | None, after: int, time: int) -> Work[SiteModel | None]:
        """Return a model of the two years up to `time`, unless little has come since the fit at `after`."""
        window = (self._end > time - _REMEMBERED_S) & (self._end <= time)
        said = {name: window & ~np.isnan(block[:, 0]) for name, block in self._blocks.items()}
        said = {name: has for name, has in said.items() if has.sum() >= _LEAST_NEW_HOURS}
        chosen = np.flatnonzero(np.any([window & False, *said.values()], axis=0))
        end, actual_w = self._end[chosen], self._actual_w[chosen]
        if np.count_nonzero(end > after) < _LEAST_NEW_HOURS:
            return None
        unit_w, rated_w = max(1.1 * float(np.quantile(actual_w, 0.999)), 1e-3), self._site.rating_w(end)
        share = actual_w / np.where(np.isnan(rated_w), unit_w, rated_w)
        blocks = {name: self._blocks[name][chosen] for name in said}
        return (yield from SiteModel.fitted(earlier, blocks, end, share, unit_w))
