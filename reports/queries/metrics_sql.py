"""The metrics of forecast error as SQL, so that the store adds up years of pairs by itself."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from ...analytics.scoring.metrics import METRICS, Pairs


def _operator(template: str) -> Callable[..., Any]:
    return lambda *operands: _Sql(template.format(*operands))


class _Sql(str):
    """An expression in SQL. Python's operators on it give a longer expression."""

    __add__ = __radd__ = _operator("({} + {})")
    __mul__ = __rmul__ = _operator("({} * {})")
    __sub__, __rsub__ = _operator("({} - {})"), _operator("({1} - {0})")
    __truediv__, __rtruediv__ = _operator("({} / {})"), _operator("({1} / {0})")
    __lt__, __le__, __eq__ = _operator("({} < {})"), _operator("({} <= {})"), _operator("({} = {})")
    __gt__, __ge__, __ne__ = _operator("({} > {})"), _operator("({} >= {})"), _operator("({} <> {})")
    __and__, __abs__, __pow__ = _operator("({} AND {})"), _operator("abs({})"), _operator("pow({}, {})")


class _SqlPairs(Pairs):
    def mean(self, values: _Sql) -> _Sql:
        # With so many means in one query, DuckDB is a third faster on sums and counts than on `avg`.
        return _Sql(f"(sum({values}::DOUBLE) / count({values}))")

    def count(self, values: _Sql) -> _Sql:
        return _Sql(f"count({values})")

    def where(self, condition: _Sql, values: _Sql) -> _Sql:
        return _Sql(f"(CASE WHEN {condition} THEN {values} END)")


def metrics_sql(pairs_sql: str, groups: str, also: str) -> str:
    """Return a query for the columns `groups`, and in each group for every metric and the aggregate `also`.

    `pairs_sql` gives a column for each field of `Pairs`.
    """
    pairs = _SqlPairs(*(_Sql(field.name) for field in fields(Pairs)))
    # Several metrics use the error in percent, so it gets a column and is worked out once a pair.
    source, pairs.error_pct = (
        f"SELECT *, {pairs.error_pct} AS error_pct FROM ({pairs_sql})",
        _Sql("error_pct"),
    )
    measures = ", ".join(f"{measure(pairs)} AS {name}" for name, measure in METRICS.items())
    return f"SELECT {groups}, {measures}, {also} FROM ({source}) GROUP BY {groups}, rated_w"
