"""Whether a start now will be useful (or covered), and if not, when one will be.

An outlook is made at each step in which a sample ends, never at one known only in hindsight. By then
every earlier gap has been filled or given up, so all that it reads was known at its own time.
"""

from ....store.tables import BALANCE, FORECASTS, OUTLOOK, STARTS
from ....store.tables.advice import NEXT_STARTS
from ....store.tables.forecasting import BELIEFS, FITS
from ..advice import covered, useful
from ..stage import Stage, from_earliest_change

_BY_QUESTION = {"covered": covered, "useful": useful}

STAGE = Stage(
    from_earliest_change(lambda site, since: _BY_QUESTION[site.config.advice].judge(site, since)),
    reads=(BALANCE, STARTS, FORECASTS, FITS),
    writes=(OUTLOOK, NEXT_STARTS, BELIEFS),
    back_s=lambda site: _BY_QUESTION[site.config.advice].back_s(site),
    is_on=lambda site: site.config.learn,
)
