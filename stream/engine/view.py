"""A stored site as the stages see it, for reports that must answer as the service would."""

from collections.abc import Iterable

from ...analytics.readings.quantities import OBSERVED
from ...config.plan import Plan
from ...config.settings import Settings
from ...config.sites import SiteSettings
from ...store.reader import Reader
from ...store.schema import Table
from ...store.series import BEGINNING
from ...store.snapshot import Snapshot
from ...store.tables import SITES, TABLES
from .site import Site
from .survey import survey_sensors


def view(
    reader: Reader, id: str, until: int | None = None, tables: Iterable[Table] = TABLES.values()
) -> Site:
    """The site with what was known by `until`, of these tables. Nothing that is done to it is stored."""
    shelf = Snapshot(reader, id, tables, until)
    row = {key: column.tolist()[0] for key, column in shelf.series(SITES, id).read(BEGINNING).items()}
    own = {key: row[key] for key in ("name", "latitude", "longitude") if row[key] == row[key]}
    settings = Settings.model_construct(sites={id: SiteSettings.model_construct(**own)}, **_NOTHING_ELSE)
    site = Site(id, shelf, settings, Plan.model_validate_json(row["plan"]))
    if "first_reading" not in row["facts"]:
        # Format 1 had no such survey.
        survey_sensors(site, dict.fromkeys(OBSERVED, BEGINNING))
    return site


_NOTHING_ELSE: dict = {key: None for key in Settings.model_fields if key != "sites"} | {
    "alerts": (),
    "inputs": (),
}
