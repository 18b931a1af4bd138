"""Which steps of a sensor are contradicted by the site's other sensors and by its energy balance."""

from functools import cached_property

import numpy as np

from ....analytics.arrays import HOUR_S, Flags, Floats, Times, values_at
from ....analytics.readings import agreement
from ....analytics.readings.agreement import EqualRuns, Household
from ....analytics.readings.checks import is_verdict_on_steps
from ....analytics.readings.quantities import LEVEL, LOAD, POWER, PV, WIND
from ....analytics.readings.steps import NO_STEPS, Steps
from ....config.site_config import SiteConfig
from ....ingest.batches import MAX_STEP_MINUTES
from ....store.schema import select
from ....store.series import BEGINNING
from ....store.tables import EXCLUSIONS, OBSERVATIONS, QUALITY
from ....store.tables.energy import PEAKS
from ....store.tables.health import MARKED_PERIODS
from ....store.tables.samples import COUNTERS, HOLDS
from ..inputs import holds
from ..inputs.readings import Readings
from ..site import Site
from ..stage import Stage, from_earliest_change
from .marks import is_held_back

_LEAST_OUTLIER_W = {POWER: 10_000.0, PV: 20_000.0, LOAD: 50_000.0}
"""A household's first gust or first sauna may be ten times all that came before, and still be true."""
_USUAL_BATTERY_WH = 10_000.0
_LEAST_FROZEN_WIND_STEPS = 5  # an anemometer that gives whole knots often repeats for four

Verdicts = dict[tuple[str, str], Flags]
"""By quantity and reason, which steps are doubted."""


def update(site: Site, changed: int) -> None:
    """Judge anew all the closed steps that a change at this time can reach."""
    observations, step_s = site.series(OBSERVATIONS), site.step_s
    # A held value, and an open step, wait for the next observation however late that comes.
    before = observations.last_before(changed)["time"]
    waited = int(before[0]) if len(before) else changed
    if _is_within_open_step(site, waited):
        return
    hold_s = holds.reach_s(site, waited)
    since = max(waited - _reach_s(site) - hold_s, BEGINNING)
    readings = Readings(site, waited, _back_s(site) + 2 * hold_s, cross_checked=False)
    check = _CrossCheck(site, readings, since)
    verdicts = check.verdicts()
    stored = {one.tags[1:] for one in site.all_series(QUALITY) if is_verdict_on_steps(*one.tags[1:])}
    for quantity, reason in stored | {key for key, doubted in verdicts.items() if doubted.any()}:
        rows = QUALITY.no_rows()
        if (quantity, reason) in verdicts:
            chosen = verdicts[quantity, reason] & (check.time >= since)
            time = check.time[chosen]
            # Which of three moving sensors is wrong cannot be told, so none of them is left out.
            is_used = (site.setting("checks", time) == 0) | ((quantity, reason) == (LEVEL, "contradicted"))
            rows = {"time": time, "value": check.received[quantity][chosen], "used": is_used}
        series = site.series(QUALITY, quantity, reason)
        series.read(waited, _back_s(site) + step_s)
        site.changes.note(QUALITY, series.replace(since, rows))


def _is_within_open_step(site: Site, time: int) -> bool:
    """Whether all that has changed is instants of a step that is still open, as with most fast samples."""
    if site.all_series(COUNTERS) or any(site.facts.finest_minutes.values()):
        return False
    rows = site.series(OBSERVATIONS).read(time)
    has_means = any(rows[f"{quantity}_minutes"].any() for quantity in site.facts.finest_minutes)
    return time > (site.reached or time) // site.step_s * site.step_s and not has_means


