"""`tuuli grafana`"""

import sys
from typing import Annotated
from urllib.parse import urlsplit

from typer import Option, Typer, prompt

from ...config.problems import UsageError
from ..options import ConfigOption, settings_from

grafana = Typer(no_args_is_help=True, help="Install the dashboards in Grafana.", rich_markup_mode=None)


@grafana.command()
def push(
    url: Annotated[
        str, Option("--url", metavar="URL", envvar="GRAFANA_URL", help="Grafana: http://localhost:3000.")
    ],
    token: Annotated[
        str | None,
        Option(
            "--token",
            metavar="TOKEN",
            envvar="GRAFANA_TOKEN",
            help="Of a service account with the Admin role; else it is asked for.",
        ),
    ] = None,
    influxdb_url: Annotated[
        str | None,
        Option("--influxdb-url", metavar="URL", help="Where Grafana finds InfluxDB; else influxdb.url."),
    ] = None,
    config: ConfigOption = None,
) -> None:
    """Install the data source and the dashboards in an existing Grafana, or bring them up to date."""
    from ...grafana.push import push as push_to

    url = _address(url, "--url", "http://localhost:3000")
    influxdb = settings_from(config).influxdb
    if influxdb is None:
        raise UsageError("the dashboards read InfluxDB: add [influxdb] to the settings, or give --config")
    if influxdb_url is not None:
        reached_at = _address(influxdb_url, "--influxdb-url", "http://influxdb:8086")
        influxdb = influxdb.model_copy(update={"url": reached_at})
    for line in push_to(url, _token(token), influxdb):
        print(line)


def _address(url: str, option: str, example: str) -> str:
    from ...config.connections import check_url

    try:
        url = check_url(url.strip(), ("http", "https"), example)
    except ValueError as error:
        raise UsageError(f"{option}: {error}") from None
    parts = urlsplit(url)
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise UsageError(f"{option}: give the address alone, with no login, ? or #, like {example}")
    return url


def _token(given: str | None) -> str:
    if given is None and sys.stdin.isatty():
        given = prompt("Grafana service account token", hide_input=True, err=True)
    token = (given or "").strip()
    if not token:
        raise UsageError("no token for Grafana: set GRAFANA_TOKEN to that of a service account")
    if not (token.isascii() and token.isprintable()):
        raise UsageError("the token for Grafana holds characters that no token has; copy it again")
    return token
