"""The rows of queries as sentences, for the terminal, the page and the HTML reports alike."""

from collections.abc import Sequence
from datetime import datetime, tzinfo

from ...analytics.energy.covered import QUESTION_PARTS, QUESTIONS
from ..queries.report import Record
from ..wording import chance_text, energy_text, share_text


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
    if record["produced_kwh"] is None:
        return f"{name} has no measured power in this period."
    text = f"{name} made {energy_text(record['produced_kwh'])}"
    if record["availability"] is None:
        return f"{text}. Too little is known of its curve, or there was too little wind, to judge it."
    marked_kwh = (record["maintenance_kwh"] or 0) + (record["curtailed_kwh"] or 0)
    text += f" and lost {energy_text(record['lost_kwh'] - marked_kwh)} to faults"
    if marked_kwh:
        text += f", and {energy_text(marked_kwh)} to maintenance and curtailment"
    return (
        f"{text}. "
        f"In the {share_text(record['coverage'])} of the period that was judged, "
        f"it ran in {share_text(record['availability'])} of the steps with usable wind."
    )
