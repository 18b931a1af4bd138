"""The options that commands share. Nothing heavy is imported here, so that `--help` is quick."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ...config.problems import UsageError

if TYPE_CHECKING:
    from ...config.settings import Settings

DEFAULT_CONFIG = Path("tuuli.toml")
DEFAULT_STORE = Path("tuuli-data")


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


ConfigOption = Annotated[
    Path | None, Option("--config", metavar="FILE", help="Settings file; tuuli.toml if there is one.")
]
StoreOption = Annotated[Path, Option("--store", metavar="DIR", help="The store's folder.")]
BrokerOption = Annotated[
    str | None, Option("--broker", metavar="URL", help="mqtt://host:port; else the embedded broker.")
]
PortOption = Annotated[int | None, Option("--port", metavar="N", help="The page's port; 8080 if it is free.")]
SitesOption = Annotated[
    list[str] | None, Option("--site", metavar="ID", help="Only this site. Repeat it, or give a list: a,b.")
]
FromOption = Annotated[
    str | None, Option("--from", metavar="T", help="Start of the period: 2021-01-01 or 2021-01-01T12:00Z.")
]
ToOption = Annotated[
    str | None, Option("--to", metavar="T", help="End of the period; a date means its 00:00.")
]
AtOption = Annotated[
    str | None,
    Option("--at", metavar="LAT,LON", help="A place whose weather comes from Open-Meteo: 62.01,-6.77."),
]
FormatOption = Annotated[Format, Option("--format", help="How to print the rows.")]
WithoutOption = Annotated[
    list[str] | None,
    Option(
        "--without", metavar="KIND", help="Leave out the steps marked as curtailed or maintenance; or a list."
    ),
]
HtmlOption = Annotated[
    Path | None, Option("--html", metavar="FILE", help="Also write a self-contained report with plots.")
]


def settings_from(
    config: Path | None,
    broker: str | None = None,
    port: int | None = None,
    store: Path | None = None,
    more: dict[str, Any] | None = None,
    quiet: bool = False,
) -> "Settings":
    """The settings of --config, else of tuuli.toml, else those that `store` remembers; `more` wins."""
    from ...config.loading import load_settings, merged

    path, memory = config or (DEFAULT_CONFIG if DEFAULT_CONFIG.exists() else None), None
    if store and not path:
        from ...stream.engine.settings.saved import saved_settings

        memory = saved_settings(store)
        if memory and not quiet and any(memory.given.get(key) for key in ("defaults", "sites", "alerts")):
            print(
                f"No settings file: using the sites' settings that {store} remembers, "
                "which hold no broker, InfluxDB, input or address to notify.",
                file=sys.stderr,
            )
    return load_settings(path, merged(overrides(broker, port), more or {}), memory)


def overrides(broker: str | None, port: int | None) -> dict[str, Any]:
    given = {"mqtt": {"url": broker}, "web": {"port": port}}
    return {section: keys for section, keys in given.items() if None not in keys.values()}


def words(given: list[str] | None) -> list[str]:
    """The values of an option that may be repeated, or given as a list with commas."""
    return [word.strip() for value in given or () for word in value.split(",") if word.strip()]


def numbers(given: str, option: str) -> list[float]:
    """A list such as 200,500, of numbers that are not negative."""
    try:
        values = [float(word) for word in given.split(",")]
    except ValueError:
        values = []
    if not values or not all(value >= 0 for value in values):
        raise UsageError(f"{option}: {given!r} is no list of numbers from 0 up, such as 200,500")
    return values


def settings_at(
    at: str, site: str | None, config: Path | None, broker: str | None, port: int | None, store: Path
) -> tuple["Settings", str]:
    """The settings with a site for `--at` added, and that site's id."""
    from ...config.household import at_place

    id, more, assumed = at_place(settings_from(config, broker, port, store, quiet=True), at, site)
    if assumed:
        print(assumed, file=sys.stderr)
    return settings_from(config, broker, port, store, more), id
