"""`tuuli demo`"""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...config.names import site_id
from ..options import BrokerOption, PortOption, overrides

if TYPE_CHECKING:
    from rich.table import Table

    from ...config.settings import Settings
    from ...stream.service.service import Service

log = logging.getLogger(__name__)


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
    """Try it on generated weather and prices for a dozen sites and a farm. Needs no network."""
    import tempfile

    from ...config.loading import load_settings
    from ...ingest.demo import SETTINGS
    from ..running import run_until_stopped

    # Neither tuuli.toml nor tuuli-data is used unless named: generated weather stays out of real data.
    settings = load_settings(config, SETTINGS | overrides(broker, port))
    with tempfile.TemporaryDirectory(prefix="tuuli-demo-") as scratch:
        run_until_stopped(_demonstrate(settings, store or Path(scratch)))


async def _demonstrate(settings: "Settings", store: Path) -> None:
    from ...ingest.demo import flow
    from ...ingest.mqtt.publisher import Publisher
    from ...stream.engine.settings.resolve import SiteConfigs
    from ...web.hosting import hosted
    from ..running import alongside

    async def publish(service: "Service") -> None:
        await service.ready()
        async with Publisher(service.mqtt) as publisher:
            await flow(publisher, SiteConfigs(settings).__getitem__)

    async with hosted(settings, store) as (service, url):
        log.info("Generating a year of weather. The first run also compiles, for up to a minute.")
        await alongside(service.run(), publish(service), _show(service, url))


async def _show(service: "Service", url: str) -> None:
    """A table that redraws itself; where the output is no terminal, it is printed now and then."""
    import asyncio

    from rich.console import Console
    from rich.live import Live

    console = Console()
    while not all(site_id(name) in service.states for name in _shown_sites()):
        await asyncio.sleep(0.2)
    while not console.is_terminal:
        console.print(_table(service, url))
        await asyncio.sleep(30)
    with Live(console=console, auto_refresh=False) as live:
        while True:
            live.update(_table(service, url), refresh=True)
            await asyncio.sleep(1)


def _shown_sites() -> list[str]:
    from ...ingest.demo import PLACES
    from ...ingest.demo_farm import FARM

    return [*PLACES, FARM]


def _table(service: "Service", url: str) -> "Table":
    from rich.table import Table

    table = Table("Site", "Time (UTC)", title="tuuli, on generated weather", box=None)
    table.caption = f"Open {url} for the page. Ctrl-C stops."
    for header in ("Hub m/s", "Power kW", "Battery", "Dishwasher", "RMSE 24h"):
        table.add_column(header, justify="right")
    for name in _shown_sites():
        state = service.states[site_id(name)]
        outlook = state["outlook"].get("dishwasher") or {}
        errors = [e["rmse_pu"] for e in state["errors"] if (e["model"], e["horizon"]) == ("weather", "24h")]
        table.add_row(
            name,
            state["time"][5:16].replace("T", " "),
            f"{state['hub_wind_ms']:.1f}",
            f"{state['wind_w'] / 1000:,.1f}",
            "–" if state["battery_pct"] is None else f"{state['battery_pct']:.0f}%",
            "–" if outlook.get("go") is None else "start" if outlook["go"] else "wait",
            f"{errors[0]:.2f} pu" if errors and errors[0] is not None else "–",
        )
    return table
