"""Sums of money in sentences."""

from ...analytics.scoring.significance import LEAST_DAYS
from ..queries.report import Record


def money_text(amount: float, currency: str) -> str:
    """Return a sum for a sentence, such as "12.7 million EUR" or "7.41 EUR"."""
    size = abs(amount)
    digits = f"{amount / 1e6:,.2f} million" if size >= 1e6 else f"{amount:,.{0 if size >= 1000 else 2}f}"
    return f"{digits.replace('-', '−')} {currency}"


def costs_in_words(best: Record, rival: Record | None, tested: Record | None) -> str:
    """Return what the cheapest forecast cost, and what `compare` says of it and the next cheapest.

    `best` and `rival` are rows of `errors --common`, and `tested` is the row of `compare --measure cost`.
    """
    cost = money_text(best["imbalance_cost"], best["currency"])
    if not rival:
        return f"The errors of {best['model']} cost {cost}."
    text = (
        f"On the intervals that all the forecasts cover, the errors of {best['model']} cost least: {cost}, "
        f"against {money_text(rival['imbalance_cost'], rival['currency'])} for {rival['model']}."
    )
    if not tested or tested["p_value"] is None:
        return f"{text} It is too early to call, since a verdict needs {LEAST_DAYS} priced days."
    chance = "p < 0.001" if tested["p_value"] < 0.001 else f"p = {tested['p_value']:.3f}"
    if tested["better"] != best["model"]:
        return f"{text} It is too close to call ({chance})."
    return f"{text} That is unlikely to be luck ({chance})."
