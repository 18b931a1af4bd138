"""What was understood of a file."""

from dataclasses import dataclass, field
from pathlib import Path

from ...analytics.arrays import Times
from ...config.names import iso_time
from .batching.spacing import step_text
from .faults import BadRow, BadRows, printable
from .questions import FileQuestion

_SHOWN = 5


@dataclass
class Summary:
    path: Path
    sites: list[str] = field(default_factory=list)
    layout: str | None = None
    form: list[str] = field(default_factory=list)
    """Encoding, separator, decimal mark and date order, where they are not the plainest."""
    columns: dict[str, str] = field(default_factory=dict)
    """Header by role."""
    units: dict[str, str] = field(default_factory=dict)
    """The file's unit by role."""
    timezone: str = ""
    label: str = ""
    steps_s: set[int] = field(default_factory=set)
    first: int | None = None
    last: int | None = None
    """The ends of the first and the last interval."""
    rows: int = 0
    """Read, which leaves out the skipped."""
    stored: int = 0
    """Those with a value, counting once the ones that repeat a time."""
    missing: int = 0
    """Values that those rows lack, or that are impossible."""
    absent: int = 0
    """Steps within the period that have no row."""
    skipped: int = 0
    bad_rows: list[BadRow] = field(default_factory=list)
    """The first few of the skipped."""
    bad_cells: BadRows = field(default_factory=BadRows)
    """The rows that were stored but for a cell."""
    members: list["Summary"] = field(default_factory=list)
    """Those of the files in an archive."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """What may have been stored wrongly or left out, with the option that settles it."""
    assumptions: list[FileQuestion] = field(default_factory=list)
    """The questions that nobody had to answer, since a documented assumption stood in."""

    def cover(self, time: Times, step_s: int) -> None:
        """Note that rows of this step are stored at these times."""
        first, last = int(time.min()), int(time.max())
        self.steps_s |= {step_s} - {0}
        self.first = first if self.first is None else min(first, self.first)
        self.last = last if self.last is None else max(last, self.last)

    def include(self, member: "Summary") -> None:
        """Count in a file of this archive."""
        self.members.append(member)
        self.rows, self.stored = self.rows + member.rows, self.stored + member.stored
        self.sites = list(dict.fromkeys(self.sites + member.sites))
        self.warnings += [f"{member.path.name}: {warning}" for warning in member.warnings]

    def describe(self) -> str:
        """A line of figures, one on how it was read, and the faults. The warnings are apart."""
        if self.members or not self.columns:
            holds = f"{len(self.members)} file(s)" if self.members else ", ".join(self.sites)
            head = f"{self.path.name}: {holds}"
            own = [printable(line) for line in (head, *self.notes)]
            return "\n  ".join(own + [member.describe().replace("\n", "\n  ") for member in self.members])
        lines = [self._figures(), self._method()]
        lines += self.notes
        lines += [
            f"line {line}: {reason}; the rest of the row is kept"
            for line, reason in self.bad_cells.first[:_SHOWN]
        ]
        lines += [f"{self.bad_cells.count:,} rows in all have such a cell"] * (self.bad_cells.count > _SHOWN)
        lines += [f"line {line} skipped: {reason}" for line, reason in self.bad_rows[:_SHOWN]]
        if self.skipped > _SHOWN:
            more = ", ".join(str(row.line) for row in self.bad_rows[_SHOWN:])
            lines.append(f"also skipped: line {more}" + ", …" * (self.skipped > len(self.bad_rows)))
        return "\n  ".join(map(printable, lines))

    def _figures(self) -> str:
        sites = ", ".join(self.sites[:3]) + (f" and {len(self.sites) - 3} more" if self.sites[3:] else "")
        parts = [sites, f"{self.stored:,} row{'s' * (self.stored != 1)}"]
        if self.first is not None and self.last is not None:
            steps = " and ".join(map(step_text, sorted(self.steps_s)[:3]))
            parts[-1] += f" of {steps}" * bool(steps)
            parts.append(f"{_minute(self.first)} to {_minute(self.last)} UTC")
        parts += [f"{self.missing:,} missing", *[f"{self.absent:,} absent"] * (self.absent > 0)]
        return f"{self.path.name}: {', '.join(parts)}, {self.skipped:,} skipped"

    def _method(self) -> str:
        columns = []
        for role, header in self.columns.items():
            unit = self.units.get(role, "")
            is_shown = f"({unit})" in header or f"[{unit}]" in header
            columns.append(f"{role} = {header}" + (f", in {unit}" if unit and not is_shown else ""))
        columns.insert(1, f"{self.timezone}, {self.label}")
        form = ", ".join(filter(None, [self.layout, *self.form]))
        return (f"{form}: " if form else "") + "; ".join(columns)


def _minute(time: int) -> str:
    return iso_time(time)[:16].replace("T", " ")
