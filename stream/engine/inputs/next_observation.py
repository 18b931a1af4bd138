"""Telling when a site's only news is the usual one: the next observation of a weather station.

Such an observation changes no earlier result, so stages have a shortcut for it. Whatever is unusual takes
the general way, and `tests/stream/engine/test_shortcuts.py` holds the two against each other.
"""

from ....analytics.readings.quantities import OBSERVED, POSSIBLE, WEATHER, WIND
from ....store.schema import Row
from ....store.series import Appended
from ....store.tables import OBSERVATIONS
from ..site import STEP_S, Site
from ..stage import Changed

_WEATHER = frozenset(WEATHER)
_MINUTES = {quantity: f"{quantity}_minutes" for quantity in WEATHER}


def next_observation(site: Site, changed: Changed) -> Appended | None:
    """Return the new observation with the one before it, or None if anything about them is unusual.

    Both are possible ten-minute means of the weather, with wind, and each is alone at the end of its step.
    """
    if len(changed) > 1 or site.changes.facts or not site.facts.first_reading.keys() <= _WEATHER:
        return None
    if site.step_s != STEP_S or not (new := site.series(OBSERVATIONS).appended):
        return None
    time = new.row["time"]
    if changed.get(OBSERVATIONS) != time or time % STEP_S or new.before["time"] != time - STEP_S:
        return None
    is_alone = new.earlier_time is not None and new.earlier_time <= time - 2 * STEP_S
    return new if is_alone and _is_usual(new.before) and _is_usual(new.row) else None


def _is_usual(row: Row) -> bool:
    for quantity in OBSERVED:
        if (value := row[quantity]) == value:
            low, high = POSSIBLE[quantity]
            if quantity not in _WEATHER or not low <= value <= high or 60 * row[_MINUTES[quantity]] != STEP_S:
                return False
    return row[WIND] == row[WIND]