class _CrossCheck:
    """A site's sensors on its closed steps. Verdicts are right from `since` on."""

    def __init__(self, site: Site, readings: Readings, since: int) -> None:
        self._site, self._since = site, since
        steps = {
            quantity: readings.measured(quantity, filled=False) for quantity in (WIND, POWER, LOAD, PV, LEVEL)
        }
        if not site.metered:
            steps[POWER] = NO_STEPS
        time = np.unique(np.concatenate([own.time for own in steps.values()]))
        self.time = time = time[time <= readings.reached]
        self.received = {quantity: values_at(time, own.time, own.value) for quantity, own in steps.items()}
        self._has_own_sample = {
            quantity: np.isin(time, own.time[~own.hindsight]) for quantity, own in steps.items()
        }
        self._present = {quantity for quantity, own in steps.items() if len(own.time)}
        self._peaks_w = {
            quantity: self._peak_w(quantity, steps[quantity])
            for quantity in _LEAST_OUTLIER_W
            if quantity in site.facts.first_reading or site.find(PEAKS, quantity)
        }
        self._values = dict(self.received)
        """As received, less the outliers."""
        self._is_held_back = is_held_back(site, time, self.received[POWER], readings)

    def verdicts(self) -> Verdicts:
        if not len(self.time):
            return {}
        found = self._outliers()
        for (quantity, _), doubted in found.items():
            self._values[quantity] = np.where(doubted, np.nan, self._values[quantity])
        if LEVEL in self._present:
            least, most = self._gain_pct
            jumps = agreement.level_jumps(
                self.time, self._site.step_s, self._values[LEVEL], np.maximum(np.abs(least), np.abs(most))
            )
            found[LEVEL, "outlier"] = jumps
            self._values[LEVEL] = np.where(jumps, np.nan, self._values[LEVEL])
        return found | self._frozen()

    def _outliers(self) -> Verdicts:
        found, time = {}, self.time
        for quantity, (peak_time, peak_w) in self._peaks_w.items():
            # A value is no outlier if the next steps keep it up.
            soon_w = peak_w[peak_time.searchsorted(time + 3 * self._site.step_s, side="right") - 1]
            doubted = agreement.outliers(self.received[quantity], soon_w, _LEAST_OUTLIER_W[quantity])
            found[quantity, "outlier"] = doubted & (np.isnan(self._rated_w) | (quantity != POWER))
        return found

    def _frozen(self) -> Verdicts:
        site, values = self._site, self._values
        repeating = dict(values)
        if self._is_held_back is not None:
            # A turbine that is held at a set-point rightly repeats its power, whatever the wind does.
            repeating[POWER] = np.where(self._is_held_back, np.nan, values[POWER])
        runs = {
            quantity: EqualRuns(self.time, repeating[quantity], self._has_own_sample[quantity], site.step_s)
            for quantity in (WIND, POWER, LOAD, LEVEL)
            if quantity in self._present
        }
        contradicted = {quantity: np.zeros(len(self.time), np.bool_) for quantity in runs}
        if POWER in runs and WIND in runs:
            contradicted[POWER] = agreement.power_against_wind(
                runs[POWER], self._wind_ms, self._size_w, self._stated_w
            )
            contradicted[WIND] = agreement.wind_against_power(runs[WIND], values[POWER], self._size_w)
        found: Verdicts = {}
        if LEVEL in runs:
            found[LEVEL, "contradicted"] = self._against_battery(runs, contradicted)
        if WIND in runs:
            # Only a meter can tell a dead anemometer from a calm.
            may_be_dead = (values[WIND] > 0) | site.metered
            contradicted[WIND] &= (runs[WIND].length >= _LEAST_FROZEN_WIND_STEPS) & may_be_dead
        for quantity, own in runs.items():
            # A wind that repeats for three hours is `stuck` by its own readings, before this stage.
            reason = "contradicted" if quantity == WIND else "stuck"
            series = site.find(QUALITY, quantity, reason)
            before = series.last_before(self._since)["time"] if series else self.time[:0]
            found[quantity, reason] = own.doubted(contradicted[quantity], self._since, before)
        if LEVEL in runs:
            for doubted in (found[key] for key in found if key != (LEVEL, "contradicted")):
                found[LEVEL, "contradicted"] &= ~doubted
        return found

    def _against_battery(self, runs: dict[str, EqualRuns], contradicted: dict[str, Flags]) -> Flags:
        """Add what the energy balance rules out. Return the steps at which it fails with no sensor frozen."""
        site, time, values = self._site, self.time, self._values
        is_metered, repeats = ~np.isnan(values[POWER]), np.zeros(len(time), np.bool_)
        house = Household(
            values[LEVEL],
            *self._gain_pct,
            is_metered & ~np.isnan(values[LOAD]),
            100 * site.setting("battery_floor", time),
            site.setting("grid_kw", time) == 0,
        )
        lower, higher = agreement.unexplained_pct(time, site.step_s, house)
        is_suspect = np.zeros(len(time), np.bool_)
        if POWER in runs:
            repeats = (
                (runs[POWER].length > 1)
                & agreement.is_producing(values[POWER], self._size_w)
                & ~agreement.is_at_rated(values[POWER], self._wind_ms, self._stated_w)
            )
            contradicted[POWER] |= repeats & agreement.against_battery(runs[POWER], lower, higher)
            too_calm = agreement.is_too_calm(values[POWER], self._wind_ms, self._stated_w)
            is_suspect = repeats & (too_calm | house.may_be_empty)
        elif WIND in runs and not site.metered:
            repeats = (runs[WIND].length > 1) & (values[WIND] > 0)
            contradicted[WIND] |= agreement.against_battery(runs[WIND], lower, higher)

        # A supply that may be frozen itself is no witness against the load or the gauge.
        lower, higher = (np.where(repeats, np.nan, side) for side in (lower, higher))
        knows_battery = "battery_wh" in (site.config.given or ())
        if LOAD in runs and knows_battery:
            contradicted[LOAD] = agreement.against_battery(runs[LOAD], lower, higher)
        least, most = (np.where(is_suspect, np.nan, side) for side in self._gain_pct)
        contradicted[LEVEL] = agreement.level_against_balance(
            runs[LEVEL], house._replace(least_gain_pct=least, most_gain_pct=most)
        )
        return agreement.drains_unexplained(time, site.step_s, lower, house.is_all_measured & knows_battery)

    @cached_property
    def _wind_ms(self) -> Floats:
        return self._site.hub_wind_ms(self.time, self.received[WIND])

    @cached_property
    def _rated_w(self) -> Floats:
        return self._site.given_rating_w(self.time)

    @cached_property
    def _stated_w(self) -> Floats:
        return self._site.stated_rating_w(self.time)

    @cached_property
    def _size_w(self) -> Floats:
        """The rating that was given, or else the peak so far."""
        peak_time, peak_w = self._peaks_w[POWER]
        so_far_w = peak_w[peak_time.searchsorted(self.time, side="right") - 1]
        return np.where(np.isnan(self._rated_w), so_far_w, self._rated_w)

    @cached_property
    def _gain_pct(self) -> tuple[Floats, Floats]:
        """The least and the most that the battery gains in each step, if it is neither full nor empty."""
        site, time, values = self._site, self.time, self._values
        wind_w = values[POWER] if site.metered else site.curve_power_w(time, self._wind_ms)

        def modelled_load_w(config: SiteConfig, part: slice) -> Floats:
            if config.demand is None:
                return np.full(len(time[part]), np.nan)
            return config.demand.daily_w(time[part], site.step_s, config.zone)

        # Where a meter of the demand is silent, the modelled demand is too rough a stand-in.
        has_meter = time >= site.facts.first_reading.get(LOAD, -BEGINNING)
        load_w = np.where(has_meter, values[LOAD], site.config.by_era(time, modelled_load_w))

        def gain_pct(pv_w: Floats) -> Floats:
            net_w = (wind_w + pv_w) * site.setting("converter", time) - load_w
            return site.config.by_era(time, lambda config, part: _gain_pct(config, net_w[part], site.step_s))

        is_unknown = np.isnan(values[PV])
        return gain_pct(np.where(is_unknown, 0.0, values[PV])), gain_pct(
            np.where(is_unknown, self._most_pv_w(), values[PV])
        )

    def _most_pv_w(self) -> Floats:
        """What unmeasured panels can make: their rating while the sun may be up; NaN if that is unknown."""
        site, time = self._site, self.time
        rated_w = 1000 * site.setting("pv_kw", time)
        has_size = rated_w > 0
        rated_w[~has_size & (time >= site.facts.first_reading.get(PV, -BEGINNING))] = np.nan
        if site.coordinates is None or not has_size.any():
            return rated_w
        from ....analytics.energy.solar import is_dark

        return np.where(has_size & is_dark(time, site.step_s, *site.coordinates), 0.0, rated_w)

    def _peak_w(self, quantity: str, steps: Steps) -> tuple[Times, Floats]:
        """Store each new record of a meter's sustained power, and return those that bear on the steps."""
        series, own = self._site.series(PEAKS, quantity), ~steps.hindsight & np.isin(steps.time, self.time)
        time = steps.time[own]
        sustained_w = agreement.sustained_w(time, steps.value[own], self._site.step_s)
        new = select({"time": time, "peak_w": sustained_w}, time >= self._since)
        record_w = np.maximum.accumulate(
            np.append(series.last_before(self._since)["peak_w"].sum(), new["peak_w"])
        )
        series.replace(self._since, select(new, np.diff(record_w) > 0))
        first = int(self.time[0]) if len(self.time) else self._since
        rows, earlier_w = series.read(first), series.last_before(first)["peak_w"].sum()
        return np.append(BEGINNING, rows["time"]), np.append(earlier_w, rows["peak_w"])


