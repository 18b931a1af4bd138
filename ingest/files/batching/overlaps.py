"""Files that give the same site and time: a few differences are corrections, but many mean two sites."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ....analytics.arrays import Floats, Ints
from ....analytics.readings.quantities import is_possible
from ...batches import Batch, Forecasts, Observations, SiteInfo
from ..faults import printable
from ..layout.headers import fold
from .spool import Spool

_SHARE_OF_SHORTER, _SHARE_OF_LONGER = 2 / 3, 1 / 5
"""Files that share less of their times only continue each other, or one is a correction to the other."""


class Overlap(NamedTuple):
    """Two files that give different values for some of a site's times, or different names for the site."""

    files: tuple[str, str]
    is_conflict: bool
    """Whether most values differ, so that the files cannot both be right."""
    text: str


class _TimedValues(NamedTuple):
    keys: Ints
    """Distinct and ascending: the time, and a forecast's issue time in the upper bits."""
    values: Floats
    step_minutes: float | None


class FileBatches:
    """The batches of several files, held until it is known whether the files agree."""

    def __init__(self) -> None:
        self._spool, self._files = Spool[Batch](), list[str]()
        self._places: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        """By site and file, where in the spool the batches are."""
        self._names: dict[str, dict[str, tuple[str, str]]] = defaultdict(dict)
        """By site and folded name, a file that calls the site so, and the name."""

    def __len__(self) -> int:
        return len(self._files)

    @property
    def sites(self) -> Collection[str]:
        return self._places.keys()

    def add(self, file: str, batches: Iterable[Batch]) -> None:
        for batch in batches:
            self._spool.add(batch, 1 if isinstance(batch, SiteInfo) else len(batch.time))
            self._places[batch.site][file].append(len(self._files))
            self._files.append(file)
            if isinstance(batch, SiteInfo) and batch.name:
                self._names[batch.site].setdefault(fold(batch.name), (file, batch.name))

    def without(self, files: Iterable[str] = ()) -> Iterator[Batch]:
        """The batches of all other files, in the order in which they were added."""
        refused = set(files)
        return (self._spool[place] for place, file in enumerate(self._files) if file not in refused)

    def overlaps(self, sent: Collection[str] = ()) -> Iterator[Overlap]:
        """The differences between files, conflicts first, until every file that differs has been named.

        The files that are `sent` have been compared with each other, and can no longer be refused.
        """
        found = []
        for site, places in self._places.items():
            if len(places) > 1:
                files = {file: _series(self._spool[place] for place in own) for file, own in places.items()}
                found += [
                    _compared(
                        (earlier, later), f"{site}'s {name}", files[earlier][name], files[later][name], sent
                    )
                    for earlier, later in combinations(files, 2)
                    if earlier not in sent or later not in sent
                    for name in files[earlier]
                    if name in files[later]
                ]
        for site, names in self._names.items():
            for (earlier, first), (later, second) in pairwise(names.values()):
                text = f"{first!r} in {earlier} and {second!r} in {later} are both stored as the site {site}"
                found.append(Overlap((earlier, later), False, printable(text)))
        named = set[str]()
        for overlap in sorted(filter(None, found), key=lambda overlap: not overlap.is_conflict):
            if not named.issuperset(overlap.files):
                named.update(overlap.files)
                yield overlap


def _series(batches: Iterable[Batch]) -> dict[str, _TimedValues]:
    """One file's possible values for a site, by the name of their quantity and model."""
    parts: dict[str, list[_TimedValues]] = defaultdict(list)
    for batch in batches:
        if isinstance(batch, Observations | Forecasts):
            keys, origin = batch.time, " (modelled)" * (isinstance(batch, Observations) and batch.modelled)
            if isinstance(batch, Forecasts):
                origin = f" ({batch.model})"
                keys = keys if batch.issued is None else keys + (batch.issued << 31)
            for quantity, values in batch.columns.items():
                if (known := is_possible(quantity, values)).any():
                    parts[quantity + origin].append(
                        _TimedValues(keys[known], values[known], batch.step_minutes)
                    )
    found = {}
    for name, own in parts.items():
        keys, last = np.unique(np.hstack([part.keys for part in own])[::-1], return_index=True)
        found[name] = _TimedValues(
            keys, np.hstack([part.values for part in own])[::-1][last], own[0].step_minutes
        )
    return found


def _compared(
    files: tuple[str, str], name: str, earlier: _TimedValues, later: _TimedValues, sent: Collection[str]
) -> Overlap | None:
    if earlier.keys[-1] < later.keys[0] or later.keys[-1] < earlier.keys[0]:
        return None
    _, own, other = np.intersect1d(earlier.keys, later.keys, assume_unique=True, return_indices=True)
    first, second = earlier.values[own], later.values[other]
    if np.allclose(first, second):
        return None
    # Rounding is no conflict, and two turbines that both stand still are no agreement.
    apart = np.count_nonzero(~np.isclose(first, second, rtol=0.005, atol=0.051))
    is_conflict = bool(
        apart > max(np.count_nonzero((first != 0) | (second != 0)) / 2, 1)
        and len(own) > _SHARE_OF_SHORTER * min(len(earlier.keys), len(later.keys))
        and len(own) > _SHARE_OF_LONGER * max(len(earlier.keys), len(later.keys))
        and earlier.step_minutes == later.step_minutes
    )
    count = np.count_nonzero(~np.isclose(first, second))
    cause = (
        f"{files[0]} and {files[1]} differ in {count:,} of the {len(own):,} values of {name} that both give"
    )
    stored = [file for file in files if file in sent]
    outcome = f"only {stored[0]} is stored, as it came first" if stored else "neither is stored"
    fix = (
        f"{outcome}. If they are of different turbines or forecasts, read each with its own --site or "
        "--model. If one corrects the other, read that one afterwards, in a command of its own"
    )
    return Overlap(files, is_conflict, printable(f"{cause}: {fix if is_conflict else 'the later file wins'}"))
