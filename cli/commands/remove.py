"""`tuuli remove`"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from ...config.problems import TuuliError
from .. import options as common
from ..admin import carry_out, id_of, warn_if_still_fed


def remove(
    site: Annotated[str, Option("--site", metavar="ID", help="The site.")],
    model: Annotated[str | None, Option("--model", metavar="NAME", help="Only this forecast.")] = None,
    yes: Annotated[bool, Option("--yes", help="Do not ask first.")] = False,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
    broker: common.BrokerOption = None,
) -> None:
    """Delete a site, or one of its forecasts, everywhere."""
    from ...stream.service.admin.requests import Remove

    settings = common.settings_from(config, broker, store=store, quiet=True)
    id = id_of(site, "--site", store)
    what = id if model is None else f"the forecast {model} of {id}"
    if not yes and not _confirmed(store, id, what):
        raise TuuliError("nothing was removed; answer y, or give --yes")
    carry_out(settings, store, Remove(id, model))
    print(f"Removed {what}.")
    if model is None:
        warn_if_still_fed(settings, id)


def _confirmed(store: Path, site: str, what: str) -> bool:
    from ...reports.queries.selection import select
    from ...store.access import open_store

    with open_store(store) as reader:
        select(reader, [site])
    print(f"Delete {what} from {store}, for good? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")
