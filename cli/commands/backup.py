"""`tuuli backup`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ..options import DEFAULT_STORE, StoreOption


def backup(
    target: Annotated[Path, Argument(metavar="DIR", help="A new folder.")], store: StoreOption = DEFAULT_STORE
) -> None:
    """Copy the store, also while the service runs. The copy is verified, and is a store itself."""
    from ...store.backup import back_up

    back_up(store, target)
    print(f"Copied {store} to {target}, and verified the copy.")
