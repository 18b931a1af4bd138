"""A turbine's health: what it made and lost, its faults, and its measured power curve."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..analytics.arrays import HOUR_S, Floats
from ..analytics.health.curve import BINS_MS, Bins, Curve, completed, measure, stated_power_w
from ..analytics.health.states import STOPPED, State
from ..config.names import iso_time
from ..config.problems import TuuliError, UsageError
from ..store.reader import Reader
from ..store.schema import select
from .output import Record
from .selection import Selection

KEYS = ("site", "produced_kwh", "expected_kwh", "lost_kwh", "availability")
FAULTS = ("stopped", "reduced", "icing")
MONTH_KEYS = ("site", "month", *KEYS[1:], *(f"{kind}_kwh" for kind in FAULTS))
EVENT_KEYS = ("site", "kind", "from", "to", "lost_kwh")
CURVE_KEYS = ("site", "wind_ms", "power_w", "n", "stated_w")
NO_METER = "None of these sites has measured both wind and power in this period."

_MOST_POINTS = 2500


class Measured(NamedTuple):
    """A site's curve over a period, since its turbine or anemometer last changed."""

    site: str
    bins: Bins
    whole: Curve
    stated_w: Floats
    """At each of the bins; unknown where the settings name no turbine."""
    yearly_kwh: float
    stated_yearly_kwh: float
    """What each curve gives in a year of the period's wind."""

    def records(self) -> list[Record]:
        known = np.flatnonzero(~np.isnan(self.bins.median_w))
        columns = BINS_MS, self.bins.median_w, self.bins.n, self.stated_w
        rows = zip(*(column[known].tolist() for column in columns), strict=True)
        return [dict(zip(CURVE_KEYS, (self.site, *row), strict=True)) for row in rows]

    def in_words(self) -> str:
        text = f"In a year of this wind the measured curve gives {_energy(self.yearly_kwh)}"
        if not self.stated_yearly_kwh > 0:
            return f"{text}. Name the site's `turbine` to compare it with the stated one."
        change = self.yearly_kwh / self.stated_yearly_kwh - 1
        side = "more" if change > 0 else "less"
        return f"{text}: {abs(change):.1%} {side} than the stated curve's {_energy(self.stated_yearly_kwh)}."


def turbine(reader: Reader, selection: Selection, by: str | None = None) -> list[Record]:
    """A row for each site, or `by` "month" for each local month, over the steps with both wind and power."""
    if by not in (None, "month"):
        raise UsageError(f"--by: {by!r} is not month")
    month = "0"
    if by:
        [span] = reader.records(
            f"SELECT min(time) AS first, max(time) AS last FROM health WHERE {selection.where}"
        )
        month = selection.group_sql("year-month", span["first"] or 0, span["last"] or 0)
    losses = (
        f"sum(if(state = {State[kind.upper()].value}, lost_w, 0 * lost_w) * kilohours) AS {kind}_kwh"
        for kind in FAULTS
    )
    rows = reader.records(f"""
        SELECT site, {month} AS local_month, sum(power_w * kilohours) AS produced_kwh,
            sum(expected_w * kilohours) AS expected_kwh, sum(lost_w * kilohours) AS lost_kwh,
            avg(available) AS availability, {", ".join(losses)}
        FROM {_steps(selection)} GROUP BY site, local_month ORDER BY site, local_month
    """)
    return [{key: row["local_month" if key == "month" else key] for key in keys(by)} for row in rows]


def keys(by: str | None) -> tuple[str, ...]:
    return MONTH_KEYS if by else KEYS


def events(reader: Reader, selection: Selection) -> list[Record]:
    """The times when it was stopped, reduced or iced, with the energy that each lost within the period."""
    rows = reader.records(f"""
        SELECT site, state, began, max(time) AS ended, sum(lost_w * kilohours) AS lost_kwh
        FROM {_steps(selection)} WHERE state >= {STOPPED} GROUP BY site, state, began ORDER BY site, began
    """)
    return [
        {"site": row["site"], "kind": State(row["state"]).name.lower()}
        | {"from": iso_time(row["began"]), "to": iso_time(row["ended"]), "lost_kwh": row["lost_kwh"]}
        for row in rows
    ]


