"""Finding what a site's readings show of its sensors, before the stages that depend on it run."""

from ....analytics.readings.quantities import OBSERVED, WIND, is_possible
from ....store.pieces import read_in_pieces
from ....store.series import BEGINNING
from ....store.tables import MODEL_WEATHER, OBSERVATIONS
from ....store.tables.groups import MEMBERS
from ..site import Site
from ..stage import Work
from .readings import is_admitted


def update_facts(site: Site) -> Work[bool]:
    """Bring the site's facts and its row of `sites` up to date. Return True if its results are stale."""
    if site.facts.members_step_s and not site.is_group:
        _forget_members(site)
    yield from survey_sensors(site, site.changes.unsurveyed)
    site.changes.unsurveyed = {}
    if not (site.changes.facts and site.update_row()):
        return False
    # Another rating makes other readings impossible.
    yield from survey_sensors(site, dict.fromkeys(OBSERVED, BEGINNING))
    site.update_row()
    return True


def _forget_members(site: Site) -> None:
    """Remove what is left from the time when the site was a group."""
    site.learn_facts(members_step_s=None, members_rated_w=None, absent_members=(), waits_for_members=None)
    for series in site.all_series(MEMBERS):
        series.clear()


def survey_model(site: Site) -> None:
    """Find the finest step of the site's weather model anew."""
    rows = site.series(MODEL_WEATHER).read(BEGINNING)
    minutes = rows[f"{WIND}_minutes"][is_possible(WIND, rows[WIND])]
    site.learn_facts(model_minutes=int(minutes.min()) if len(minutes) else None)


def survey_sensors(site: Site, unsurveyed: dict[str, int]) -> Work[None]:
    """Find each quantity's first and finest reading anew, from a time on. A group uses no readings."""
    if not unsurveyed or site.is_group:
        return
    first, finest = dict(site.facts.first_reading), dict(site.facts.finest_minutes)
    for quantity, since in unsurveyed.items():
        if first.get(quantity, since) >= since:
            first.pop(quantity, None)
            finest.pop(quantity, None)
    for rows in read_in_pieces(site.series(OBSERVATIONS), min(unsurveyed.values())):
        # No reading is finer than a sample, whose interval is 0.
        for quantity in (quantity for quantity in unsurveyed if finest.get(quantity) != 0):
            if (admitted := is_admitted(site, quantity, rows)).any():
                first.setdefault(quantity, int(rows["time"][admitted.argmax()]))
                finest[quantity] = int(
                    rows[f"{quantity}_minutes"].min(where=admitted, initial=finest.get(quantity, 255))
                )
        yield
    site.learn_facts(first_reading=first, finest_minutes=finest)
