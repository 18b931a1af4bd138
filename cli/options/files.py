"""The options of the commands that read files. Nothing heavy is imported here, so that `--help` is quick."""

import math
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ...config.problems import TuuliError, UsageError, did_you_mean

if TYPE_CHECKING:
    from ...ingest.files import FileOptions


def _option(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text, rich_help_panel="What the files do not say")


PathsArgument = Annotated[
    list[Path], Argument(metavar="PATH...", help="CSV, text or XLSX files, gzipped or not, and folders.")
]
SiteOption = Annotated[
    str | None, _option("--site", "ID", "The site; else the station column, else the file's name.")
]
StationsOption = Annotated[
    Path | None, _option("--stations", "FILE", "A table of station, latitude and longitude.")
]
TimezoneOption = Annotated[
    str | None, _option("--timezone", "ZONE", "For times without a zone: UTC, Europe/Helsinki or +02:00.")
]
LabelOption = Annotated[
    str | None, _option("--label", "start|end", "Which end of its interval a time marks.")
]
RatedMwOption = Annotated[float | None, _option("--rated-mw", "N", "Rated power of a metered site.")]
ColumnOption = Annotated[
    list[str] | None,
    _option(
        "--column",
        "ROLE=HEADER",
        "The column for time, wind_speed, temperature, irradiance, power, forecast, issued, site or "
        "model. Repeat it. ROLE= leaves one out.",
    ),
]
UnitOption = Annotated[
    list[str] | None, _option("--unit", "ROLE=UNIT", "A column's unit, such as power=MW. Repeat it.")
]
ModelOption = Annotated[str | None, _option("--model", "NAME", "The forecast's model; else published.")]
DateOrderOption = Annotated[
    str | None, _option("--date-order", "dmy|mdy", "Whether 01/02/2024 has the day or the month first.")
]
StepMinutesOption = Annotated[
    float | None, _option("--step-minutes", "N", "The interval that each row covers, up to 180.")
]
DecimalOption = Annotated[
    str | None, _option("--decimal", "point|comma", "The decimal mark, where 1,234 could be either.")
]
EncodingOption = Annotated[
    str | None, _option("--encoding", "NAME", "For text that is not Unicode or Windows-1252: cp1257.")
]


def file_options(
    site: str | None = None,
    stations: Path | None = None,
    timezone: str | None = None,
    label: str | None = None,
    rated_mw: float | None = None,
    column: list[str] | None = None,
    unit: list[str] | None = None,
    model: str | None = None,
    date_order: str | None = None,
    step_minutes: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "FileOptions":
    """Check the options once, before any file is read."""
    from ...config.names import site_id
    from ...ingest.batches import MAX_STEP_MINUTES
    from ...ingest.files import FileOptions
    from ...ingest.files.rows import model_name
    from ...ingest.files.stations import read_stations
    from ...ingest.files.units import ROLE_QUANTITIES, ROLES, unit_named, unit_names
    from ...ingest.files.zones import zone_named

    _check("--site", site, site_id)
    _check("--timezone", timezone, zone_named)
    _check("--model", model, model_name)
    _check("--encoding", encoding, _check_encoding)
    if rated_mw is not None and not 0 < rated_mw < math.inf:
        raise UsageError(f"--rated-mw: {rated_mw:g} is no power above 0")
    if step_minutes is not None and not 1 / 60 <= step_minutes <= MAX_STEP_MINUTES:
        raise UsageError(f"--step-minutes: {step_minutes:g} is not between a second and {MAX_STEP_MINUTES}")
    units = _by_role("--unit", unit, ROLE_QUANTITIES, "power=MW")
    for role, name in units.items():
        if not unit_named(name, role):
            raise UsageError(f"--unit: {name!r} is no unit of {role}: use {', '.join(unit_names(role))}")
    if stations is not None:
        _check("--stations", stations, read_stations)
    return FileOptions(
        site=site,
        stations=stations,
        timezone=timezone,
        label=_one_of("--label", label, "start", "end"),
        rated_mw=rated_mw,
        columns=_by_role("--column", column, ROLES, "wind_speed=FF_10"),
        units=units,
        model=model,
        date_order=_one_of("--date-order", date_order, "dmy", "mdy"),
        step_minutes=step_minutes,
        decimal=_one_of("--decimal", decimal, "point", "comma"),
        encoding=encoding,
    )


def _check(option: str, given: Any, check: Callable[[Any], object]) -> None:
    try:
        if given is not None:
            check(given)
    except (ValueError, TuuliError) as error:
        raise UsageError(f"{option}: {error}") from None


def _check_encoding(name: str) -> None:
    try:
        b"\0\0\0\0".decode(name)
    except (LookupError, UnicodeError):
        raise ValueError(f"{name!r} is no text encoding: write it like utf-8 or cp1257") from None


def _one_of(option: str, given: str | None, *choices: str) -> Any:
    if given is not None and given.lower() not in choices:
        raise UsageError(f"{option}: {given!r} is neither {' nor '.join(choices)}")
    return given and given.lower()


def _by_role(option: str, given: list[str] | None, roles: Collection[str], example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for pair in given or ():
        role, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise UsageError(f"{option}: write {pair!r} as a role, = and a value, such as {example}")
        if role not in roles:
            raise UsageError(f"{option}: {role!r} is none of {', '.join(roles)}{did_you_mean(role, roles)}")
        if pairs.setdefault(role, value) != value:
            raise UsageError(f"{option}: {role} is given twice")
    return pairs
