"""Which columns of a table hold prices, in which currency, and for how much energy."""

import re
from dataclasses import replace
from typing import NamedTuple

from ....analytics.markets.settlement import PRICE_NAMES
from ..faults import Unreadable, quoted
from ..options import FileOptions
from .choice import Choice
from .headers import Header
from .price_headers import price_role, stated_currency

PRICE_ROLES = {name.removesuffix("_per_mwh"): name for name in PRICE_NAMES}
"""The name of each price, by its role in `--column`."""
PRICE_UNITS = {"MWh": 1.0, "kWh": 1000.0, "cents/kWh": 10.0}
"""What makes a price in each unit one per MWh. Cents stand for any hundredth, such as pence or öre."""

_NOT_PER_MWH = re.compile(r"kwh|(?<![a-z])(cents?|ct|snt|pence|[oöø]re)(?![a-z])")


class PriceColumn(NamedTuple):
    role: str
    header: Header
    unit: str
    """A key of `PRICE_UNITS`."""


def with_price_roles(headers: list[Header]) -> list[Header]:
    return [replace(h, roles=frozenset([role])) if (role := price_role(h.text)) else h for h in headers]


def price_columns(choice: Choice, options: FileOptions, currency: str) -> list[PriceColumn]:
    """Return the columns to read. One that names another currency than the market's is refused."""
    columns = []
    for role in PRICE_ROLES:
        candidates = choice.having(role)
        in_currency = [one for one in candidates if stated_currency(_text(choice, one)) == currency]
        if header := choice.only(role, in_currency or candidates):
            if (stated := stated_currency(_text(choice, header))) not in (None, currency):
                raise Unreadable(
                    f"{quoted(header.title)} is in {stated}, but markets.{options.market}.currency is "
                    f"{currency}; tuuli converts no currency",
                    choice.line,
                )
            columns.append(PriceColumn(role, header, options.units.get(role) or _unit(choice, role, header)))
    if not columns:
        names = ", ".join(quoted(header.title) for header in choice.headers[:12])
        raise Unreadable(
            f"no name among {names} is known for certain as a price: name one with --column ROLE=HEADER, "
            f"where ROLE is {', '.join(PRICE_ROLES)}",
            choice.line,
        )
    if len({column.header for column in columns}) < len(columns):
        raise Unreadable(
            "one column is given for two prices; a single imbalance price has the role imbalance"
        )
    return columns


def _unit(choice: Choice, role: str, header: Header) -> str:
    if _NOT_PER_MWH.search(_text(choice, header).casefold()):
        cause = f"{quoted(header.title)} may not be a price per MWh: give --unit {role}=UNIT"
        meanings = {
            unit: f"{unit}: 1 in the file is {factor:g} per MWh" for unit, factor in PRICE_UNITS.items()
        }
        choice.questions.ask(cause, f"--unit {role}=<UNIT>", meanings, line=choice.line)
    return "MWh"


def _text(choice: Choice, header: Header) -> str:
    """Return a header together with the cells under it that give its unit."""
    return " ".join([header.text, *(cells[header.number] for cells in choice.table.shape.below)])
