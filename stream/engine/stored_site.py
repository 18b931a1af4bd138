"""A stored site as the stages see it, for reports that must answer as the service would."""

from collections.abc import Iterable

from ...analytics.readings.quantities import OBSERVED
from ...config.site_config import SiteConfig
from ...store.reader import Reader
from ...store.schema import Table
from ...store.series import BEGINNING
from ...store.snapshot import Snapshot
from ...store.tables import SITES, TABLES
from .inputs.sensors import survey_sensors
from .site import Site


def stored_site(
    reader: Reader, id: str, until: int | None = None, tables: Iterable[Table] = TABLES.values()
) -> Site:
    """The site with what was known by `until`, of these tables. Nothing that is done to it is stored."""
    snapshot = Snapshot(reader, id, tables, until)
    row = {key: column.tolist()[0] for key, column in snapshot.series(SITES, id).read(BEGINNING).items()}
    site = Site(id, snapshot, None, SiteConfig.model_validate_json(row["plan"]))
    if "first_reading" not in row["facts"]:
        # Format 1 had no such survey.
        survey_sensors(site, dict.fromkeys(OBSERVED, BEGINNING))
    return site
