"""What a file leaves open. Reading goes on with a guess, so that all of it can be asked for at once."""

import os
import shlex
import subprocess
from pathlib import Path

from .faults import Unreadable, printable
from .options import FileOptions


class Needs:
    """Gathers the causes for which a file cannot be stored, and the options that would settle them."""

    def __init__(self) -> None:
        self.causes: list[str] = []
        self._options: dict[str, list[str]] = {}

    def add(self, cause: str, line: int | None, *option: str) -> None:
        """`option` is the likeliest answer, as arguments."""
        key = _key(option) if option else cause
        if key not in self._options:
            self.causes.append(str(Unreadable(cause, line)))
            self._options[key] = list(option)

    def describe(self, path: Path, options: FileOptions) -> str:
        """The causes, and a command line that has every option."""
        given = {_key(option): option for option in options.arguments()} | self._options
        words = [*options.command, str(path), *(word for option in given.values() for word in option)]
        lines = [f"{path}: {self.causes[0]}", *(f"  and {cause}" for cause in self.causes[1:])]
        if any(self._options.values()):
            command = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
            lines += [
                "Nothing of it was stored. Check each guess against the file's source, then run:",
                f"  {command}",
            ]
        return "\n".join(map(printable, lines))


def _key(option: tuple[str, ...] | list[str]) -> str:
    """An option of a role replaces only that role's."""
    return f"{option[0]} {option[1].partition('=')[0]}" if option[0] in ("--column", "--unit") else option[0]
