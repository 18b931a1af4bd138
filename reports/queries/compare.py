"""Whether one forecast is really better than another, or was only luckier."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...analytics.readings.quantities import POWER, WIND
from ...analytics.scoring.significance import LEAST_DAYS, diebold_mariano, winner
from ...config.assumptions import POWER_KEYS
from ...config.names import AS_GIVEN
from ...config.problems import UsageError
from ...config.remarks import Remark
from ...store.reader import Reader
from .error_groups import day_sql
from .errors_remarks import faults_in_forecasts, unknown_leads
from .forecast_choice import check_models, horizon_order, spelt_horizons, what_is_scored
from .money import currency_of, why_no_cost
from .reliability import quantile_sets, series_key
from .remarks import site_remarks
from .report import Record, Report
from .scored_pairs import PairsSql, common_pairs, flat, own_pairs, scored_series, values_sql
from .selection import Selection

KEYS = ("site", "horizon", "n", "days", "mean_a", "mean_b", "p_value", "better", "statistic")


class Loss(NamedTuple):
    """A loss by which two forecasts are compared. Lower is better."""

    name: str
    """For a sentence."""
    sql: str
    """The loss of one common interval; NULL where it is unknown."""
    needs: str = ""
    """What an interval needs for this loss, as words that follow "no common interval"."""


MEASURES = {
    "squared": Loss("squared error", "(actual_w - forecast_w) ** 2"),
    "absolute": Loss("absolute error", "abs(actual_w - forecast_w)"),
    "pinball": Loss(
        "pinball loss",
        "if(has_same_quantiles, pinball_w, band_pinball_w)",
        " for which both give quantiles: the same ones, or at least P10 and P90",
    ),
    "cost": Loss("imbalance cost", "cost_per_s * span_s", " with a market's prices"),
}


class Contest(NamedTuple):
    """Two forecasts of one site, as rows of `scored_series`."""

    a: Record
    b: Record
    has_same_quantiles: bool = True

    @property
    def horizon(self) -> str:
        """The horizon of both; or, where one has no issue times, that of the other."""
        return min(self.a["horizon"], self.b["horizon"], key=horizon_order)


def compare(
    reader: Reader,
    selection: Selection,
    model_a: str,
    model_b: str,
    horizons: Sequence[str] = (),
    measure: str = "squared",
) -> Report:
    """Return a row for each site and horizon at which two models can be compared.

    `mean_a` and `mean_b` are their mean losses over the `n` intervals that both cover. `better` names a model
    only if the Diebold–Mariano test on the `days` finds the difference significant.
    """
    if measure not in MEASURES:
        raise UsageError(f"--measure: {measure!r} is not one of {', '.join(MEASURES)}")
    if model_a == model_b:
        raise UsageError(f"name two different forecasts, not {model_a!r} twice")
    models, horizons = (model_a, model_b), spelt_horizons(horizons, selection)
    pairs = (
        own_pairs(selection, models, [*horizons, AS_GIVEN] if horizons else ()) if selection.sites else None
    )
    series = scored_series(reader, pairs) if pairs else []
    check_models(reader, selection, set(models) - {row["model"] for row in series}, "compare")
    contests = [one for one in _contests(series, *models) if not horizons or one.horizon in horizons]
    if not pairs or not contests:
        text = what_is_scored(
            reader, selection, f"{model_a} and {model_b} have no site and horizon in common."
        )
        return Report([], KEYS, [Remark(text, kind="empty")])
    if measure == "pinball":
        contests = _with_quantiles_checked(reader, pairs, contests)
    rows = run_contests(reader, selection, pairs, contests, measure)
    remarks = [one for pair in zip(contests, rows, strict=True) for one in _remarks(*pair, measure)]
    shown = selection.only(*dict.fromkeys(row["site"] for row in rows))
    if measure == "cost":
        rows = [row | {"currency": currency_of(selection.sites[row["site"]])} for row in rows]
        remarks += why_no_cost(reader, selection, [str(row["site"]) for row in rows if not row["n"]])
    remarks += faults_in_forecasts(reader, shown, [row for one in contests for row in (one.a, one.b)])
    remarks += site_remarks(reader, shown, POWER_KEYS, (WIND, POWER))
    return Report(rows, KEYS, remarks)


def run_contests(
    reader: Reader, selection: Selection, own: PairsSql, contests: Sequence[Contest], measure: str = "squared"
) -> list[Record]:
    """Return the row of `compare` for each contest, in their order. `own` holds the pairs of all of them."""
    if not contests:
        return []
    common = common_pairs(own, [(one.a, one.b) for one in contests])
    terms = [(number, one.a["model"], one.has_same_quantiles) for number, one in enumerate(contests)]
    days = reader.columns(
        f"""WITH losses AS (
                SELECT number, site, time, model = model_a AS is_a, {MEASURES[measure].sql} AS loss
                FROM ({common.sql})
                JOIN {values_sql(terms)} AS terms (number, model_a, has_same_quantiles) USING (number)
            ), intervals AS (
                SELECT number, site, time, max(loss) FILTER (is_a) AS a, max(loss) FILTER (NOT is_a) AS b
                FROM losses GROUP BY ALL
            )
            SELECT number, {day_sql(reader, selection)} AS day, count(*) AS n,
                fsum(a) AS sum_a, fsum(b) AS sum_b, favg(a - b) AS difference
            FROM intervals WHERE a + b IS NOT NULL GROUP BY ALL ORDER BY ALL""",
        [*common.parameters, *flat(terms)],
    )
    rows = []
    for number, contest in enumerate(contests):
        own_days = slice(*np.searchsorted(days["number"], [number, number + 1]))
        count = int(days["n"][own_days].sum())
        means = [float(days[name][own_days].sum()) / count if count else None for name in ("sum_a", "sum_b")]
        row: Record = dict.fromkeys(KEYS) | {
            "site": contest.a["site"],
            "horizon": contest.horizon,
            "n": count,
        }
        row |= {"days": len(days["n"][own_days]), "mean_a": means[0], "mean_b": means[1]}
        if _is_fair(contest, measure) and (test := diebold_mariano(days["difference"][own_days])):
            row |= {"p_value": test.p_value, "statistic": test.statistic}
            row["better"] = winner(
                test, (contest.a["model"], contest.b["model"]), (row["mean_a"], row["mean_b"])
            )
        rows.append(row)
    return rows


def _is_fair(contest: Contest, measure: str) -> bool:
    """Return whether a verdict can be given. Short intervals' quantiles and costs are not a long one's."""
    return measure not in ("pinball", "cost") or contest.a["span_s"] == contest.b["span_s"]


def _contests(series: Sequence[Record], model_a: str, model_b: str) -> Iterator[Contest]:
    """Yield the two models at each horizon that they share at a site.

    Where they share none, a model with no issue times meets the other at each of the other's horizons.
    """
    by_site: dict[str, dict[str, dict[str, Record]]] = defaultdict(lambda: {model_a: {}, model_b: {}})
    for row in sorted(series, key=lambda row: (row["site"], horizon_order(row["horizon"]))):
        by_site[row["site"]][row["model"]][row["horizon"]] = row
    for by_model in by_site.values():
        of_a, of_b = by_model[model_a], by_model[model_b]
        if shared := [horizon for horizon in of_a if horizon in of_b]:
            yield from (Contest(of_a[horizon], of_b[horizon]) for horizon in shared)
        elif AS_GIVEN in of_a:
            yield from (Contest(of_a[AS_GIVEN], row) for row in of_b.values())
        elif AS_GIVEN in of_b:
            yield from (Contest(row, of_b[AS_GIVEN]) for row in of_a.values())


def _with_quantiles_checked(reader: Reader, pairs: PairsSql, contests: Sequence[Contest]) -> list[Contest]:
    sets = quantile_sets(reader, pairs)
    of_both = ({*sets.get(series_key(one.a), ()), *sets.get(series_key(one.b), ())} for one in contests)
    return [
        one._replace(has_same_quantiles=len(own) <= 1) for one, own in zip(contests, of_both, strict=True)
    ]


def _remarks(contest: Contest, row: Record, measure: str) -> Iterator[Remark]:
    site, names = row["site"], f"{contest.a['model']} and {contest.b['model']}"
    if not row["n"]:
        text = f"{names} cannot be compared, as they have no common interval{MEASURES[measure].needs}."
        yield Remark(text, site, "no_verdict")
        return
    yield from unknown_leads([contest.a, contest.b])
    if not contest.has_same_quantiles:
        text = f"{names} give different quantiles, so only P10, P50 and P90 count."
        yield Remark(text, site, "different_quantiles")
    if not _is_fair(contest, measure):
        what = "costs" if measure == "cost" else "quantiles"
        text = f"The {what} of {names} are for intervals of different lengths, so there is no verdict."
        yield Remark(text, site, "no_verdict")
    elif row["days"] < LEAST_DAYS:
        yield Remark(f"A verdict needs {LEAST_DAYS} days that both forecasts cover.", site, "no_verdict")
