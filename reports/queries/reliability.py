"""Whether a forecast's quantiles mean what they say: a tenth of the actual powers belong below P10."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from ...analytics.scoring.quantiles import percents_in
from ...config.remarks import Remark
from ...store.reader import Reader
from .forecast_choice import check_models, horizon_order, spelt_horizons
from .report import Record, Report
from .scored_pairs import PairsSql, own_pairs
from .selection import Selection

KEYS = ("site", "model", "horizon", "quantile", "n", "below_share")

SeriesKey = tuple[str, str, str]
"""A site, a model and a horizon."""


def reliability(
    reader: Reader, selection: Selection, models: Sequence[str] = (), horizons: Sequence[str] = ()
) -> Report:
    """Return a row for each forecast and `quantile`, with the share of actual powers that lay below it."""
    given: dict[SeriesKey, Counter[int]] = defaultdict(Counter)
    below: dict[SeriesKey, Counter[int]] = defaultdict(Counter)
    if selection.sites:
        pairs = own_pairs(selection, models, spelt_horizons(horizons, selection))
        for row in _counted(reader, pairs, "given_lower, given_upper, below_lower, below_upper"):
            key = series_key(row)
            given[key].update(dict.fromkeys(percents_in(row["given_lower"], row["given_upper"]), row["n"]))
            below[key].update(dict.fromkeys(percents_in(row["below_lower"], row["below_upper"]), row["n"]))
        check_models(reader, selection, set(models) - {model for _, model, _ in given})
    rows: list[Record] = [
        dict(zip(KEYS, (*key, percent / 100, count, below[key][percent] / count), strict=True))
        for key in sorted(given, key=lambda key: (key[0], horizon_order(key[2]), key[1]))
        for percent, count in sorted(given[key].items())
    ]
    none = Remark("No forecast with quantiles has been scored for these sites and this period.", kind="empty")
    return Report(rows, KEYS, [] if rows else [none])


def quantile_sets(reader: Reader, pairs: PairsSql) -> dict[SeriesKey, set[tuple[int, ...]]]:
    """Return, for each forecast that has quantiles, every set of percents that it gave."""
    found: dict[SeriesKey, set[tuple[int, ...]]] = defaultdict(set)
    for row in _counted(reader, pairs, "given_lower, given_upper"):
        found[series_key(row)].add(tuple(percents_in(row["given_lower"], row["given_upper"])))
    return dict(found)


def series_key(row: Record) -> SeriesKey:
    return row["site"], row["model"], row["horizon"]


def _counted(reader: Reader, pairs: PairsSql, columns: str) -> list[Record]:
    return reader.records(
        f"""SELECT site, model, horizon, {columns}, count(*) AS n FROM ({pairs.sql})
            WHERE pinball_w IS NOT NULL GROUP BY ALL""",
        pairs.parameters,
    )
