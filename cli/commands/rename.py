"""`tuuli rename`"""

from typing import Annotated

from typer import Argument

from .. import options as common
from ..admin import carry_out, id_of, warn_if_still_fed


def rename(
    old: Annotated[str, Argument(metavar="OLD", help="The site's id now.")],
    new: Annotated[str, Argument(metavar="NEW", help="Its new id. If that exists, its own values win.")],
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
    broker: common.BrokerOption = None,
) -> None:
    """Move a site's history to another id, merging it if that exists."""
    from ...stream.service.admin.requests import Rename

    settings = common.settings_from(config, broker, store=store, quiet=True)
    request = Rename(id_of(old, "OLD", store), id_of(new, "NEW"))
    carry_out(settings, store, request)
    print(f"Moved the history of {request.site} to {request.new}.")
    warn_if_still_fed(settings, request.site)
