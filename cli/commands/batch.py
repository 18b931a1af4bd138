"""`tuuli batch`"""

import importlib.util
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from ...config.problems import UsageError
from ..options import ConfigOption, files, settings_from


def batch(
    paths: files.PathsArgument,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write Parquet. Reports read it as --store.")],
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler, such as tcp://host:8786; else local.")
    ] = None,
    workers: Annotated[int | None, Option(metavar="N", min=1, help="Local processes; one a core.")] = None,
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
) -> None:
    """Replay files without the service, on Dask, into Parquet. Run again, it skips finished sites."""
    if not importlib.util.find_spec("distributed"):
        raise UsageError("tuuli batch needs Dask: install tuuli with its `batch` extra, or use ./run batch")
    from ...ingest.files import find_files
    from ...stream.history.cluster import run_batch, write_price_files

    settings = settings_from(config)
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
        command=files.command_so_far("batch"),
        shared=True,
    )
    # Workers have working directories of their own.
    options = replace(options, stations=stations and stations.absolute())
    found = [path.absolute() for path in find_files(paths)]
    if market is None:
        run_batch(found, options, settings, out.absolute(), scheduler, workers)
    else:
        write_price_files(found, options, settings, out.absolute())
