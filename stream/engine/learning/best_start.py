"""The start that costs least import or unserved energy, and still ends by a deadline."""

from typing import NamedTuple

import numpy as np

from ....analytics.energy.loads import Load
from ....analytics.forecasting import paths
from ....analytics.forecasting.outlook import stated
from .foresight import Foresight

_AS_GOOD = 0.01  # of the load's energy: so little is not worth waiting for


class BestStart(NamedTuple):
    """The columns of `plans`."""

    wait_s: float
    duration_s: float
    probability: float
    """That it is covered."""
    shortfall_wh: float
    shortfall_now_wh: float


def best_start(foresight: Foresight, load: Load, step_s: int, by: int) -> BestStart | None:
    """At the first of a Foresight's times. None if no run fits within the deadline and the forecast."""
    levels_wh, net_w, run_w = foresight.levels_wh[0], foresight.net_w[0], load.step_means_w(step_s)
    step, asked = int(foresight.step[0]), int(foresight.asked[0])
    # A run may end within the step in which the deadline lies.
    last = (by - load.duration_s - step) // step_s
    count = min(max(last + len(run_w), (by - step) // step_s), np.count_nonzero(~np.isnan(levels_wh[1:, 0])))
    first = (asked - step) // step_s
    added_wh = paths.added_shortfall_wh(levels_wh[: count + 1], net_w[:count], run_w, foresight.storage)
    if not len(added_wh := np.maximum(added_wh[first : max(last + 1, 0)], 0)):
        return None
    starts = first + np.flatnonzero(added_wh <= added_wh.min() + _AS_GOOD * run_w.sum() * step_s / 3600)
    shares = paths.covered_shares(
        foresight.levels_wh[:1], foresight.net_w[:1], run_w, starts[None], foresight.storage
    )[0]
    # Of the starts that cost about the same, the first that is about as likely to be covered as any.
    best = int(np.argmax(shares >= shares.max() - 0.05))
    wait_s, probability = step + int(starts[best]) * step_s - asked, float(stated(paths.chance(shares))[best])
    return BestStart(
        max(wait_s, 0),
        load.duration_s,
        probability,
        float(added_wh[starts[best] - first]),
        float(added_wh[0]),
    )
