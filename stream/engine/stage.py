"""What a stage of the pipeline declares, and the ways to write its update."""

from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from ...store.schema import Table
from .site import Site

T = TypeVar("T")

Work = Generator[None, None, T]
"""Work that may take long. Wherever it yields, its caller may attend to other sites before going on."""

Changed = Mapping[Table, int]
"""For each table that a stage reads and that has changed, the time from which it differs."""

Update = Callable[[Mapping[Site, Changed]], Work[None]]


@dataclass(frozen=True)
class Stage:
    """One step from sites' inputs to their results. It runs when a table that it reads has changed."""

    update: Update
    """Rewrites all that the changes can reach. It is given all the sites that are due, at once."""
    reads: tuple[Table, ...]
    writes: tuple[Table, ...]
    back_s: Callable[[Site], int]
    """How far before a new step it usually reads. After a start, that is loaded for many sites at once."""
    is_on: Callable[[Site], bool] = lambda site: True
    tracks_own_changes: bool = False
    """Whether it notes in `site.changes` from when its tables differ, which may be earlier or not at all.
    Otherwise they count as changed from the earliest change in what it reads."""


def from_each_change(update: Callable[[Site, Changed], Work[None] | None]) -> Update:
    """Return an update that takes the sites one by one, and tells which of their tables changed when."""

    def update_each(due: Mapping[Site, Changed]) -> Work[None]:
        for site, changed in due.items():
            yield from update(site, changed) or ()
            yield

    return update_each


def from_earliest_change(update: Callable[[Site, int], Work[None] | None]) -> Update:
    """Return an update that rewrites each site's results from its earliest change on."""
    return from_each_change(lambda site, changed: update(site, min(changed.values())))


def of_the_present(update: Callable[[Site], None]) -> Update:
    """Return an update for results that speak only of each site's present, whichever time has changed."""
    return from_each_change(lambda site, _: update(site))


def with_shortcut(shortcut: Callable[[Mapping[Site, Changed]], Iterable[Site]], general: Update) -> Update:
    """Return an update that offers all the sites to `shortcut`, which returns those that it has done."""

    def update(due: Mapping[Site, Changed]) -> Work[None]:
        done = set(shortcut(due))
        yield from general({site: changed for site, changed in due.items() if site not in done})

    return update


def finished(work: Work[T]) -> T:
    """Do the work without a pause, and return its result."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value
