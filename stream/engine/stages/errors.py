"""Scoring forecasts against measured power."""

import numpy as np

from ....analytics.arrays import Floats, Ints, Times
from ....analytics.readings.quantities import QUANTILES
from ....analytics.scoring.errors import rolling_errors
from ....analytics.scoring.pairing import (
    WIDEST_SPACING_S,
    interval_ends,
    interval_means,
    persistence_interval_s,
    spacing_s,
)
from ....analytics.scoring.quantiles import Quantiles, given_quantiles, percent_bits, quantile_scores
from ....config.horizons import Horizon
from ....config.names import AS_GIVEN, PERSISTENCE, duration_s
from ....ingest.batches import MAX_STEP_MINUTES
from ....store.schema import Rows, is_blank, joined, select
from ....store.series import BEGINNING
from ....store.tables import BALANCE, ERRORS, FORECASTS
from ....store.tables.health import HEALTH
from ..changes import earliest
from ..power.turbine import forecast_w
from ..site import Site
from ..stage import Changed, Stage, from_each_change
from .health import judged_steps

_LONGEST_S = MAX_STEP_MINUTES * 60
_PAIR = ("time", "actual_w", "forecast_w", "reference_w", "span_s")


class Scorer:
    """Rewrites a site's errors for the intervals that end from `since` on.

    An interval is scored once the site's newest step has reached its end.
    """

    def __init__(self, site: Site, since: int) -> None:
        self._site, self.since = site, since
        longest_lag_s = max(horizon.lag_s(site.step_s) for horizon in _horizons(site))
        steps = site.steps(since, back_s=longest_lag_s + _LONGEST_S)
        measured = (steps["filled"] | steps["estimated"]) == 0
        self.time, self._measured_w = steps["time"][measured], steps["wind_w"][measured]
        self._expected = None
        if health := judged_steps(site):
            judged = health.read(since, _LONGEST_S)
            known = ~np.isnan(judged["expected_w"])
            self._expected = judged["time"][known], judged["expected_w"][known]
        self.newest = int(steps["time"][-1]) if len(steps["time"]) else BEGINNING

    def mean_w(self, end: Times, length_s: Ints) -> Floats:
        return interval_means(end, length_s, self.time, self._measured_w, self._site.step_s)

    def persistence_w(self, end: Times, length_s: Ints, horizon: Horizon) -> Floats:
        return self.mean_w(*horizon.persistence_interval(end, length_s, self._site.step_s))

    def score(
        self,
        model: str,
        horizon: Horizon,
        end: Times,
        length_s: Ints,
        forecast_w: Floats,
        span_s: Ints | None = None,
        quantiles: Quantiles | None = None,
    ) -> None:
        """Score forecasts of the mean power over the `length_s` before each ascending `end`.

        `span_s` is how much of a window each stands for, if that is not its length.
        """
        due = slice(end.searchsorted(self.since), end.searchsorted(self.newest, side="right"))
        span_s = length_s if span_s is None else span_s
        end, length_s, forecast_w, span_s = end[due], length_s[due], forecast_w[due], span_s[due]
        actual_w = self.mean_w(end, length_s)
        is_reference = model == PERSISTENCE
        reference_w = (
            np.full(len(end), np.nan) if is_reference else self.persistence_w(end, length_s, horizon)
        )
        pairs: Rows = dict(zip(_PAIR, (end, actual_w, forecast_w, reference_w, span_s), strict=True))
        if quantiles:
            pairs |= _quantile_columns(actual_w, quantiles._replace(power_w=quantiles.power_w[due]))
        if self._expected:
            pairs["expected_w"] = interval_means(end, length_s, *self._expected, self._site.step_s)
        pairs = select(pairs, ~np.isnan(actual_w + forecast_w))
        for window in self._site.config.windows:
            self._roll(model, horizon, window, pairs)

    def _roll(self, model: str, horizon: Horizon, window: str, pairs: Rows) -> None:
        site, window_s = self._site, duration_s(window)
        series = site.series(ERRORS, model, horizon.name, window)
        stored = series.read(self.since, back_s=window_s)
        earlier = int(stored["time"].searchsorted(self.since))
        both = joined({name: stored[name][:earlier] for name in _PAIR}, pairs)
        n, rmse_w, mape_pct, mpe_pct = rolling_errors(
            both["time"],
            both["span_s"],
            both["actual_w"],
            both["forecast_w"],
            window_s,
            site.config.max_percent_error,
        )
        metrics = {
            "n": n,
            "rmse_pu": rmse_w / (site.rated_w or np.nan),
            "mape_pct": mape_pct,
            "mpe_pct": mpe_pct,
        }
        site.changes.note(ERRORS, series.replace(self.since, pairs | select(metrics, slice(earlier, None))))


