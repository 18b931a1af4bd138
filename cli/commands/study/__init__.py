"""`tuuli study`"""

from typer import Typer

from .heat import heat, heat_cost
from .hybrid import hybrid
from .peak_cut import peak_cut
from .wind import wind

study = Typer(no_args_is_help=True, help="Planning studies.", rich_markup_mode=None)
for command in (wind, peak_cut, hybrid, heat, heat_cost):
    study.command()(command)
