"""`keep_samples`: turning the old samples of `[[inputs]]` into step means, a day at a time.

No result changes, so no stage runs. InfluxDB is not told, and keeps the samples by its own retention.
"""

import logging
import time

import numpy as np

from ...analytics.arrays import DAY_S, Times
from ...analytics.readings.quantities import OBSERVED
from ...config.names import iso_time
from ...store.pieces import pieces_of
from ...store.schema import Rows, select
from ...store.series import BEGINNING, Series
from ...store.tables import OBSERVATIONS, QUALITY
from ...store.tables.samples import COUNTERS, HOLDS
from .engine import Engine, Transaction
from .inputs.holds import hold_at, holds_from
from .inputs.readings import Readings
from .inputs.step_means import thinned
from .site import Site

log = logging.getLogger(__name__)

_CHECKS_REACH_S = 2 * DAY_S
"""How far a wind reading can be from one whose verdict it bears on."""


class Thinning:
    """Finds the days whose samples have become old, and thins them. Use it from the engine's thread."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._searched_until: dict[Site, int] = {}
        """For a site with no old samples left, the time up to which that is known."""

    def due_site(self) -> Site | None:
        """Return a site that may have a day to thin. This reads no stored rows but a site's newest."""
        engine = self._engine
        settings = engine.settings
        if not any(own.keep_samples_s for own in (settings.defaults, *settings.sites.values())):
            return None
        sampled = (site for site in engine.sites.values() if 0 in site.facts.finest_minutes.values())
        return next((site for site in sampled if self._is_due(site)), None)

    def thin_a_day(self, transaction: Transaction, site: Site) -> None:
        """Thin the site's oldest day of old samples, and commit. The transaction must be empty."""
        assert not transaction.sites, "rows that are hidden for the thinning must all be committed"
        done, old_until = self._done(site), self._old_until(site)
        first = _first_sample(site.series(OBSERVATIONS), done + 1, old_until)
        if first is None:
            self._searched_until[site] = old_until
            return
        step_s = site.step_s
        until = -(-first // DAY_S) * DAY_S
        after, until = (-(-midnight // step_s) * step_s for midnight in (until - DAY_S, until))
        _thin(site, after, until)
        site.learn_facts(thinned_until=until)
        site.update_row()
        transaction.add(site)
        transaction.commit()
        log.info("%s: thinned the samples of the day up to %s (keep_samples).", site.id, iso_time(until))

    def thin_all(self) -> None:
        """Thin all that is due, without a pause."""
        while site := self.due_site():
            self.thin_a_day(Transaction(self._engine), site)

    def _is_due(self, site: Site) -> bool:
        """The verdicts on the samples decide which of them stay, so the results must be up to date."""
        engine = self._engine
        is_current = site not in engine.outdated and site.id not in engine.set_aside
        return is_current and self._old_until(site) > self._done(site)

    def _done(self, site: Site) -> int:
        return max(site.facts.thinned_until or BEGINNING, self._searched_until.get(site, BEGINNING))

    def _old_until(self, site: Site) -> int:
        """Return the midnight in UTC up to which samples are old, by both the site's data and the clock.

        One of the two may be far ahead by mistake, and thinning cannot be undone.
        """
        keep_s, reached = self._engine.settings.site(site.id).keep_samples_s, site.reached
        if keep_s is None or reached is None:
            return BEGINNING
        return (min(reached, int(time.time())) - keep_s) // DAY_S * DAY_S


def _first_sample(observations: Series, first: int, last: int) -> int | None:
    """Return the time of the first sample within a stretch. It is usually in the stretch's first day."""

    def found_in(first: int, last: int) -> int | None:
        rows = observations.between(first, last)
        times = (_sample_times(rows, quantity) for quantity in OBSERVED)
        return min((int(own[0]) for own in times if len(own)), default=None)

    if (found := found_in(first, min(first + DAY_S, last))) is not None:
        return found
    later = (found_in(*piece) for piece in pieces_of([observations], first, last))
    return next((found for found in later if found is not None), None)


def _sample_times(rows: Rows, quantity: str) -> Times:
    return rows["time"][~np.isnan(rows[quantity]) & (rows[f"{quantity}_minutes"] == 0)]


def _thin(site: Site, after: int, until: int) -> None:
    """Thin the steps that end after `after` and by `until`, in all the tables that have rows for samples."""
    observations, step_s = site.series(OBSERVATIONS), site.step_s
    around = observations.between(after - _CHECKS_REACH_S, until + _CHECKS_REACH_S)
    read = [series for table in (OBSERVATIONS, HOLDS, COUNTERS, QUALITY) for series in site.all_series(table)]
    for series in read:
        series.set_aside(until + 3 * step_s)
    readings = Readings(site, after - 2 * step_s, 0, cross_checked=False)
    # The step that ends at `after` is among these, since it may lose the one sample that it has kept.
    first = after - step_s + 1
    kept = {
        quantity: _within(thinned(site, readings, quantity, around, after, until), first, until)
        for quantity in OBSERVED
        if not np.isnan(around[quantity]).all()
    }
    before, rows = _within(around, first, until), _side_by_side(kept)
    new_rows = {observations: rows}
    for series in read:
        if series.table in (HOLDS, COUNTERS) and (quantity := series.tags[1]) in kept:
            gone = np.setdiff1d(_sample_times(before, quantity), _sample_times(rows, quantity))
            new_rows[series] = _without_samples(series, first, until, gone, step_s, rows)
    for series in read:
        series.set_aside()
    for series, own in new_rows.items():
        series.patch(first, until, own)


def _within(rows: Rows, first: int, last: int) -> Rows:
    return select(rows, slice(*rows["time"].searchsorted([first, last + 1])))


def _side_by_side(by_quantity: dict[str, Rows]) -> Rows:
    """Return rows of `observations` with the readings of each quantity."""
    rows = {"time": np.unique(np.concatenate([own["time"] for own in by_quantity.values()]))}
    for quantity, own in by_quantity.items():
        place = rows["time"].searchsorted(own["time"])
        for name, blank in ((quantity, np.nan), (f"{quantity}_minutes", 0)):
            rows[name] = np.full(len(rows["time"]), blank, own[name].dtype)
            rows[name][place] = own[name]
    return OBSERVATIONS.complete(rows)


def _without_samples(series: Series, first: int, last: int, gone: Times, step_s: int, observed: Rows) -> Rows:
    """Return a stretch of `holds` or `counters`, less the rows that only speak of samples that are gone."""
    rows, quantity = series.between(first, last), series.tags[1]
    if series.table is HOLDS:
        is_same_hold = rows["hold_s"] == hold_at(holds_from(series, first), rows["time"] - 1)
        return select(rows, ~(np.isin(rows["time"], gone) & is_same_hold & (rows["ends"] == 0)))
    # A counter also has readings that gave no sample, such as those between two of its ticks.
    is_in_thinned_step = np.isin(-(-rows["time"] // step_s), -(-gone // step_s))
    is_kept = np.isin(rows["time"], _sample_times(observed, quantity))
    return select(rows, is_kept | ~is_in_thinned_step)
