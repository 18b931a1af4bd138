"""The options that commands share. Nothing heavy is imported here, so that `--help` is quick."""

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
FormatOption = Annotated[Format, Option("--format", help="How to print the rows.")]
HtmlOption = Annotated[
    Path | None, Option("--html", metavar="FILE", help="Also write a self-contained report with plots.")
]


def settings_from(
    config: Path | None, broker: str | None = None, port: int | None = None, store: Path | None = None
) -> "Settings":
    from ...config.loading import load_settings

    path = config or (DEFAULT_CONFIG if DEFAULT_CONFIG.exists() else None)
    return load_settings(path, overrides(broker, port))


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
