"""`tuuli reload`"""

from typing import Annotated

from typer import Option

from ..options import DEFAULT_STORE, StoreOption
from ..reporting import warn


def reload(
    trust_clock: Annotated[
        bool, Option("--trust-clock", help="Also tell the service that this machine's clock is right.")
    ] = False,
    store: StoreOption = DEFAULT_STORE,
) -> None:
    """Have the running service read its settings anew. Wrong settings change nothing."""
    from ...stream.service.reloading import ask_to_reload

    summary, *warnings = ask_to_reload(store, trust_clock)
    print(summary)
    for warning in warnings:
        warn(warning)
