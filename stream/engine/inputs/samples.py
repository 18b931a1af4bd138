"""Merging the samples of `[[inputs]]` into a site's stored inputs."""

import logging
import math
from collections import defaultdict

import numpy as np

from ....analytics.readings.counters import BLINK_S, TICK_S, counter_power
from ....config.names import iso_time
from ....ingest.batches import Observations, Sample
from ....store.schema import Rows, joined, select
from ....store.tables import OBSERVATIONS
from ....store.tables.samples import COUNTERS
from ..site import Site
from .holds import end_holds, note_repeats
from .merge import merge

log = logging.getLogger(__name__)


def merge_samples(site: Site, samples: list[Sample]) -> None:
    """Add samples to the site's inputs. Of two samples of one second, the later wins."""
    means: dict[float, dict[int, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    counted: dict[str, dict[int, float]] = defaultdict(dict)
    missing: dict[str, list[int]] = defaultdict(list)
    repeated: dict[str, list[int]] = defaultdict(list)
    for sample in _not_too_old(site, samples):
        if sample.held and not math.isnan(sample.value):
            repeated[sample.quantity].append(sample.time)
        if math.isnan(sample.value):
            missing[sample.quantity].append(sample.time)
        elif sample.is_counter:
            counted[sample.quantity][sample.time] = sample.value
        else:
            means[sample.step_minutes][sample.time][sample.quantity] = sample.value
    for minutes, rows in sorted(means.items()):
        quantities = {quantity for row in rows.values() for quantity in row}
        values = {name: np.array([row.get(name, np.nan) for row in rows.values()]) for name in quantities}
        merge(site, Observations(site.id, np.array(list(rows)), values, minutes))
    for quantity, energy_wh in counted.items():
        _count(
            site, quantity, {"time": np.array(list(energy_wh)), "energy_wh": np.array([*energy_wh.values()])}
        )
    for quantity, times in missing.items():
        end_holds(site, quantity, np.array(times))
    for quantity, times in repeated.items():
        note_repeats(site, quantity, np.array(times))


def _not_too_old(site: Site, samples: list[Sample]) -> list[Sample]:
    """Return the samples, less those of a time that has been thinned. No mean can be made anew with them."""
    if (until := site.facts.thinned_until) is None:
        return samples
    taken = [sample for sample in samples if sample.time > until or sample.step_minutes]
    if count := len(samples) - len(taken):
        log.warning(
            "%s: did not store %d of the samples, since keep_samples has made step means of all up to %s.",
            *(site.id, count, iso_time(until)),
        )
    return taken


def _count(site: Site, quantity: str, new: Rows) -> None:
    """Store a counter's readings, and as observations the power between them.

    A new reading can show that some before it were a blink, and so change their power too.
    """
    series, first = site.series(COUNTERS, quantity), int(new["time"].min())
    longest_s = max(site.config.max_gap_s, site.holds_s.get(quantity, 0), site.step_s)
    since = first - BLINK_S - TICK_S
    stored = series.read(first, back_s=first - since + BLINK_S + longest_s)
    both = joined(new, {name: stored[name] for name in new})
    rows = select(both, np.unique(both["time"], return_index=True)[1])
    rows["power_w"], rows["span_s"] = counter_power(rows["time"], rows["energy_wh"], longest_s)
    if (changed := series.replace(since, select(rows, rows["time"] >= since))) is None:
        return
    site.changes.note(COUNTERS, changed)
    rows = select(rows, rows["time"] >= changed)
    had_power = stored["time"][~np.isnan(stored["power_w"])]
    if len(withdrawn := np.intersect1d(rows["time"][np.isnan(rows["power_w"])], had_power)):
        observations = site.series(OBSERVATIONS)
        held = observations.read(changed)
        kept = held | {quantity: np.where(np.isin(held["time"], withdrawn), np.nan, held[quantity])}
        has_any = np.asarray(
            ~np.isnan([kept[field.name] for field in OBSERVATIONS.public_fields]).all(axis=0)
        )
        site.changes.note(OBSERVATIONS, observations.replace(changed, select(kept, has_any)))
        site.changes.unsurveyed[quantity] = min(changed, site.changes.unsurveyed.get(quantity, changed))
    merge(site, Observations(site.id, rows["time"], {quantity: rows["power_w"]}, 0))
