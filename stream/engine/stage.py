"""What a stage of the pipeline says about itself."""

from collections.abc import Callable
from dataclasses import dataclass

from ...store.schema import Table
from .site import Site


@dataclass(frozen=True)
class Stage:
    """One step from a site's inputs to its results. It runs when a table that it reads has changed."""

    update: Callable[[Site, int], None]
    """Rewrites all that a change at the given time or later can reach."""
    reads: tuple[Table, ...]
    writes: tuple[Table, ...]
    back_s: Callable[[Site], int]
    """How far before a new step it usually reads. After a start, that is loaded for many sites at once."""
    is_on: Callable[[Site], bool] = lambda site: True
    revises: bool = False
    """Whether it notes in `site.changes` itself from when its tables differ, which may be earlier or not at
    all. Otherwise they count as changed from the time that it was given."""
