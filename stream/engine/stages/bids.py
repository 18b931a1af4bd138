"""The schedule to sell for each delivery day, from each forecast as it stood at the day's gate."""

from typing import NamedTuple

import numpy as np

from ....analytics.arrays import DAY_S, HOUR_S, MINUTE_S, Floats, Ints, Times
from ....analytics.local_time import local_seconds
from ....analytics.markets.bidding import BidRule, PriceHistory, Regrets, bids_mwh
from ....analytics.markets.intervals import IntervalValues
from ....analytics.markets.schedule import MARKET_STEPS_S, Basis, interval_ends
from ....analytics.markets.settlement import energy_mwh
from ....analytics.readings.quantities import QUANTILES
from ....analytics.scoring.issue_times import newest_issued
from ....analytics.scoring.pairing import WIDEST_SPACING_S
from ....config.names import DAY_AHEAD, LEARNED
from ....store.schema import Rows, is_blank, joined, select, unknown
from ....store.series import BEGINNING, Series
from ....store.tables import FORECASTS
from ....store.tables.forecasting import LEARNED_POWER
from ....store.tables.health import POWER_CURVES
from ....store.tables.markets import BIDS, PRICES
from ..changes import earliest
from ..forecast.gate import forecast_at_gate
from ..forecast.site_forecast import present_time
from ..power.turbine import forecast_w
from ..site import Site
from ..stage import Changed, Stage, Work, from_each_change

RULE = BidRule()
_DAYS_A_PAUSE = 100


class _AtTheGate(NamedTuple):
    """One model's mean power over intervals that ascend, each as it stood at its gate."""

    end: Times
    length_s: Ints
    power_w: Floats
    quantiles_w: dict[float, Floats]
    """By ascending level."""
    basis: Ints
    undated: Ints

    def part(self, rows: slice) -> "_AtTheGate":
        quantiles_w = {level: column[rows] for level, column in self.quantiles_w.items()}
        columns = self.end[rows], self.length_s[rows], self.power_w[rows]
        return _AtTheGate(*columns, quantiles_w, self.basis[rows], self.undated[rows])


def update(site: Site, changed: Changed) -> Work[None]:
    """Make the schedules anew for the days whose forecasts changed, or whose gates follow another change."""
    gate = site.config.gate

    def day_of(time: int | None, days_later: int = 0) -> int | None:
        if time is None or time <= BEGINNING:
            return time
        return int(gate.delivery_day(np.array([time - 1]))[0]) + days_later

    of_all = day_of(earliest(changed.get(PRICES), changed.get(POWER_CURVES)), days_later=1)
    sources = {series.tags[1]: series for series in site.all_series(FORECASTS)}
    # Where all is recomputed from some time on, the changes name no model.
    forecasts = site.changes.forecasts or dict.fromkeys(sources, changed.get(FORECASTS))
    firsts = {model: earliest(of_all, day_of(forecasts.get(model))) for model in sources}
    if site.config.learn and DAY_AHEAD in site.config.horizons:
        firsts[LEARNED] = earliest(of_all, day_of(_learned_change(site, changed), days_later=1))
    costs = _PastCosts(site)
    for model, day in firsts.items():
        if day is not None:
            since = BEGINNING if day == BEGINNING else gate.day_start(day) + 1
            forecast = _learned(site, since) if model == LEARNED else _sent(site, sources[model], since)
            rows = yield from _schedules(site, forecast, costs, since)
            if model == LEARNED and (present := present_time(site)) is not None:
                rows["made_at"] = np.where(gate.before(rows["time"] - 1) > present, present, 0)
            site.changes.note(BIDS, site.series(BIDS, model).replace(since, rows))


def _learned_change(site: Site, changed: Changed) -> int | None:
    """Return from when our own forecast may differ. It is slow to make, and an open step cannot change it."""
    since, present = changed.get(LEARNED_POWER), present_time(site)
    if since is None or present is None or since <= present or FORECASTS in changed:
        return since
    made_at = site.series(BIDS, LEARNED).last_before(-BEGINNING)["made_at"]
    return None if made_at.tolist() == [present] else since


def _sent(site: Site, series: Series, since: int) -> _AtTheGate:
    """Return the newest run that was issued by each gate, or else the forecast that has no issue time."""
    rows = series.read(since, back_s=WIDEST_SPACING_S)
    # An instant belongs to the day in which it ends an interval.
    gates = site.config.gate.before(rows["time"] - np.where(rows["instant"], 1, rows["step_s"]))
    chosen = newest_issued(rows["time"], np.nan_to_num(rows["issued"], nan=BEGINNING), gates)
    rows, gates = select(rows, chosen), gates[chosen]
    end, is_instant = rows["time"], rows["instant"] > 0
    gap_s = np.diff(end, prepend=BEGINNING)
    follows = is_instant & (gap_s <= WIDEST_SPACING_S)

    def interval_mean(values: Floats) -> Floats:
        """Between two instants, the power is their mean. An instant with none before it covers nothing."""
        return np.where(is_instant, np.where(follows, (values + np.roll(values, 1)) / 2, np.nan), values)

    return _AtTheGate(
        end,
        np.where(follows, gap_s, rows["step_s"]),
        interval_mean(forecast_w(site, rows, gates)),
        {level: interval_mean(column) for level, column in _quantiles_w(rows).items()},
        np.where(np.isnan(rows["wind_speed_ms"]), Basis.POWER, Basis.WIND),
        np.isnan(rows["issued"]).astype(np.int64),
    )


