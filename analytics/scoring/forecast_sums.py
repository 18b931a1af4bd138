"""Adding up the forecasts of several sites, so that the sum at any horizon is the sum of theirs."""

from typing import NamedTuple

import numpy as np

from ..arrays import HOUR_S, Floats, Ints, Times
from ..compiled import compiled

_UNDATED = -(2**40)


class PowerForecasts(NamedTuple):
    """Rows of forecast power."""

    time: Times
    issued: Floats
    """NaN where the row has no issue time."""
    step_s: Ints
    instant: Ints
    power_w: Floats


def summed(rows: PowerForecasts, member: Ints, members: int) -> PowerForecasts:
    """Return, for each time and each issue, the sum of every member's newest forecast by that issue.

    `member` numbers the site of each row, from 0. A sum needs all `members`. Rows without an issue time are
    added only to each other. Where members divide an hour differently, the sum has the longest of their
    intervals. The rows must include whole clock hours, and the result is in order of time and issue.
    """
    end, step_s = _common_intervals(rows)
    share = np.where(step_s > 0, rows.step_s / np.maximum(step_s, 1), 1.0)
    issued = np.nan_to_num(rows.issued, nan=_UNDATED).astype(np.int64)
    # A part is one member's forecast for one of the intervals within a common interval.
    part = np.unique((end - rows.time) * members + member, return_inverse=True)[1]
    order = np.lexsort((issued, end))
    kind = np.where(rows.instant, -1, step_s)
    is_whole, total_w = _sum_by_issue(
        end[order], issued[order], part[order], kind[order], share[order], rows.power_w[order], members
    )
    chosen = order[is_whole]
    spacing_s = np.where(rows.instant[chosen], 0, step_s[chosen])
    return PowerForecasts(
        end[chosen], rows.issued[chosen], spacing_s, rows.instant[chosen], total_w[is_whole]
    )


def _common_intervals(rows: PowerForecasts) -> tuple[Times, Ints]:
    """Return the end and length of the longest interval of its clock hour that holds each row's interval."""
    step_s = np.maximum(rows.step_s, 1)
    divides_hour = (rows.instant == 0) & (HOUR_S % step_s == 0) & (rows.time % step_s == 0)
    hours, hour = np.unique((rows.time - 1) // HOUR_S, return_inverse=True)
    longest_s = np.ones(len(hours), np.int64)
    np.lcm.at(longest_s, hour[divides_hour], step_s[divides_hour])
    common_s = longest_s[hour]
    return (
        np.where(divides_hour, -(-rows.time // common_s) * common_s, rows.time),
        np.where(divides_hour, common_s, rows.step_s),
    )


@compiled
def _sum_by_issue(
    end: Times, issued: Times, part: Ints, kind: Ints, share: Floats, power_w: Floats, members: int
) -> tuple[np.ndarray, Floats]:
    """Return which rows are the last of an issue at which the sum is complete, and the sum at each."""
    is_whole, total_w = np.zeros(len(end), np.bool_), np.zeros(len(end))
    newest = np.full(part.max() + 1 if len(part) else 0, -1)
    for i in range(len(end)):
        if i and (end[i] != end[i - 1] or (issued[i - 1] == _UNDATED and issued[i] != _UNDATED)):
            newest[:] = -1
        newest[part[i]] = i
        if i + 1 == len(end) or end[i + 1] != end[i] or issued[i + 1] != issued[i]:
            covered = 0.0
            for row in newest:
                if row >= 0 and kind[row] == kind[i]:
                    covered += share[row]
                    total_w[i] += share[row] * power_w[row]
            is_whole[i] = abs(covered - members) < 1e-6
    return is_whole, total_w
