"""The API's answer about one site's market: its prices, what its errors cost, and its bids."""

import time
from dataclasses import replace

from ..config.alerts import COST
from ..config.names import AS_GIVEN, DAY_AHEAD
from ..config.problems import UsageError
from ..config.remarks import as_lines
from ..reports.queries import bids, market_series
from ..reports.queries.alerts import alerts as firings
from ..reports.queries.compare import compare
from ..reports.queries.errors import errors
from ..reports.queries.report import Record
from ..reports.queries.selection import Selection
from ..reports.render.money_sentences import costs_in_words, money_text
from ..store.reader import Reader
from .questions import Scope

_AT_THE_GATE = (DAY_AHEAD, AS_GIVEN)
"""The horizons whose forecasts could have been sold. One with no issue time is taken to be among them."""


def market(reader: Reader, scope: Scope, model: str | None) -> Record:
    asked, drawn = scope.asked(reader), scope.closed(reader)
    [site] = asked.sites.values()
    if not (own := site.config.market):
        raise UsageError(f"{site.site} has no market: give it one in the settings, with `market`")
    costs = errors(
        reader, asked, horizons=[one for one in _AT_THE_GATE if one in (AS_GIVEN, *site.config.horizons)]
    )
    priced = sorted((row for row in costs.rows if row["n_priced"]), key=lambda row: row["cost_per_mwh"] or 0)
    earned, fired = bids.score(reader, asked), firings(reader, asked, metrics=[COST])
    doubts = [*costs.remarks, *earned.remarks, *(one for one in fired.remarks if one.kind == "cannot_fire")]
    return {
        "from": drawn.start,
        "to": drawn.end,
        "market": own.model_dump(),
        "in_words": _verdict(reader, asked, priced),
        "costs": costs.rows,
        "prices": market_series.prices(reader, drawn),
        "cost_so_far": [market_series.cost_so_far(reader, drawn, row) for row in priced],
        "schedule": _schedule(reader, asked, drawn, model),
        "bid_scores": earned.rows,
        "alerts": fired.rows,
        "keys": {"costs": costs.keys, "bid_scores": earned.keys, "alerts": fired.keys, "schedule": bids.KEYS},
        "remarks": as_lines(remark for remark in doubts if remark.kind != "empty"),
    }


def _verdict(reader: Reader, selection: Selection, cheapest_first: list[Record]) -> str | None:
    """Return what `compare` says of the two forecasts that cost least for each MWh."""
    if not cheapest_first:
        return None
    best = cheapest_first[0]
    if not (rival := next((row for row in cheapest_first if row["model"] != best["model"]), None)):
        return f"The errors of {best['model']} cost {money_text(best['imbalance_cost'], best['currency'])}."
    models, horizons = (best["model"], rival["model"]), list({best["horizon"], rival["horizon"]})
    tested = compare(reader, selection, *models, horizons, "cost")
    doubts = [remark.text for remark in tested.remarks if remark.kind == "no_verdict"]
    return " ".join([*(costs_in_words(row, *models) for row in tested.rows[:1] if row["n"]), *doubts]) or None


def _schedule(reader: Reader, asked: Selection, drawn: Selection, model: str | None) -> Record | None:
    """Return the bids for the day after the period, or for the last day before that which has any."""
    whole = replace(asked, start=None, end=None)
    moment = min((drawn.end or 0) - 1, int(time.time()))
    if not (day := market_series.newest_bid_day(reader, whole, moment)):
        return None
    [site] = whole.sites.values()
    period = replace(whole, start=day["from"], end=day["to"])
    model = model if model in day["steps_s"] else bids.default_model(reader, period, site)
    found = bids.schedule(reader, whole, day["day"], model)
    remarks = as_lines(one for one in found.remarks if one.kind in ("open", "undated", "missing", "empty"))
    return day | {"model": model, "rows": found.rows, "remarks": remarks}
