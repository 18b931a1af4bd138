"""Making a store's results anew from its inputs."""

from pathlib import Path

from ....config.settings import Settings
from ....store.database import Database
from ....store.older_sites import kept_ids
from ...engine.engine import Engine
from ...engine.set_aside import start_afresh


def recompute_everything(settings: Settings, folder: Path) -> None:
    """Recompute each site that has an input, also one whose row of `sites` is lost."""
    with Database(folder) as store:
        engine = Engine(settings.with_ids(kept_ids(store.reader)), store)
        with_inputs = {
            series.tags[0]
            for series in store.all_series()
            if series.stored_span and not (series.table.derived or series.table.of_markets)
        }
        for id in with_inputs - engine.sites.keys():
            engine.make_site(id)
        engine.outdated = list(engine.sites.values())
        for site in engine.outdated:
            start_afresh(site)
        engine.recompute_outdated()
        store.commit([])
