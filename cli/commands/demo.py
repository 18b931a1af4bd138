"""`tuuli demo`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from ..options import BrokerOption, PortOption, overrides


def demo(
    port: PortOption = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Take connections from this settings file.")
    ] = None,
    store: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the data here; else it is thrown away.")
    ] = None,
    broker: BrokerOption = None,
) -> None:
    """Try it on generated weather for a dozen sites. Needs no server and no network."""
    import tempfile

    from ...config.loading import load_settings
    from ..demonstration import DEMO_SETTINGS, demonstrate
    from ..running import run_until_stopped

    # Neither tuuli.toml nor tuuli-data is used unless named: generated weather stays out of real data.
    settings = load_settings(config, DEMO_SETTINGS | overrides(broker, port))
    with tempfile.TemporaryDirectory(prefix="tuuli-demo-") as scratch:
        run_until_stopped(demonstrate(settings, store or Path(scratch)))