def _gain_pct(config: SiteConfig, net_w: Floats, step_s: int) -> Floats:
    if config.dispatch == "grid-first":
        net_w = np.where(net_w < 0, np.minimum(net_w + config.grid_kw * 1000, 0.0), net_w)
    # A battery whose size nobody gave may be a large one, which moves slowly.
    is_given = "battery_wh" in (config.given or ())
    capacity_wh = config.battery_wh if is_given else max(config.battery_wh, _USUAL_BATTERY_WH)
    one_way = config.round_trip**0.5
    gain_wh = np.where(net_w > 0, net_w * one_way, net_w / one_way) * (step_s / HOUR_S)
    return 100 * gain_wh / (capacity_wh or np.nan)


def _reach_s(site: Site) -> int:
    """How far back a sample can change a verdict: it may cover hours, and contradict a window more."""
    covers_s = max(MAX_STEP_MINUTES * 60, site.config.max_gap_s * bool(site.all_series(COUNTERS)))
    return covers_s + agreement.window_s(site.step_s) + agreement.longest_gap_s(site.step_s) + site.step_s


def _back_s(site: Site) -> int:
    """The evidence for the earliest such verdict lies a window further back."""
    step_s = site.step_s
    return _reach_s(site) + agreement.window_s(step_s) + 2 * agreement.longest_gap_s(step_s) + 2 * step_s


def _is_on(site: Site) -> bool:
    """A site whose meters have all been excluded may still have verdicts to take back."""
    has_meters = not site.facts.first_reading.keys().isdisjoint((POWER, LOAD, PV, LEVEL))
    return has_meters or any(series.tags[1] != WIND for series in site.all_series(QUALITY))


STAGE = Stage(
    from_earliest_change(update),
    reads=(OBSERVATIONS, HOLDS, COUNTERS, EXCLUSIONS, MARKED_PERIODS, QUALITY),
    writes=(QUALITY, PEAKS),
    back_s=_back_s,
    is_on=_is_on,
    tracks_own_changes=True,
)
