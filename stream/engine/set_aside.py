"""Sites whose recomputation fails, as from a bug or a lack of memory.

Such a site is set aside: its inputs are still stored, and its results stay as they are. A note has the next
engine try again, from the site's first reading.
"""

from ...analytics.readings.quantities import OBSERVED
from ...store.series import BEGINNING
from .site import Site

OWED = "recompute/"
"""With a site's id, the note that says that its results lag behind its inputs."""


def start_afresh(site: Site) -> None:
    """Have the site's next recomputation trust none of its results, nor what it knew of its sensors."""
    site.changes.afresh = True
    site.changes.unsurveyed = dict.fromkeys(OBSERVED, BEGINNING)
