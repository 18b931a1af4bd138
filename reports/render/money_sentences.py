"""Sums of money in sentences."""

from ..queries.report import Record
from .comparisons import comparison_in_words


def money_text(amount: float, currency: str) -> str:
    """Return a sum for a sentence, such as "12.7 million EUR" or "7.41 EUR"."""
    size = abs(amount)
    digits = f"{amount / 1e6:,.2f} million" if size >= 1e6 else f"{amount:,.{0 if size >= 1000 else 2}f}"
    return f"{digits.replace('-', '−')} {currency}"


def costs_in_words(row: Record, model_a: str, model_b: str) -> str:
    """Return the two sums behind a row of `compare --measure cost`, and its verdict if it has one."""
    of_a, of_b = (money_text(row[mean] * row["n"], row["currency"]) for mean in ("mean_a", "mean_b"))
    text = f"On their common intervals, the errors of {model_a} cost {of_a}, and those of {model_b} {of_b}."
    return text if row["p_value"] is None else f"{text} {comparison_in_words(row, model_a, model_b, 'cost')}"
