"""What a header says of a price: which one it is, and its currency."""

import re

from .headers import fold

_CODES = "eur|gbp|usd|dkk|sek|nok|chf|pln|czk|huf|ron|bgn|uah|aud|cad|nzd|jpy"
_SYMBOLS = {"€": "EUR", "£": "GBP"}
_CODE = re.compile(rf"(?:(?<![a-z])|(?<=price))({_CODES})(?:(?![a-z])|(?=o\b|[mk]wh|per))")
# A name counts only beside the word "price", a currency or "per": "imbalance (MWh)" is a volume.
_NAME = re.compile(
    rf"(dayahead|spot|imbalance|surplus|shortage)(?=prices?|{_CODES}|per)(?:prices?)?(?:in)?(?:{_CODES})?"
    r"(?:(?:per)?[mk]wh)?"
)


def price_role(text: str) -> str | None:
    """Return the price that a header names for certain."""
    for symbol, code in _SYMBOLS.items():
        text = text.replace(symbol, code)
    found = _NAME.fullmatch(fold(text))
    return found and {"dayahead": "day_ahead", "spot": "day_ahead"}.get(found[1], found[1])


def without_currency(cell: str, currency: str) -> str:
    """Return a cell without this currency's code or sign at either end. Another currency's stays."""
    for mark in (currency, *(sign for sign, code in _SYMBOLS.items() if code == currency)):
        cell = cell.removeprefix(mark).removesuffix(mark).replace(f"-{mark}", "-").strip()
    return cell


def stated_currency(text: str) -> str | None:
    """Return the code of the currency that a header names, if it names one."""
    found = _CODE.search(text.casefold())
    return found[1].upper() if found else next((code for one, code in _SYMBOLS.items() if one in text), None)
