"""The options of the commands that read files. Nothing heavy is imported here, so that `--help` is quick."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ...config.problems import UsageError

if TYPE_CHECKING:
    from ...ingest.files import FileOptions
    from ...ingest.files.questions import FileQuestion


def _option(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text, rich_help_panel="What the files do not say")


PathsArgument = Annotated[
    list[Path],
    Argument(metavar="PATH...", help="CSV, text, Excel, Parquet, EPW, WeeWX or ZIP files, and folders."),
]
SiteOption = Annotated[
    str | None, _option("--site", "ID", "The site; else the station column, else the file's name.")
]
MarketOption = Annotated[
    str | None, _option("--market", "ID", "The files hold the prices of this market of the settings.")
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
        "The column for time, site, model, issued, lead, forecast, or a quantity such as wind_speed, "
        "temperature, irradiance or power. With --market: day_ahead, imbalance, surplus or shortage. "
        "Repeat it. ROLE= leaves one out.",
    ),
]
UnitOption = Annotated[
    list[str] | None,
    _option("--unit", "ROLE=UNIT", "A column's unit, such as power=MW, or power=kWh for energy. Repeat it."),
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
HeaderLineOption = Annotated[int | None, _option("--header-line", "N", "The line that names the columns.")]
SkipBadRowsOption = Annotated[
    bool, Option("--skip-bad-rows", help="Store a file's good rows even if over a tenth are bad.")
]


def file_options(
    column: list[str] | None = None, unit: list[str] | None = None, **given: Any
) -> "FileOptions":
    """A command's file options, checked once, before any file is read."""
    from ...ingest.files.checking import checked_options

    columns, units = _by_role("--column", column, "wind_speed=FF_10"), _by_role("--unit", unit, "power=MW")
    return checked_options(columns=columns, units=units, **given)


def command_so_far(name: str) -> tuple[str, ...]:
    """The command with those of its options that are not about files, to begin a suggested one with."""
    kept, words = ["tuuli", name], sys.argv[1:]
    for word, following in zip(words, [*words[1:], ""], strict=False):
        option, equals, _ = word.partition("=")
        # A broker's address is left out if it has a login in it.
        if option in ("--store", "--config", "--out", "--broker", "--speed") and "@" not in word + following:
            kept += [word] if equals else [word, following]
    return (*kept, *["--dry-run"] * ("--dry-run" in words))


class Asking:
    """Asks on the terminal what files leave open. No answer is offered as the usual one."""

    def __init__(self, files: int) -> None:
        self._has_others = files > 1
        self._for_all: dict[tuple[str, ...], str] = {}
        """The answers that hold for every file, by their question's option and choices."""

    def __call__(
        self, path: Path, question: "FileQuestion", apply: Callable[[str], "FileOptions"]
    ) -> "FileOptions | None":
        from ...ingest.files.faults import printable

        key, choices = (question.option, *question.choices), list(question.choices)
        if key in self._for_all:
            return apply(self._for_all[key])
        lines = [f"{path}: {question.cause}"]
        lines += [f"  {number}) {meaning}" for number, meaning in enumerate(question.choices.values(), 1)]
        print(*map(printable, lines), sep="\n", file=sys.stderr)
        none = ", none to leave it out" * ("=<" in question.option)
        enter = "keep the assumption" if question.is_optional else "skip the file"
        while answer := _typed(f"Your answer for {question.option}{none}, or Enter to {enter}: "):
            answer = {str(number): choice for number, choice in enumerate(choices, 1)}.get(answer, answer)
            try:
                options = apply(answer)
            except (ValueError, UsageError) as error:
                print(printable(f"  {error}"), file=sys.stderr)
                continue
            prompt = "The same for each file with this question? [y/N] "
            if self._has_others and _typed(prompt).lower().startswith("y"):
                self._for_all[key] = answer
            return options
        return None


def _typed(prompt: str) -> str:
    print(prompt, end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip()


def _by_role(option: str, given: list[str] | None, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for pair in given or ():
        role, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise UsageError(f"{option}: write {pair!r} as a role, = and a value, such as {example}")
        if pairs.setdefault(role, value) != value:
            raise UsageError(f"{option}: {role} is given twice")
    return pairs
