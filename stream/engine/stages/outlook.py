"""Whether a start now will be useful (or covered), and if not, when one will be.

An outlook is made at each step in which a sample ends, never at one known only in hindsight. By then
every earlier gap has been filled or given up, so all that it reads was known at its own time.
"""

from ....analytics.forecasting import next_start, outlook
from ....store.tables import BALANCE, FORECASTS, OUTLOOK, STARTS
from ....store.tables.advice import NEXT_STARTS
from ....store.tables.forecasting import BELIEFS, FITS
from ..advice import covered, useful
from ..site import Site
from ..stage import Stage, Work, from_earliest_change
from .starts import longest_run_s


def update(site: Site, since: int) -> Work[None]:
    return (covered if site.config.advice == "covered" else useful).judge(site, since)


STAGE = Stage(
    from_earliest_change(update),
    reads=(BALANCE, STARTS, FORECASTS, FITS),
    writes=(OUTLOOK, NEXT_STARTS, BELIEFS),
    back_s=lambda site: longest_run_s(site) + max(outlook.LOOK_BACK_S, next_start.PRESENT_FADES_S),
    is_on=lambda site: site.config.learn,
)
