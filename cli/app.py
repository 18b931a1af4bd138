"""The `tuuli` command."""

import contextlib
import io
import os
import sys
from typing import Annotated

from typer import Exit, Option, Typer

from ..config.problems import TuuliError, UsageError
from .alerts import alerts
from .atlas import atlas
from .backup import backup
from .batch import batch
from .check import check
from .demo import demo
from .errors import errors
from .export import export
from .fetch import fetch
from .grafana import grafana
from .init import init
from .outlook import outlook
from .poll import poll
from .replay import replay
from .serve import serve
from .study import study

app = Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    demo,
    serve,
    replay,
    fetch,
    poll,
    batch,
    atlas,
    errors,
    alerts,
    outlook,
    export,
    init,
    check,
    backup,
):
    app.command()(command)
app.add_typer(study, name="study")
app.add_typer(grafana, name="grafana")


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
