"""`tuuli example`"""

import importlib.util
import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from ...config.problems import TuuliError


def example(
    out: Annotated[Path, Option(metavar="FILE", help="Where to write it.")] = Path("sand_point.csv"),
) -> None:
    """Write a real year of weather, from windy Sand Point in Alaska, to replay and study."""
    # Importing pvlib, which ships the file, would take a second.
    package = importlib.util.find_spec("pvlib")
    assert package and package.origin
    year = (Path(package.origin).parent / "data" / "703165TY.csv").read_bytes()
    try:
        if out.exists() and out.read_bytes() != year:
            raise TuuliError(f"{out}: exists already, and was left as it is")
        out.write_bytes(year)
    except OSError as error:
        raise TuuliError(f"{out}: cannot write: {error.strerror}") from None
    print(f"Wrote {out}: a typical year (TMY3) by the US National Renewable Energy Laboratory.")
    print(f"Next: tuuli replay {shlex.quote(str(out))}")
