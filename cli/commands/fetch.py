"""`tuuli fetch`"""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...config.names import duration_s, iso_time, parse_time
from ...config.problems import TuuliError, UsageError
from ..options import DEFAULT_STORE, BrokerOption, ConfigOption, StoreOption, ToOption, settings_from, words

if TYPE_CHECKING:
    from ...config.settings import Settings
    from ...ingest.feeds.fmi.history import Fetched

_LABELS = {"wind_speed_ms": "wind", "temperature_c": "temperature", "irradiance_wm2": "irradiance"}


def fetch(
    start: Annotated[str, Option("--from", metavar="T", help="Start: 2021-01-01 or 2021-01-01T12:00Z.")],
    end: ToOption = None,
    fmisid: Annotated[
        list[str] | None,
        Option("--fmisid", metavar="N", help="FMI stations: 100996,101004; else those of the settings."),
    ] = None,
    force: Annotated[bool, Option("--force", help="Also read the weeks that the store holds.")] = False,
    config: ConfigOption = None,
    store: StoreOption = DEFAULT_STORE,
    broker: BrokerOption = None,
) -> None:
    """Bring FMI stations' history into the store, up to now unless --to is given. Run again, it resumes."""
    from ...config.fmi import station_ids
    from ...ingest.feeds.fmi.stations import watched
    from ..running import run_until_stopped

    settings = settings_from(config, broker)
    fmisids = station_ids(words(fmisid), "--fmisid") or watched(settings, ())
    if not fmisids:
        raise UsageError("no station to fetch: give --fmisid 100996, or set a site's fmisid")
    period = _period(start, end, settings)
    done: list[Fetched] = []

    async def work() -> None:
        done.append(await _fetch(settings, store, fmisids, period, force))

    if not run_until_stopped(work(), stopped_status=1):
        raise TuuliError("stopped before the end; run the same command again to resume")
    _report(done[0], period)


def _period(start: str, end: str | None, settings: "Settings") -> tuple[int, int]:
    from ...ingest.feeds.fmi.client import STEP_S

    def moment(text: str, option: str) -> int:
        try:
            return parse_time(text, settings.zone)
        except ValueError as error:
            raise UsageError(f"{option}: {error}") from None

    now = int(time.time())
    first, last = moment(start, "--from"), now if end is None else min(now, moment(end, "--to"))
    if first < now - duration_s(settings.limits.past):
        raise UsageError(f"--from: {start} is further back than limits.past, {settings.limits.past}")
    first, last = first // STEP_S * STEP_S, last // STEP_S * STEP_S
    if first >= last:
        raise UsageError(f"--from: {start} must be at least 10 minutes before --to, and in the past")
    return first, last


async def _fetch(
    settings: "Settings", store: Path, fmisids: list[int], period: tuple[int, int], force: bool
) -> "Fetched":
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    from ...ingest.feeds.fmi.client import pieces
    from ...ingest.feeds.fmi.history import fetch_history
    from ...ingest.feeds.fmi.replies import FmiError
    from ...stream.history.delivery import delivery

    columns = "Fetching", BarColumn(), MofNCompleteColumn(), "weeks", TimeRemainingColumn()
    async with delivery(settings, store) as publisher:
        with Progress(*columns, console=Console(stderr=True)) as progress:
            bar = progress.add_task("", total=len(pieces(*period)))
            try:
                return await fetch_history(
                    settings, fmisids, *period, publisher, force=force, on_piece=lambda: progress.advance(bar)
                )
            except FmiError as error:
                raise TuuliError(f"{error}; run the same command again to resume") from None


def _report(fetched: "Fetched", period: tuple[int, int]) -> None:
    from ...ingest.feeds.fmi.poller import CREDIT

    for station, tally in fetched.tallies.items():
        # A station without a radiation sensor is the rule; one without wind is worth seeing.
        shown = [quantity for quantity in _LABELS if quantity != "irradiance_wm2" or tally.values[quantity]]
        counts = ", ".join(f"{tally.values[quantity]:,} {_LABELS[quantity]}" for quantity in shown)
        held = f"; {tally.held_pieces} week(s) were in the store already (--force reads them again)"
        print(
            f"{', '.join(station.sites)}: {counts} values from {station}{held if tally.held_pieces else ''}"
        )
    if fetched.tallies:
        print(CREDIT)
    if fetched.refusals:
        raise TuuliError(f"the service refused {len(fetched.refusals)} message(s): {fetched.refusals[0]}")
    if fetched.absent:
        raise TuuliError(
            f"FMI has no observations of station {', '.join(map(str, fetched.absent))} from "
            f"{iso_time(period[0])} to {iso_time(period[1])}; check the id and the period"
        )
