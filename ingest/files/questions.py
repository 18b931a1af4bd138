"""What a file leaves open. A hint has a placeholder for each answer, so that it never holds a guess."""

import os
import re
import shlex
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ...config.problems import TuuliError
from .faults import printable
from .options import FileOptions

PLACEHOLDER = re.compile(r"<[A-Z=]+>")


class FileQuestion(NamedTuple):
    """One reason why a file cannot be stored as it is."""

    cause: str
    option: str = ""
    """The option that settles it, such as "--unit power=<UNIT>". Empty if the file must be mended."""
    choices: Mapping[str, str] = {}
    """For each answer that may take the placeholder's place, a sentence on what the answer would mean."""
    is_optional: bool = False
    """Whether a documented assumption stands in for the answer, if nothing else has to be asked."""


class FileQuestions(list[FileQuestion]):
    """The questions about one file. Reading goes on past them, so that all can be shown at once."""

    def ask(
        self,
        cause: str,
        option: str = "",
        choices: Mapping[str, str] | None = None,
        *,
        line: int | None = None,
        is_optional: bool = False,
    ) -> None:
        """Add a question, unless its option is asked for already."""
        question = FileQuestion(
            f"line {line}: {cause}" if line else cause, option, choices or {}, is_optional
        )
        if not any((old.option or old.cause) == (option or question.cause) for old in self.required):
            self.append(question)

    @property
    def required(self) -> list[FileQuestion]:
        return [question for question in self if not question.is_optional]


class UnclearFile(TuuliError):
    """Nothing of a file was stored. The text has the questions, and a command with their placeholders."""

    def __init__(self, message: str, questions: list[FileQuestion] | None = None) -> None:
        super().__init__(message)
        self.questions = questions or []

    @classmethod
    def of(cls, path: Path, options: FileOptions, questions: FileQuestions) -> "UnclearFile":
        shown = questions.required
        has_command = any(question.option for question in shown)
        if has_command:  # A completed command should leave nothing to be assumed.
            shown += {question.option: question for question in questions if question.is_optional}.values()
        lines = []
        for question in shown:
            lines.append(f"  and {question.cause}" if lines else f"{path}: {question.cause}")
            lines += [f"      {meaning}" for meaning in question.choices.values()]
        if has_command:
            command = command_line(path, options, [question.option for question in shown if question.option])
            lines += ["Nothing of it was stored. Put your answer in place of each <…>, and run:", command]
        return cls("\n".join(map(printable, lines)), shown)


def command_line(path: Path, options: FileOptions, added: list[str]) -> str:
    """The indented command that reads a file with these options, of which `added` replace their like."""
    given = [*options.arguments(), *(option.split(" ", 1) for option in added)]
    # An option for one role replaces only the option for the same role.
    latest = {(one[0], one[0] in ("--column", "--unit") and one[1].partition("=")[0]): one for one in given}
    words = [*options.command, str(path), *(word for option in latest.values() for word in option)]
    if os.name != "nt":
        return f"  {shlex.join(words)}"
    # Outside quotes, Windows would take a placeholder's brackets for redirections.
    return "  " + " ".join(f'"{word}"' if "<" in word else subprocess.list2cmdline([word]) for word in words)
