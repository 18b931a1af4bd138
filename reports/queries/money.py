"""What reports about money share: a site's currency, and the doubts about sums at its market's prices."""

import json
from collections.abc import Iterable

from ...analytics.markets.settlement import DAY_AHEAD, IMBALANCE, PRICE_NAMES, SHORTAGE, SURPLUS
from ...config.credits import credits_for
from ...config.markets import Market
from ...config.names import iso_time
from ...config.remarks import Remark, some
from ...store.reader import Reader
from .report import Record
from .selection import Selection, StoredSite

NEW_SETTINGS = "Changed settings reach the store with the next `tuuli replay` or `tuuli serve`."
NO_MARKET = f'It has no market. Add [markets.ID], and `market = "ID"` to the site. {NEW_SETTINGS}'
GENERATED_PRICES = "The prices are generated, and no market's."

_COST, _DELIVERED_MWH = (
    "fsum(cost_per_s * span_s)",
    "fsum(actual_w * span_s / 3.6e9) FILTER (cost_per_s IS NOT NULL)",
)
MONEY_SUMS = {
    "n_priced": "count(cost_per_s)",
    "imbalance_cost": _COST,
    "cost_per_mwh": f"if({_DELIVERED_MWH} > 0, {_COST} / {_DELIVERED_MWH}, NULL)",
    "revenue": "fsum(revenue_per_s * span_s)",
}
"""The columns of money in `errors`, as SQL over the pairs of one site."""


def price_feeds(reader: Reader) -> dict[str, list[str]]:
    """Return by market the feeds that its prices are to be credited to, as the store's settings name them."""
    markets = json.loads(reader.note("settings") or "{}").get("given", {}).get("markets", {})
    return {id: own.get("feeds", []) for id, own in markets.items()}


def currency_of(site: StoredSite) -> str | None:
    return site.config.market.currency if site.config.market else None


def unpriced_remarks(
    reader: Reader, selection: Selection, rows: Iterable[Record], lacked: str = "a price"
) -> list[Remark]:
    """Return, for the sites that have a market, why rows with `n` and `n_priced` are not wholly priced.

    The credit for the prices comes with them.
    """
    totals: dict[str, dict[tuple[str, str], tuple[int, int]]] = {}
    for row in rows:
        by_forecast, key = totals.setdefault(row["site"], {}), (row["model"], row.get("horizon", ""))
        count, priced = by_forecast.get(key, (0, 0))
        by_forecast[key] = count + row["n"], priced + (row["n_priced"] or 0)
    remarks, feeds = [], None
    for id, by_forecast in totals.items():
        site = selection.sites[id]
        if not (market := site.config.market):
            continue
        if not any(priced for _, priced in by_forecast.values()):
            remarks.append(Remark(why_unpriced(reader, selection, market), id, "unpriced"))
        elif share := max(1 - priced / count for count, priced in by_forecast.values() if count):
            amount = "Under 1%" if share < 0.01 else f"Up to {share:.0%}"
            text = f"{amount} of the intervals lack {lacked}. The sums of money leave those intervals out."
            remarks.append(Remark(text, id, "unpriced"))
        feeds = price_feeds(reader) if feeds is None else feeds
        remarks += [Remark(f"{credit}.", kind="prices") for credit in credits_for(feeds.get(market.id, ()))]
        if site.source == "generated":
            remarks.append(Remark(GENERATED_PRICES, kind="generated"))
    return remarks


def coarse_remarks(
    reader: Reader, selection: Selection, rows: Iterable[Record], table: str, length_sql: str
) -> list[Remark]:
    """Return which of the rows' models are settled over longer intervals than the meter and the market have.

    `length_sql` is the length in seconds of an interval of `table`.
    """
    priced, remarks = {(row["site"], row["model"]) for row in rows if row["n_priced"]}, []
    for id in sorted({site for site, _ in priced}):
        site, market = selection.sites[id], selection.sites[id].config.market
        lengths = ", ".join(f"nullif({name}_minutes, 0)" for name in (IMBALANCE, SURPLUS, SHORTAGE))
        found = reader.records(
            f"""WITH settled AS (
                    SELECT min(least({lengths}))::BIGINT AS minutes FROM prices
                    WHERE market = ? AND {selection.where_time}
                )
                SELECT DISTINCT model, minutes FROM {table}, settled
                WHERE {selection.only(id).where} AND {length_sql} > greatest(60 * minutes, {site.step_s})
                AND minutes IS NOT NULL ORDER BY model""",
            [market and market.id],
        )
        if models := [row["model"] for row in found if (id, row["model"]) in priced]:
            minutes, subject = found[0]["minutes"], "the bids from " * (table == "bids") + some(models)
            text = (
                f"The market settles every {minutes} minutes, but the money of {subject} "
                "is worked out over longer intervals. "
                "Errors cancel within those, so the true cost can be higher. With "
                f"`step_minutes = {minutes}` in the market, `tuuli bid --score` settles as the market does."
            )
            remarks.append(Remark(text, id, "coarse"))
    return remarks


def why_no_cost(reader: Reader, selection: Selection, sites: Iterable[str]) -> list[Remark]:
    """Return, for sites that have no priced interval, whether they lack a market or its prices."""
    markets = {id: selection.sites[id].config.market for id in sites}
    return [
        Remark(why_unpriced(reader, selection, market) if market else NO_MARKET, id, "unpriced")
        for id, market in markets.items()
    ]


def why_unpriced(reader: Reader, selection: Selection, market: Market) -> str:
    """Return the sentence that says which prices a market lacks in the period."""
    counts = ", ".join(f"count({name}) FILTER ({selection.where_time}) AS {name}" for name in PRICE_NAMES)
    found = reader.records(
        f"""SELECT currency, min(time) AS first, max(time) AS last, {counts}
            FROM prices WHERE market = ? GROUP BY currency ORDER BY currency""",
        [market.id],
    )
    how = f"`tuuli replay FILE --market {market.id}`, a feed or MQTT brings them."
    if not (own := next((row for row in found if row["currency"] == market.currency), None)):
        if found:
            return (
                f"The stored prices of {market.id} are in {found[0]['currency']}, but its currency is now "
                f"{market.currency}, so they are not used. {how}"
            )
        return f"The market {market.id} has no prices yet, so all money is unknown. {how}"
    has_imbalance = own[IMBALANCE] or (own[SURPLUS] and own[SHORTAGE])
    if bool(own[DAY_AHEAD]) != bool(has_imbalance):
        lacking = "imbalance" if own[DAY_AHEAD] else "day-ahead"
        return f"The market {market.id} has no {lacking} prices in this period, so money is unknown. {how}"
    return (
        f"No interval has all its prices, so money is unknown. The prices of {market.id} run from "
        f"{iso_time(own['first'])} to {iso_time(own['last'])}."
    )