def _learned(site: Site, since: int) -> _AtTheGate:
    """Return our own forecast at each gate that the data has reached, and so far for the site's tomorrow."""
    rows, gate = site.series(LEARNED_POWER, DAY_AHEAD).read(since), site.config.gate
    if (present := present_time(site)) is not None:
        tomorrow = int(gate.delivery_day(np.array([present]))[0]) + 1
        first = gate.day_start(tomorrow)
        if since <= first + 1 and not (len(rows["time"]) and rows["time"][-1] > first):
            so_far = forecast_at_gate(site, interval_ends(gate, tomorrow, site.step_s))
            rows = joined(rows, LEARNED_POWER.complete(so_far))
    length_s, basis, undated = (np.full(len(rows["time"]), one) for one in (site.step_s, Basis.LEARNED, 0))
    return _AtTheGate(rows["time"], length_s, rows["power_w"], _quantiles_w(rows), basis, undated)


def _quantiles_w(rows: Rows) -> dict[float, Floats]:
    given = {
        name: percent for name, percent in QUANTILES.items() if name in rows and not is_blank(rows[name])
    }
    return {percent / 100: rows[name] for name, percent in sorted(given.items())}


class _PastCosts:
    """What imbalances have cost before each delivery day. Prices are read once for many days and models."""

    def __init__(self, site: Site) -> None:
        self._prices, self._zone = site.prices, site.config.gate.zone
        self._histories: dict[int, tuple[int, int, PriceHistory | None]] = {}

    def regrets(self, end: Times, step_s: int, until: int) -> Regrets:
        """Return the regrets for one day's intervals. The days up to `until` will be asked for next."""
        first, last, history = self._histories.get(step_s, (0, -1, None))
        if not first <= end[0] <= last:
            first, last = int(end[0]), until
            self._histories[step_s] = first, last, (history := self._history(first, last, step_s))
        if history is None:
            return Regrets(np.zeros(len(end)), np.zeros(len(end)), np.full(len(end), np.nan))
        return history.regrets(local_seconds(end - step_s, self._zone))

    def _history(self, first: int, last: int, step_s: int) -> PriceHistory | None:
        """Return None where past prices cannot move a bid."""
        prices, back_s = self._prices, (RULE.days + RULE.lag_days + 1) * DAY_S
        if not prices or not (prices.has_two_prices(first, back_s) or prices.market.price_impact):
            return None
        end = np.arange(first - back_s, last, step_s)
        return PriceHistory(local_seconds(end - step_s, self._zone), prices.over(end, step_s), RULE)


def _schedules(site: Site, forecast: _AtTheGate, costs: _PastCosts, since: int) -> Work[Rows]:
    """Return the rows of `bids` for the days from `since` on that the forecast covers in any part."""
    gate, end = site.config.gate, forecast.end
    days = np.unique(gate.delivery_day(end[end >= since] - 1))
    parts = [BIDS.no_rows()]
    for count, day in enumerate(days.tolist(), 1):
        own = slice(*end.searchsorted([gate.day_start(day), gate.day_start(day + 1)], side="right"))
        parts.append(_schedule(site, day, forecast.part(own), costs, int(end[-1])))
        if count % _DAYS_A_PAUSE == 0:
            yield
    return joined(*parts)


def _schedule(site: Site, day: int, forecast: _AtTheGate, costs: _PastCosts, until: int) -> Rows:
    step_s = _step_s(site, day, int(forecast.length_s[-1]))
    end = interval_ends(site.config.gate, day, step_s)

    def mwh(power_w: Floats) -> Floats:
        means_w = IntervalValues.of(forecast.end, forecast.length_s, power_w).means(end, step_s)
        return energy_mwh(means_w, step_s)

    forecast_mwh, levels = mwh(forecast.power_w), np.array(list(forecast.quantiles_w))
    quantiles_mwh = np.array(list(map(mwh, forecast.quantiles_w.values()))).reshape(len(levels), len(end)).T
    given = ~np.isnan(quantiles_mwh)
    # Quantiles that cross are put in order. Sorting moves the unknown ones to the end of each row.
    in_order = np.sort(quantiles_mwh, axis=1)
    quantiles_mwh[given] = in_order[~np.isnan(in_order)]
    by_level = dict(zip(levels.tolist(), quantiles_mwh.T, strict=True))
    market, source = site.config.market, np.minimum(forecast.end.searchsorted(end), len(forecast.end) - 1)
    bid_mwh = bids_mwh(
        forecast_mwh,
        by_level,
        costs.regrets(end, step_s, until),
        market.price_impact if market else 0,
        energy_mwh(site.rating_w(end), step_s),
    )
    rows = {
        "time": end,
        "forecast_mwh": forecast_mwh,
        "p10_mwh": by_level.get(0.1, unknown(len(end))),
        "p90_mwh": by_level.get(0.9, unknown(len(end))),
        "bid_mwh": bid_mwh,
        "step_minutes": np.full(len(end), step_s // MINUTE_S),
        "basis": forecast.basis[source],
        "undated": forecast.undated[source],
    }
    return select(BIDS.complete(rows), ~np.isnan(forecast_mwh))


def _step_s(site: Site, day: int, forecast_step_s: int) -> int:
    """Return the market's step, as set or as its prices showed at the gate; else the forecast's, or 1 h."""
    if (prices := site.prices) and prices.market.step_minutes:
        return prices.market.step_minutes * MINUTE_S
    shown_s = prices.step_s(site.config.gate.closes(day)) if prices else None
    return next(step_s for step_s in (shown_s, forecast_step_s, HOUR_S) if step_s in MARKET_STEPS_S) or HOUR_S


STAGE = Stage(
    from_each_change(update),
    reads=(FORECASTS, LEARNED_POWER, POWER_CURVES, PRICES),
    writes=(BIDS,),
    back_s=lambda site: DAY_S,
    is_on=lambda site: site.config.makes_bids,
    tracks_own_changes=True,
)
