"""`tuuli study`"""

from typer import Typer

study = Typer(no_args_is_help=True, help="Planning studies.", rich_markup_mode=None)
