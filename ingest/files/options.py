"""What a user can say about files that do not say it themselves."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Literal

Label = Literal["start", "end"]
DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class FileOptions:
    """Each field is the command-line option of its name, and wins over what a file says."""

    site: str | None = None
    market: str | None = None
    """Says that the files hold this market's prices."""
    stations: Path | None = None
    timezone: str | None = None
    """For times that name no zone or offset themselves."""
    label: Label | None = None
    rated_mw: float | None = None
    columns: dict[str, str] = field(default_factory=dict)
    """Header by role: {"wind_speed": "FF_10"}."""
    units: dict[str, str] = field(default_factory=dict)
    """Unit by role: {"power": "MW"}."""
    model: str | None = None
    """The forecast's model; else the file's model column, else "published"."""
    date_order: DateOrder | None = None
    step_minutes: float | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    header_line: int | None = None
    skip_bad_rows: bool = False
    """Store the good rows, however many are bad."""

    command: tuple[str, ...] = field(default=("tuuli", "replay"), compare=False)
    """How a command line that is suggested begins."""
    shared: bool = field(default=False, compare=False)
    """Whether they are for several files, so that one of them may have no use for an option."""

    def arguments(self) -> list[list[str]]:
        """Each option that is given, as on a command line."""
        found = [
            [f"--{name[:-1]}", f"{role}={value}"]
            for name in ("columns", "units")
            for role, value in getattr(self, name).items()
        ]
        for name, value in ((one.name, getattr(self, one.name)) for one in fields(self) if one.compare):
            if value and not isinstance(value, dict):
                found.append([f"--{name.replace('_', '-')}", *[str(value)] * (value is not True)])
        return found
