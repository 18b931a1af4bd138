"""The `tuuli` command."""

import contextlib
import io
import os
import sys
from typing import Annotated

from typer import Exit, Option, Typer

from ..config.problems import TuuliError, UsageError
from .commands.alerts import alerts
from .commands.atlas import atlas
from .commands.backup import backup
from .commands.batch import batch
from .commands.check import check
from .commands.demo import demo
from .commands.errors import errors
from .commands.export import export
from .commands.fetch import fetch
from .commands.grafana import grafana
from .commands.init import init
from .commands.outlook import outlook
from .commands.poll import poll
from .commands.replay import replay
from .commands.serve import serve
from .commands.study import study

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
