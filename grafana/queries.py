"""InfluxQL made from the store's table definitions, so that a wrong name stops the build."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models.common import DataSourceRef

from ..store.schema import Table

DATA_SOURCE = DataSourceRef("influxdb", "tuuli")

# A row belongs to the step that ends at its time, so $timeFilter would take one step too many.
UNTIL = "time <= ${__to}ms"
PERIOD = f"time > ${{__from}}ms AND {UNTIL}"
FRESH = f"time > ${{__to}}ms - 30m AND {UNTIL}"
"""The last half hour of the time range, so that a silent site shows no lingering answer."""
INTERVAL = "time($__interval)"


@dataclass
class InfluxTarget(Dataquery, Builder[Dataquery]):
    """A panel's target. The SDK has no model of InfluxDB's."""

    text: str
    format: Literal["time_series", "table"] = "time_series"
    alias: str = "$col"
    ref_id: str = "A"

    def build(self) -> "InfluxTarget":
        return self

    def to_json(self) -> dict[str, object]:
        return {
            "refId": self.ref_id,
            "datasource": DATA_SOURCE,
            "rawQuery": True,
            "query": self.text,
            "resultFormat": self.format,
            "alias": self.alias,
        }


def select(
    table: Table,
    columns: Mapping[str, str],
    *,
    when: str = "",
    chosen: Iterable[str] = (),
    where: str = "",
    by: Iterable[str] = (),
    fill: str = "",
) -> str:
    """`columns` are expressions by label. The `chosen` tags must match the variables of their names."""
    conditions = [*_matching(table, chosen), _checked(table, where), when]
    groups = [key if key.startswith("time(") else _checked(table, key) for key in by]
    checked = {label: _checked(table, expression) for label, expression in columns.items()}
    return _statement(checked, f'"{table.name}"', conditions, groups, fill)


def over(
    inner: str, columns: Mapping[str, str], *, where: str = "", by: Iterable[str] = (), fill: str = ""
) -> str:
    """Select from another statement's result."""
    return _statement(columns, f"({inner})", [where], list(by), fill)


def ratio(label: str, expression: str, divisor: str, table: Table, **conditions: Any) -> InfluxTarget:
    """Return a query for an expression of a table's sums, whose fields are named in double quotes.

    It has no row where the sum of `divisor` is 0, since InfluxQL would make 0 of a division by 0.
    """
    sums = {field.name: f"sum({field.name})" for field in table.fields if f'"{field.name}"' in expression}
    return InfluxTarget(
        over(select(table, sums, **conditions), {label: expression}, where=f'"{divisor}" > 0')
    )


def tag_values(table: Table, tag: str, chosen: Iterable[str] = ()) -> str:
    # With no condition, InfluxDB 1 goes on offering a site that has been removed.
    conditions = " AND ".join(_matching(table, chosen)) or f'"{table.tags[0]}" =~ /./'
    return f'SHOW TAG VALUES FROM "{table.name}" WITH KEY = {_checked(table, tag)} WHERE {conditions}'


def _statement(
    columns: Mapping[str, str], source: str, conditions: list[str], groups: list[str], fill: str
) -> str:
    clauses = {
        "SELECT {}": ", ".join(f'{expression} AS "{label}"' for label, expression in columns.items()),
        "FROM {}": source,
        "WHERE {}": " AND ".join(filter(None, conditions)),
        "GROUP BY {}": ", ".join(groups),
        "fill({})": fill,
    }
    return " ".join(clause.format(text) for clause, text in clauses.items() if text)


def _matching(table: Table, tags: Iterable[str]) -> list[str]:
    return [f"{_checked(table, tag)} =~ /^${tag}$/" for tag in tags]


def _checked(table: Table, expression: str) -> str:
    """Quote each name that is no function. All but variables must be among what reaches InfluxDB."""
    known = {*table.tags, *(field.name for field in table.public_fields)}

    def quoted(word: re.Match[str]) -> str:
        if word[0] not in known and not word[0].startswith("$"):
            raise KeyError(f"{table.name} has no tag or public field {word[0]!r}")
        return f'"{word[0]}"'

    return re.sub(r"\$?\b[a-z]\w*\b(?!\()", quoted, expression)
