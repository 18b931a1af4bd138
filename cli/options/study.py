"""What the study commands share. Each is a thin call of the function that notebooks use."""

import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ...config.problems import UsageError
from ..reporting import show, warn
from . import Format, numbers, settings_from, words

if TYPE_CHECKING:
    from pandas import DataFrame

    from ...analytics.energy.turbines import Turbine

SiteOption = Annotated[
    list[str] | None, Option("--site", metavar="ID", help="Which site, if the store has several.")
]
TurbineOption = Annotated[
    str | None, Option("--turbine", metavar="NAME|FILE", help="A windpowerlib name, small, or a power curve.")
]
HubOption = Annotated[float | None, Option("--hub-height-m", metavar="N", help="Height of the hub.")]
RoughnessOption = Annotated[
    float | None, Option("--roughness-m", metavar="N", help="Roughness length of the logarithmic profile.")
]
SensorOption = Annotated[
    float | None, Option("--sensor-height-m", metavar="N", help="Height at which the wind was measured.")
]


def number_list(help: str) -> Any:
    return Option(metavar="LIST", help=help)


def number(help: str) -> Any:
    return Option(metavar="N", help=help)


def lists(**given: str | None) -> dict[str, Any]:
    """The arguments that were given as lists of numbers, by their names."""
    return {
        name: numbers(text, f"--{name.replace('_', '-')}") for name, text in given.items() if text is not None
    }


def siting(
    turbine: str | None, hub_height_m: float | None, roughness_m: float | None, sensor_height_m: float | None
) -> dict[str, Any]:
    """Only what was given, so that a study's own defaults hold for the rest."""
    given = {
        "turbine": _turbine(turbine) if turbine else None,
        "hub_height_m": hub_height_m,
        "roughness_m": roughness_m,
        "sensor_height_m": sensor_height_m,
    }
    return {name: value for name, value in given.items() if value is not None}


def period(start: str | None, end: str | None, config: Path | None) -> dict[str, Any]:
    """The store's time zone holds unless `config` sets one."""
    settings = settings_from(config) if config else None
    timezone = settings.timezone if settings and "timezone" in settings.model_fields_set else None
    return {"start": start, "end": end, "timezone": timezone}


def one_site(sites: list[str] | None) -> str | None:
    names = words(sites)
    if len(names) > 1:
        raise UsageError("--site: this is a study of one site; name only one")
    return names[0] if names else None


def present(
    study: Callable[[], "DataFrame"],
    form: Format,
    if_varied: Collection[str] = (),
    never: Collection[str] = (),
) -> None:
    """Print the rows, the conclusion and the remarks. CSV and JSON stand alone on standard output.

    To stay short, a table shows the keys of `if_varied` only where they tell its rows apart, and
    those of `never` not at all.
    """
    from ...reports.studies import StudyWarning

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StudyWarning)
        table = study()
    constant = [key for key in if_varied if key in table and table[key].nunique(dropna=False) == 1]
    shown = table.drop(columns=[*constant, *never]) if form == Format.TABLE else table
    show([{str(key): value for key, value in row.items()} for row in shown.to_dict("records")], form)
    conclusion = "".join(letter if letter.isprintable() else " " for letter in table.attrs["conclusion"])
    if form == Format.TABLE:
        print(f"\n{conclusion}", flush=True)
    else:
        warn(conclusion)
    cautions = {str(warning.message) for warning in caught if warning.category is StudyWarning}
    for line in table.attrs["remarks"]:
        warn(f"Warning: {line}" if line in cautions else line)
    for other in (warning for warning in caught if warning.category is not StudyWarning):
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)


def _turbine(name: str) -> "Turbine | str":
    if not Path(name).is_file():
        return name
    from ...ingest.files import read_curve

    return read_curve(Path(name))
