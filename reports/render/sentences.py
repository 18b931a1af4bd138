"""The rows of queries as sentences, for the terminal, the page and the HTML reports alike."""

from collections.abc import Sequence
from datetime import datetime, tzinfo

from ...analytics.energy.covered import QUESTION_PARTS, QUESTIONS
from ..queries.ranking import Ranking
from ..queries.report import Record
from ..queries.scored_pairs import forecast_name, has_lead
from ..wording import chance_text, energy_text, power_text, share_text


def advice_by_site(records: Sequence[Record], zone: tzinfo) -> list[Record]:
    """Return the rows of `outlook` as one for each site, with a column of advice for each load."""
    headings = {record["load"]: f"start {record['load']}?" for record in records}
    rows: dict[str, Record] = {}
    for record in records:
        row = rows.setdefault(record["site"], {"site": record["site"]} | dict.fromkeys(headings.values()))
        row[headings[record["load"]]] = advice_in_words(record, zone)
    return list(rows.values())


def questions_in_words(records: Sequence[Record]) -> list[str]:
    """Return the sentences that say which question these rows of `outlook` answer."""
    sites = {name: sorted({row["site"] for row in records if row["question"] == name}) for name in QUESTIONS}
    if not all(sites.values()):
        return [f"The question: {QUESTIONS[name]}" for name in QUESTIONS if sites[name]]
    few, most = sorted(QUESTIONS, key=lambda name: len(sites[name]))
    return [f"The question at {', '.join(sites[few])}: {QUESTIONS[few]}", f"Elsewhere: {QUESTIONS[most]}"]


def advice_in_words(record: Record, zone: tzinfo) -> str:
    """Return a row of `outlook` as advice."""

    def clock(key: str, form: str = "%a %H:%M") -> str:
        return datetime.fromisoformat(record[key]).astimezone(zone).strftime(form)

    if record["time"] is None:
        return f"unknown, {record['unknown_because'] or 'no observations'}"
    if record["probability"] is None:
        return f"unknown, {record['unknown_because']}"
    now = chance_text(record["probability"])
    if record["stale"]:
        return f"unknown, no data since {clock('time', '%Y-%m-%d %H:%M')} (then {now})"
    if record["go"]:
        return f"start now ({now})"
    if record["next_start"]:
        return f"wait ({now}), start {clock('next_start')} ({chance_text(record['next_probability'])})"
    if record["forecast_until"]:
        return f"wait ({now}), no good start by {clock('forecast_until', '%a %d %b %H:%M')}"
    return f"wait ({now}), no forecast"


def plan_in_words(record: Record, zone: tzinfo) -> str:
    """Return a row of `plan` as advice."""
    start = datetime.fromisoformat(record["start"]).astimezone(zone).strftime("%a %H:%M")
    saved_kwh = (record["shortfall_now_wh"] - record["shortfall_wh"]) / 1000
    saving = f" That saves {saved_kwh:.2f} kWh of import or unserved energy against starting now."
    chance = f"It is {chance_text(record['probability'])} likely to {QUESTION_PARTS['covered']['runs']}."
    best = f"{record['site']}: the best start for {record['load']} is {start}."
    return f"{best} {chance}{saving * (saved_kwh >= 0.005)}"


def turbine_in_words(record: Record, name: str) -> str:
    """Return a row of `turbine` as sentences."""
    text = f"{name} made {energy_text(record['produced_kwh'])}"
    if record["availability"] is None:
        return f"{text}. Too little is known of its curve, or there was too little wind, to judge it."
    return (
        f"{text} and lost {energy_text(record['lost_kwh'])} to faults. "
        f"In the {share_text(record['coverage'])} of the period that was judged, "
        f"it ran in {share_text(record['availability'])} of the steps with usable wind."
    )


def ranking_in_words(ranking: Ranking) -> str:
    """Return the conclusion, with what it rests on."""
    if not ranking.rows:
        models = ", ".join(ranking.models)
        return f"The forecasts {models} have no interval in common, so they cannot be ranked."
    if len(ranking.rows) == 1:
        return _alone(ranking.rows[0])
    first, second = ranking.rows[:2]
    rivals = "both" if len(ranking.rows) == 2 else f"all {len(ranking.rows)}"
    basis = f"On the {_intervals(first)} that {rivals} cover"
    if ranking.is_tied:
        text = f"{basis}, {first['model']} and {second['model']} have the same RMSE, {_rmse(first)}."
    else:
        claim = "the best forecast was" if has_lead(ranking.horizon) else "the lowest error was that of"
        name, rival = forecast_name(first), f"{second['model']} ({_rmse(second)})"
        text = f"{basis}, {claim} {name} (RMSE {_rmse(first)}), ahead of {rival}."
    if not has_lead(ranking.horizon):
        text += " None has issue times, so a lower error may only mean a later forecast."
    return text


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
