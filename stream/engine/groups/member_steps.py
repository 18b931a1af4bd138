"""The steps of a group's members, side by side on the group's own steps."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ....analytics.arrays import DAY_S, Flags, Floats, Times
from ....store.schema import Rows, Table
from ....store.series import BEGINNING, Series
from ....store.tables import BALANCE
from ....store.tables.health import HEALTH, MARKED
from ..site import Site

_PATIENCE_S = 1800
_VALUES_A_PIECE = 300_000
_WHOLE = 1 - 1e-9


def newest_steps(group: Site) -> dict[Site, int]:
    """Return the end of each turbine's newest step; BEGINNING for one that has none."""
    leaves, newest = group.members.leaves, group.members.newest_steps
    if len(newest) < len(leaves):
        newest.update({site: site.newest_step or BEGINNING for site in leaves if site not in newest})
    return newest


def settled_until(group: Site) -> int:
    """Return the end of the newest step that the group can add up.

    The group waits for its slowest member, but not for one that is far behind the others. So a step is
    usually added up once, and not again for each member that reports it.
    """
    newest, step_s = newest_steps(group), group.step_s
    oldest_awaited = max(newest.values(), default=BEGINNING) - max(_PATIENCE_S, 2 * step_s)
    slowest = min((time for time in newest.values() if time >= oldest_awaited), default=BEGINNING)
    return max(slowest // step_s * step_s, BEGINNING)


def pieces(
    members: Sequence[Site], table: Table, first: int, last: int, step_s: int
) -> Iterator[tuple[int, int]]:
    """Yield the first and last times of stretches that are small enough to read for all members at once.

    They cover the members' rows of `table` from `first` to `last`, and are cut at midnight in UTC.
    """
    if not members:
        return
    length_s = max(_VALUES_A_PIECE * step_s // (len(members) * DAY_S), 1) * DAY_S
    if last - first > length_s:
        spans = [span for site in members for one in site.all_series(table) for span in _spans(one)]
        first = max(first, (min((span[0] for span in spans), default=last) - 1) // DAY_S * DAY_S + 1)
        last = min(last, -(-max((span[1] for span in spans), default=first) // DAY_S) * DAY_S)
    while first <= last:
        end = min((first - 1) // DAY_S * DAY_S + length_s, last)
        yield first, end
        first = end + 1


def _spans(series: Series) -> list[tuple[int, int]]:
    return [span for span in (series.stored_span, series.changed) if span]


def mean_of_known(values: Floats) -> Floats:
    """Return the mean over the members at each step, leaving out those that are unknown."""
    count = np.count_nonzero(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(count, count, np.nan)


class MemberSteps:
    """The group's steps that end from `first` to `last`, and at which any of the members has a step."""

    def __init__(self, members: Sequence[Site], step_s: int, first: int, last: int) -> None:
        self.members, self._step_s = members, step_s
        self._first, self._last = -(-first // step_s) * step_s, last // step_s * step_s
        self.balance = self._columns([site.find(BALANCE) for site in members], None)
        self.time = self.balance.time

    @cached_property
    def health(self) -> "MemberColumns":
        return self._columns([site.find(HEALTH) for site in self.members], self.time)

    @cached_property
    def direction_deg(self) -> Floats:
        """The members' mean wind direction at each step; NaN where none of them has a wind vane."""
        angle = np.radians(self.balance.column("wind_direction_deg"))
        east, north = (mean_of_known(self.balance.mean(part(angle))) for part in (np.sin, np.cos))
        # Rounded, so that the order of a sum cannot move a direction over the edge of a sector.
        return np.degrees(np.arctan2(east, north), dtype=np.float64).round(6) % 360

    @cached_property
    def sizes_w(self) -> Floats:
        """A column of the members' ratings. Unless all of those are known, the members count as alike."""
        ratings_w = np.array([[site.rated_w or np.nan] for site in self.members])
        return np.ones_like(ratings_w) if np.isnan(ratings_w).any() else ratings_w

    def is_marked(self, kind: str) -> Flags:
        """Return, by member and step, whether any part of the step is marked as of this kind."""
        return self._columns([site.find(MARKED, kind) for site in self.members], self.time).coverage > 0

    def _columns(self, series: list[Series | None], time: Times | None) -> "MemberColumns":
        parts = {}
        for place, (site, one) in enumerate(zip(self.members, series, strict=True)):
            if one:
                # A step that straddles the end of the last one gives it a part too.
                last = self._last + (site.step_s - 1 if self._step_s % site.step_s else 0)
                parts[place] = one.between(self._first - self._step_s + 1, last)
        steps_s = [site.step_s for site in self.members]
        return MemberColumns(parts, steps_s, self._step_s, (self._first, self._last), time)


class MemberColumns:
    """One table's rows of several members. Each method returns an array by member and step."""

    def __init__(
        self,
        parts: dict[int, Rows],
        steps_s: list[int],
        step_s: int,
        ends: tuple[int, int],
        time: Times | None,
    ) -> None:
        """`parts` has the rows of each member by its number. Without `time`, the rows decide the steps."""
        self._parts = list(parts.values())
        member = np.repeat(np.array(list(parts), np.int64), [len(rows["time"]) for rows in self._parts])
        own_end, own_s = self._joined("time").astype(np.int64), np.array(steps_s, np.int64)[member]
        # A member's step lies within one of the group's, or else straddles two of them.
        end = -(-own_end // step_s) * step_s
        later_s = np.minimum(own_s, own_end - end + step_s)
        row, end = np.tile(np.arange(len(end)), 2), np.append(end, end - step_s)
        share = np.append(later_s, own_s - later_s) / step_s
        used = (share > 0) & (end >= ends[0]) & (end <= ends[1])
        if self._parts and "open" in self._parts[0]:
            used &= self._joined("open")[row] == 0
        self.time: Times = np.unique(end[used]) if time is None else time
        if time is not None:
            used &= np.isin(end, time)
        self._row, self._share = row[used], share[used]
        self._cell = member[self._row] * len(self.time) + self.time.searchsorted(end[used])
        self._shape = len(steps_s), len(self.time)
        self.coverage = self._added(self._share)
        """The share of each step for which the member has rows."""

    def column(self, name: str) -> Floats:
        """Return a column with a value for each part of a step, to compute with and pass to the methods."""
        return self._joined(name)[self._row]

    def mean(self, values: str | Floats) -> Floats:
        """Return the mean over each step; NaN unless it is known for the whole step."""
        return np.where(self.coverage >= _WHOLE, self._added(self._values(values) * self._share), np.nan)

    def known_part(self, values: str | Floats) -> Floats:
        """Return the mean over each step, where what is unknown counts as 0."""
        return self._added(np.nan_to_num(self._values(values)) * self._share)

    def any(self, values: str | Flags) -> Flags:
        """Return whether the value is other than 0 in any part of each step."""
        return self._added(self._values(values) != 0) > 0

    def largest(self, name: str) -> Floats:
        """Return the largest value in each step; NaN where there is none."""
        result = np.full(self._shape[0] * self._shape[1], np.nan)
        np.fmax.at(result, self._cell, self.column(name))
        return result.reshape(self._shape)

    def _values(self, values: str | Floats | Flags) -> np.ndarray:
        return self.column(values) if isinstance(values, str) else values

    def _joined(self, name: str) -> np.ndarray:
        columns = [rows[name] for rows in self._parts]
        return np.concatenate(columns) if columns else np.zeros(0)

    def _added(self, values: Floats | Flags) -> Floats:
        sums = np.bincount(self._cell, values, self._shape[0] * self._shape[1])
        return sums.astype(np.float64, copy=False).reshape(self._shape)
