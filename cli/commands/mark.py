"""`tuuli mark`"""

from typing import Annotated, Literal

from typer import Option

from ...config.names import iso_time
from .. import options as common
from ..admin import carry_out, id_of


def mark(
    site: Annotated[str, Option("--site", metavar="ID", help="The site; for a group, all of its members.")],
    start: Annotated[str, Option("--from", metavar="T", help="Start: 2021-01-01 or 2021-01-01T12:00Z.")],
    end: Annotated[
        str, Option("--to", metavar="T", help="End, which may lie ahead; a date means its 00:00.")
    ],
    kind: Annotated[Literal["maintenance", "curtailed"], Option("--as", help="What the period is.")],
    undo: Annotated[bool, Option("--undo", help="Take the mark back.")] = False,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
    broker: common.BrokerOption = None,
) -> None:
    """Mark a period as maintenance or as curtailed. Its readings stay in use."""
    from ...reports.queries.selection import parse_period
    from ...reports.render.tables import period_text
    from ...stream.service.admin.requests import MarkPeriod

    settings = common.settings_from(config, broker, store=store, quiet=True)
    first, last = parse_period(start, end, settings.zone)
    assert first is not None and last is not None, "both options are required"
    id = id_of(site, "--site", store)
    carry_out(settings, store, MarkPeriod(id, kind, first, last, undo))
    period = period_text(iso_time(first), iso_time(last), settings.zone)
    print(f"{id} is {'no longer ' if undo else ''}marked as {kind} {period}.")
