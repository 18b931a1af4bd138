"""Comparisons and rankings of forecasts, as people read them."""

import math

from ...analytics.scoring.significance import LEAST_DAYS, SIGNIFICANCE
from ..queries.compare import MEASURES
from ..queries.ranking import Ranking
from ..queries.report import Record
from ..queries.scored_pairs import forecast_name, has_lead
from ..wording import power_text


def readable_comparison(row: Record, model_a: str, model_b: str, measure: str) -> Record:
    """Return a row of `compare` with the models' names, and with its mean losses named by their unit.

    A mean square becomes an RMSE.
    """
    names = {
        "squared": "rmse_{}_w",
        "absolute": "mae_{}_w",
        "pinball": "pinball_{}_w",
        "cost": "mean_cost_{}",
    }
    name = names.get(measure)
    readable: Record = {"site": row["site"], "horizon": row["horizon"], "a": model_a, "b": model_b}
    for key, value in row.items():
        if name and key in ("mean_a", "mean_b"):
            readable[name.format(key[-1])] = math.sqrt(value) if value and measure == "squared" else value
        else:
            readable[key] = value
    return readable


def comparison_in_words(row: Record, model_a: str, model_b: str, measure: str) -> str:
    """Return the verdict of a row of `compare`."""
    loss = MEASURES[measure].name
    if row["better"]:
        other = model_b if row["better"] == model_a else model_a
        return f"{row['better']} is better than {other} in {loss} ({_evidence(row)})."
    if row["p_value"] is None:
        return "There is no verdict."
    return f"It is too close to call between {model_a} and {model_b} in {loss} ({_evidence(row)})."


def ranking_in_words(ranking: Ranking) -> str:
    """Return the conclusion, with what it rests on."""
    if not ranking.rows:
        models = ", ".join(ranking.models)
        return f"The forecasts {models} have no interval in common, so they cannot be ranked."
    if len(ranking.rows) == 1:
        return _alone(ranking.rows[0])
    (first, second), test = ranking.rows[:2], ranking.comparison
    assert test, "a ranking of two or more has a comparison"
    rivals = "both" if len(ranking.rows) == 2 else f"all {len(ranking.rows)}"
    basis = f"On the {_intervals(first)} that {rivals} cover"
    leader, rival = f"{forecast_name(first)} (RMSE {_rmse(first)})", f"{second['model']} ({_rmse(second)})"
    evidence = "" if test["p_value"] is None else _evidence(test)
    if test["n"] != first["n"]:
        evidence += f", on the {_intervals(test)} that these two share"
    if ranking.has_clear_leader:
        claim = "the best forecast was" if has_lead(ranking.horizon) else "the lowest error was that of"
        text = f"{basis}, {claim} {leader}, ahead of {rival}. That is unlikely to be luck ({evidence})."
    elif test["p_value"] is None:
        text = (
            f"It is too early to call. {basis}, the lowest errors were those of {leader} and {rival}, "
            f"but a verdict needs {LEAST_DAYS} days, and they share {test['days']}."
        )
    else:
        is_luck = test["p_value"] > SIGNIFICANCE
        why = "The difference could be luck" if is_luck else f"Day by day, {second['model']} did better"
        text = (
            f"It is too close to call. {basis}, the lowest errors were those of {leader} and {rival}. "
            f"{why} ({evidence})."
        )
    if not has_lead(ranking.horizon):
        text += " None has issue times, so a lower error may only mean a later forecast."
    return text


def _evidence(row: Record) -> str:
    chance = "p < 0.001" if row["p_value"] < 0.001 else f"p = {row['p_value']:.3f}"
    return f"{chance} over {row['days']:,} days"


def _alone(row: Record) -> str:
    text = f"The forecast {forecast_name(row)} has an RMSE of {_rmse(row)} over {_intervals(row)}."
    if row["skill"] is None or has_lead(row["horizon"]):
        return text
    return (
        f"{text} That is {abs(row['skill']):.0%} {'less' if row['skill'] >= 0 else 'more'} than persistence "
        "at 24h, but the forecast has no issue times, so its own lead may be shorter."
    )


def _intervals(row: Record) -> str:
    return f"{row['n']:,} interval{'s' * (row['n'] != 1)}"


def _rmse(row: Record) -> str:
    return power_text(row["rmse_w"]) if row["rmse_pu"] is None else f"{row['rmse_pu']:.3f} pu"