def curves(reader: Reader, selection: Selection) -> list[Measured]:
    """Of each site that has one: the median power by wind, over the steps in which it ran normally."""
    from ..stream.engine.curves import setups
    from ..stream.engine.view import view

    found = []
    for id in (id for id, site in selection.sites.items() if site.metered):
        where = selection.only(id).where
        steps = reader.columns(
            f"SELECT time, wind_ms, power_w, teaches FROM health WHERE {where} ORDER BY time"
        )
        for setup, part in list(setups(view(reader, id, tables=()), steps["time"]))[-1:]:
            own = select(steps, part)
            taught = own["teaches"] == 1
            bins = measure(own["wind_ms"][taught], own["power_w"][taught], setup.rated_w)
            if not np.isnan(bins.median_w).all():
                whole, stated = completed(bins, setup.stated, setup.rated_w), setup.stated
                made_w = np.nan_to_num(whole.made_w(own["wind_ms"])).mean()
                stated_w = stated.power_w(own["wind_ms"]).mean() if stated else np.nan
                yearly_kwh = (8.76 * float(mean_w) for mean_w in (made_w, stated_w))
                found.append(Measured(id, bins, whole, stated_power_w(stated, BINS_MS), *yearly_kwh))
    return found


def write_curve(path: Path, measured: Measured) -> None:
    """As a curve file that `turbine` can name. It goes on to the cut-out, since such curves end in zero."""
    known = ~np.isnan(measured.whole.power_w) & (measured.whole.cut_out_ms >= BINS_MS)
    rows = zip(BINS_MS[known], measured.whole.power_w[known], strict=True)
    try:
        path.write_text("wind_speed_ms,power_w\n" + "".join(f"{ms:g},{w:.1f}\n" for ms, w in rows))
    except OSError as error:
        raise TuuliError(f"--out: cannot write {path}: {error.strerror}") from None


def points(reader: Reader, selection: Selection) -> dict[str, dict[str, Floats]]:
    """For drawing one site: an even sample of wind and power, by "running" or the kind of fault."""
    kinds = {"running": f"state < {STOPPED}"} | {
        kind: f"state = {State[kind.upper()].value}" for kind in FAULTS
    }
    return {
        kind: reader.columns(f"""
            SELECT wind_ms, power_w FROM health WHERE {selection.where} AND {condition}
            ORDER BY hash(time) LIMIT {_MOST_POINTS if kind == "running" else _MOST_POINTS // 8}
        """)
        for kind, condition in kinds.items()
    }


def conclusion(record: Record, name: str) -> str:
    """A row of `turbine` as a sentence."""
    text = f"{name} made {_energy(record['produced_kwh'])}"
    if record["availability"] is None:
        return f"{text}. Too little is known of its curve, or there was too little wind, to judge it."
    return (
        f"{text} and lost {_energy(record['lost_kwh'])} to faults. "
        f"It ran in {record['availability']:.1%} of the steps with usable wind."
    )


def _steps(selection: Selection) -> str:
    """SQL for the judged steps, each with what turns its watts into kilowatt-hours."""
    everywhen = replace(selection, start=None, end=None)
    lengths = f"SELECT site, step_s / {1000 * HOUR_S} AS kilohours FROM sites WHERE {everywhen.where}"
    return f"(FROM health JOIN ({lengths}) USING (site) WHERE {selection.where})"


def _energy(kwh: float) -> str:
    return f"{kwh / 1000:,.1f} MWh" if abs(kwh) >= 10_000 else f"{kwh:,.{int(abs(kwh) < 100)}f} kWh"
