"""`tuuli replay`"""

from typing import Annotated

from typer import Option

from ...config.problems import TuuliError, UsageError
from ..asking import can_ask
from ..options import DEFAULT_STORE, BrokerOption, ConfigOption, StoreOption, files, settings_from

_STOPPED = "stopped before the end; run the same command again to finish"


def replay(
    paths: files.PathsArgument,
    speed: Annotated[
        float | None, Option("--speed", metavar="N", help="N times real time: 600 is a step a second.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what each file holds.")] = False,
    site: files.SiteOption = None,
    market: files.MarketOption = None,
    stations: files.StationsOption = None,
    timezone: files.TimezoneOption = None,
    label: files.LabelOption = None,
    rated_mw: files.RatedMwOption = None,
    column: files.ColumnOption = None,
    unit: files.UnitOption = None,
    model: files.ModelOption = None,
    date_order: files.DateOrderOption = None,
    step_minutes: files.StepMinutesOption = None,
    decimal: files.DecimalOption = None,
    encoding: files.EncodingOption = None,
    header_line: files.HeaderLineOption = None,
    skip_bad_rows: files.SkipBadRowsOption = False,
    config: ConfigOption = None,
    store: StoreOption = DEFAULT_STORE,
    broker: BrokerOption = None,
) -> None:
    """Send files to the service, and wait until every row is stored."""
    from ...ingest.files import find_files
    from ...stream.history.price_files import PriceFiles
    from ...stream.history.replay import Replay
    from ..running import run_until_stopped

    if speed is not None and not speed > 0:
        raise UsageError(f"--speed: {speed:g} is not above 0")
    settings = settings_from(config, broker, store=None if dry_run and market is None else store)
    options = files.file_options(
        site=site,
        market=market,
        stations=stations,
        timezone=timezone,
        label=label,
        rated_mw=rated_mw,
        column=column,
        unit=unit,
        model=model,
        date_order=date_order,
        step_minutes=step_minutes,
        decimal=decimal,
        encoding=encoding,
        header_line=header_line,
        skip_bad_rows=skip_bad_rows,
        command=files.command_so_far("replay"),
    )
    found = find_files(paths)
    ask = files.Asking(len(found)) if can_ask() else None
    if market is not None:
        prices = PriceFiles(found, options, settings, ask)
        if prices.batches and not dry_run:
            if not run_until_stopped(prices.publish(store, speed), stopped_status=1):
                raise TuuliError(_STOPPED)
            print(f"Stored {prices.rows:,} rows of prices for the market {prices.market.id}.")
        prices.raise_if_any_failed()
        return
    job = Replay(found, options, settings, ask)
    job.read(everything=dry_run or speed is not None)
    # Publishing reads on by itself, up to a file that needs an answer.
    while job.has_rows and not dry_run:
        if not run_until_stopped(job.publish(store, speed), stopped_status=1):
            raise TuuliError(_STOPPED)
        job.read(everything=True)
    if stored := job.describe():
        print(stored)
    if job.failed:
        raise TuuliError(f"{job.failed} of {len(job.paths)} files could not be read")
