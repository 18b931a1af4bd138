"""Taking results back when a site loses its newest steps, as to an exclusion or to a stuck sensor.

The later stages do nothing until an interval or a day has ended, so they would leave those results in place.
"""

from ....analytics.arrays import DAY_S
from ....store.series import BEGINNING
from ....store.tables import BALANCE, ERRORS
from ..site import Site
from ..stage import Stage, from_earliest_change
from .starts import longest_run_s


def update(site: Site, _: int) -> None:
    """Have the later stages begin again at a day that has ended, and remove the scores of the lost steps."""
    if (erased := site.series(BALANCE).erased) is None or erased[1] <= (site.newest_step or BEGINNING):
        return
    newest = site.newest_step or BEGINNING
    site.changes.note(BALANCE, max(newest - longest_run_s(site) - 2 * DAY_S + 1, BEGINNING))
    for series in site.all_series(ERRORS):
        site.changes.note(ERRORS, series.replace(newest + 1, ERRORS.no_rows()))


STAGE = Stage(
    from_earliest_change(update), reads=(BALANCE,), writes=(), back_s=lambda site: 0, tracks_own_changes=True
)
