"""`tuuli study`"""

from typer import Typer

from .study_heat import heat, heat_cost
from .study_hybrid import hybrid
from .study_peak_cut import peak_cut
from .study_wind import wind

study = Typer(no_args_is_help=True, help="Planning studies.", rich_markup_mode=None)
for command in (wind, peak_cut, hybrid, heat, heat_cost):
    study.command()(command)
