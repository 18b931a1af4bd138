"""The tables, defined once for DuckDB, InfluxDB, `export` and Grafana.

Changing one changes the store's format: see `store/format.py`.
"""

from . import advice, energy, forecasting, groups, health, inputs, markets, samples, scoring, summaries
from .advice import OUTLOOK as OUTLOOK
from .advice import STARTS as STARTS
from .energy import BALANCE as BALANCE
from .energy import QUALITY as QUALITY
from .forecasting import AHEAD as AHEAD
from .inputs import EXCLUSIONS as EXCLUSIONS
from .inputs import FORECASTS as FORECASTS
from .inputs import MODEL_WEATHER as MODEL_WEATHER
from .inputs import OBSERVATIONS as OBSERVATIONS
from .inputs import SITES as SITES
from .scoring import ALERTS as ALERTS
from .scoring import ERRORS as ERRORS

TABLES = {
    table.name: table
    for subject in (inputs, samples, energy, advice, scoring, forecasting, health, groups, summaries, markets)
    for table in subject.TABLES
}
PUBLIC_TABLES = {name: table for name, table in TABLES.items() if table.public_fields}
