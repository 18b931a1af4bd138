"""Histories that hold only the changes of a state, as Home Assistant's does."""

from collections.abc import Iterable

import numpy as np

from ....analytics.arrays import Floats, Times
from ....analytics.readings.quantities import QUANTITIES, is_possible
from ..layout.measures import Measure
from .rows import FileRows


def as_steps(chunks: Iterable[FileRows], measures: list[Measure], step_s: int) -> list[FileRows]:
    """For each site, a row for each step, with the mean of the states weighted by how long they stood.

    A measure's last state stands until the file's last time.
    """
    time, values, sites = (
        np.hstack(part) for part in zip(*((r.time, r.values, r.site) for r in chunks), strict=True)
    )
    order = time.argsort(kind="stable")
    end = int(time.max())
    edges = np.arange(time.min() // step_s, end // step_s + 2) * step_s
    zeros, found = np.zeros(len(edges) - 1, np.int64), []
    for site in np.unique(sites).tolist():
        own = order[sites[order] == site]
        means = np.stack(
            [_means(time[own], values[place, own], edges, end, one) for place, one in enumerate(measures)]
        )
        if (known := np.flatnonzero(~np.isnan(means).all(axis=0))).size:
            found.append(
                FileRows(zeros, edges[1:], means, zeros + site, zeros, None, zeros + step_s, None).where(
                    known
                )
            )
    return found


def _means(time: Times, states: Floats, edges: Times, end: int, measure: Measure) -> Floats:
    """NaN for a step in which a possible state stood for under half of the time."""
    time, states, quantity = time[~np.isnan(states)], states[~np.isnan(states)], measure.unit.quantity
    cuts = np.union1d(time, [*edges, end])
    standing = np.append(np.nan, states)[time.searchsorted(cuts[:-1], "right")]
    is_known = is_possible(quantity, standing) & (cuts[:-1] < end)
    step = edges.searchsorted(cuts[:-1], "right") - 1
    seconds, standing = np.diff(cuts) * is_known, np.where(is_known, standing, 0)
    known_s = np.bincount(step, seconds)
    weights = seconds / np.maximum(known_s, 1)[step]
    if QUANTITIES[quantity].mean == "vector":
        east, north = (np.bincount(step, weights * part(np.radians(standing))) for part in (np.sin, np.cos))
        means = np.degrees(np.arctan2(east, north)).round(6) % 360
    elif QUANTITIES[quantity].mean == "last":
        means = np.append(np.nan, states)[time.searchsorted(edges[1:], "left")]
    else:
        means = np.bincount(step, weights * standing)
    return np.where(2 * known_s >= np.diff(edges), means, np.nan)
