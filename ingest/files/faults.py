"""What can be wrong with a file, or with some of its rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...config.limits import Limits
from ...config.problems import TuuliError

MAX_BAD_ROWS = 20


class Unreadable(Exception):
    """The cause and what to do about it. `naming` adds the file."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause if line is None else f"line {line}: {cause}")


class NoData(Unreadable):
    """It is no table of times and values at all, as the notes that come in an archive are not."""


class Unanswered(Exception):
    """Reading cannot go on until the questions that were asked have answers."""


class BadRow(NamedTuple):
    line: int
    reason: str


@dataclass
class BadRows:
    """How many rows were bad, and the first few of them."""

    count: int = 0
    first: list[BadRow] = field(default_factory=list)

    def add(self, first: list[BadRow], count: int) -> None:
        self.count += count
        self.first = sorted(self.first + first)[:MAX_BAD_ROWS]

    def refuse(self) -> None:
        """Raise the first one's fault, for a table of which no row may be skipped."""
        for line, reason in self.first:
            raise Unreadable(reason, line)


def check_expanded(size: int, limits: Limits) -> None:
    if size > (limit := limits.expanded_bytes):
        raise Unreadable(f"it expands to over {limit:,} bytes: split it, or raise limits.expanded_bytes")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        raise TuuliError(printable(f"{path}: {error}")) from None
    except OSError as error:
        raise TuuliError(printable(f"{path}: cannot be read: {error.strerror or error}")) from None


def quoted(text: str) -> str:
    return repr(text[:60] + "…" if len(text) > 60 else text)


def printable(text: str) -> str:
    """One line, with nothing in it that a terminal would obey."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