def _quantile_columns(actual_w: Floats, quantiles: Quantiles) -> Rows:
    """Return the columns of `errors` that say how a forecast's quantiles fared."""
    rows, percents, power_w = quantile_scores(actual_w, quantiles), quantiles.percents, quantiles.power_w
    given, below = (
        percent_bits(percents, ~np.isnan(power_w)),
        percent_bits(percents, actual_w[:, None] < power_w),
    )
    names = "given_lower", "given_upper", "below_lower", "below_upper"
    return rows | dict(zip(names, (*given, *below), strict=True))


def update(site: Site, changed: Changed) -> None:
    """Rescore the intervals that overlap a changed step, and those whose forecasts have changed."""
    since, newest = changed.get(BALANCE), site.newest_step or 0
    if since is not None:
        _score_persistence(site, since, newest)
    for series in site.all_series(FORECASTS):
        model = series.tags[1]
        first = earliest(since, site.changes.forecasts.get(model))
        if first is None or first > newest:
            continue
        forecasts = series.read(first, back_s=2 * WIDEST_SPACING_S)
        time = forecasts["time"]
        due = time.searchsorted(newest, side="right")
        if due > time.searchsorted(first):
            used = {name: one for name, one in forecasts.items() if not (name in QUANTILES and is_blank(one))}
            _score_model(site, Scorer(site, first), model, select(used, slice(due)))


def _score_persistence(site: Site, since: int, newest: int) -> None:
    due: dict[int, list[Horizon]] = {}
    for horizon in map(site.config.horizon, site.config.horizons):
        interval_s = persistence_interval_s(site.step_s) if horizon.is_hourly else site.step_s
        if newest // interval_s * interval_s >= since:
            due.setdefault(interval_s, []).append(horizon)
    if not due:
        return
    scorer = Scorer(site, since)
    for interval_s, horizons in due.items():
        end = interval_ends(scorer.time, interval_s)
        end = end[end.searchsorted(since) :]
        length_s = np.full(len(end), interval_s)
        for horizon in horizons:
            scorer.score(PERSISTENCE, horizon, end, length_s, scorer.persistence_w(end, length_s, horizon))


def _score_model(site: Site, scorer: Scorer, model: str, forecasts: Rows) -> None:
    is_undated = np.isnan(forecasts["issued"])
    length_s = _length_s(site, forecasts)
    for horizon in _horizons(site):
        if (~is_undated if horizon.has_issue_times else is_undated).any():
            chosen = horizon.choose(forecasts["time"], length_s, forecasts["issued"])
            _score_rows(site, scorer, model, horizon, select(forecasts, chosen))


def _horizons(site: Site) -> list[Horizon]:
    return [site.config.horizon(name) for name in (AS_GIVEN, *site.config.horizons)]


def _length_s(site: Site, forecasts: Rows) -> Ints:
    """Return the length of the interval that each forecast meets. An instant meets one step."""
    return np.where(forecasts["instant"], site.step_s, forecasts["step_s"])


def _score_rows(site: Site, scorer: Scorer, model: str, horizon: Horizon, rows: Rows) -> None:
    time, step_s, quantiles = rows["time"], rows["step_s"], None
    length_s = _length_s(site, rows)
    known_at, _ = horizon.persistence_interval(time, length_s, site.step_s)
    power_w = forecast_w(site, rows, known_at)
    if by_percent_w := {QUANTILES[name]: column for name, column in rows.items() if name in QUANTILES}:
        quantiles = given_quantiles(by_percent_w, power_w)
    span_s = step_s if step_s.all() else np.where(step_s > 0, step_s, spacing_s(time))
    scorer.score(model, horizon, time, length_s, power_w, span_s, quantiles)


def _back_s(site: Site) -> int:
    lags_s = (horizon.lag_s(site.step_s) for horizon in _horizons(site))
    return max(*lags_s, *map(duration_s, site.config.windows)) + _LONGEST_S


STAGE = Stage(
    from_each_change(update),
    reads=(BALANCE, HEALTH, FORECASTS),
    writes=(ERRORS,),
    back_s=_back_s,
    tracks_own_changes=True,
)
