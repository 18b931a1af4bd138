"""The `tuuli` command."""

import contextlib
import importlib
import io
import os
import pkgutil
import sys
from typing import Annotated, Any

from typer import Exit, Option, Typer
from typer.core import TyperGroup

from ..config.problems import TuuliError, UsageError
from . import commands

_TASKS = {
    "Start": ("demo", "init", "example", "check"),
    "Watch live": ("serve", "listen", "poll"),
    "Bring history": ("replay", "fetch", "batch"),
    "Look ahead": ("forecast", "plan", "outlook", "bid"),
    "Look back": ("errors", "compare", "alerts", "turbine", "atlas", "study"),
    "Check and mend data": ("quality", "exclude", "mark", "remove", "rename"),
    "Take data elsewhere": ("export", "grafana"),
    "Look after the service": ("reload", "backup", "store"),
}
"""The commands by task, as `--help` lists them. Each is the function of that name in its own module."""


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for task, names in _TASKS.items():
            rows = [
                (f"{name:8}", self.commands[name].get_short_help_str(88))
                for name in names
                if name in self.commands
            ]
            if rows:
                with formatter.section(task):
                    formatter.write_dl(rows)


app = Typer(
    cls=_ByTask,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in pkgutil.iter_modules(commands.__path__):
    command = getattr(importlib.import_module(f"{commands.__name__}.{module.name}"), module.name)
    if isinstance(command, Typer):
        app.add_typer(command, name=module.name)
    else:
        app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tuuli {version('tuuli')}")
        raise Exit


@app.callback()
def _describe(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """What the wind is doing for you: power, batteries, appliance starts and forecast errors."""


def main() -> None:
    # A terminal that lacks a letter is no reason to fail.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    status = 0
    try:
        app(prog_name="tuuli")
    except SystemExit as leaving:
        status = int(leaving.code or 0)
    except TuuliError as error:
        print(f"tuuli: {error}", file=sys.stderr)
        status = 2 if isinstance(error, UsageError) else 1
    with contextlib.suppress(BrokenPipeError):
        sys.stdout.flush()
    if "distributed" in sys.modules:
        sys.exit(status)
    # Everything of ours is closed. Tearing down numba and DuckDB object by object can take seconds.
    os._exit(status)
