"""`tuuli grafana`"""

from typer import Typer

grafana = Typer(no_args_is_help=True, help="Install the dashboards in Grafana.", rich_markup_mode=None)
