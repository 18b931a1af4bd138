"""`tuuli init`"""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

from ...config.problems import TuuliError
from ..options import DEFAULT_CONFIG


def init(config: Annotated[Path, Option(metavar="FILE", help="Where to write it.")] = DEFAULT_CONFIG) -> None:
    """Write a commented settings file."""
    from importlib.resources import files

    try:
        # Only its owner may read it, as it will come to hold tokens.
        with os.fdopen(os.open(config, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write((files("tuuli.config") / "template.toml").read_bytes())
    except FileExistsError:
        raise TuuliError(f"{config}: exists already, and was left as it is") from None
    except OSError as error:
        raise TuuliError(f"{config}: cannot write: {error.strerror}") from None
    print(f"Wrote {config}. Edit it, try it with `tuuli check`, then run `tuuli serve`.")
