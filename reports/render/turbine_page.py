"""A turbine's health as a self-contained report."""

from datetime import tzinfo
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from ...analytics.health.kinds import LOSS_KINDS
from ...config.names import parse_time
from ...store.reader import Reader
from ..queries import power_curve, turbine
from ..queries.report import Record
from ..queries.selection import Selection
from ..queries.turbine_events import UNDERPERFORMING
from ..queries.turbine_remarks import NO_METER
from .html import COLOURS, GREY, INK, HtmlTable, Plot, figure, plot_times, write_report
from .sentences import turbine_in_words

_MOST_PLOTTED = 4
_INKS = {
    "running": GREY,
    "unjudged": COLOURS[3],
    "stopped": COLOURS[1],
    "reduced": COLOURS[4],
    "icing": COLOURS[5],
    "maintenance": COLOURS[0],
    "curtailed": COLOURS[2],
    UNDERPERFORMING: INK,
}
_ASSUMPTIONS = (
    "A step is judged if both wind and power were measured, by the curve that was learned before it.",
    "Stopped: the curve gives at least 5% of rated power, and the turbine at most 1%.",
    "Until a curve is known, a stop begins with no power at all in 6 m/s, and its loss is unknown.",
    "Reduced: well under the curve's usual spread for three steps or more.",
    "Icing: either of those, begun under 1 °C. This has not been validated.",
    "A cut-out in a storm is no fault, nor is being held back by a full off-grid battery.",
    "Maintenance and curtailment are no faults: they have their own losses, and lower no availability.",
)


def write_turbine(path: Path, reader: Reader, selection: Selection) -> None:
    """Write the rows of `turbine`, with each site's curve or members, events and months."""
    found = turbine.turbine(reader, selection)
    totals = found.rows
    sites = [selection.sites[row["site"]] for row in totals]
    parts: list[Plot | HtmlTable] = [HtmlTable("Totals", totals)]
    for site in sorted(sites, key=lambda site: not site.config.members)[:_MOST_PLOTTED]:
        own, at = selection.only(site.site), f" at {site.name}" * (len(sites) > 1)
        events, months = turbine.events(reader, own).rows, turbine.turbine(reader, own, "month").rows
        if site.config.members:
            parts.append(HtmlTable(f"Members{at}", turbine.turbine(reader, own, "member").rows))
        else:
            parts.append(_curves(reader, own, at))
        parts += [_time_line(events, at, selection.zone), _losses(months, at)] if events else []
        parts += [HtmlTable(f"By month{at}", months), HtmlTable(f"Events{at}", events)]
    said = [turbine_in_words(row, site.name) for row, site in zip(totals, sites, strict=True)]
    title = f"The turbine at {sites[0].name}" if len(sites) == 1 else "Turbines"
    title = sites[0].name if len(sites) == 1 and sites[0].config.members else title
    conclusion, remarks = (" ".join(said[:_MOST_PLOTTED]), found.remarks) if said else (NO_METER, ())
    write_report(path, title, conclusion, parts, _ASSUMPTIONS, sites, remarks, selection.zone)


def _curves(reader: Reader, selection: Selection, at: str) -> Plot:
    traces = [
        go.Scatter(
            x=steps["wind_ms"].round(2).tolist(),
            y=(steps["power_w"] / 1000).round(3).tolist(),
            name="Not judged" if kind == "unjudged" else kind.capitalize(),
            mode="markers",
            marker={"color": _INKS[kind], "size": 3, "opacity": 0.6},
        )
        for kind, steps in turbine.points(reader, selection).items()
        if len(steps["wind_ms"])
    ]
    note = "The dots are a sample of the steps."
    for measured in power_curve.curves(reader, selection):
        rows, note = measured.records(), f"{note} {measured.yearly_energy.text}"
        lines = {
            "power_w": ("Measured curve", COLOURS[0], "solid"),
            "stated_w": ("Stated curve", INK, "dash"),
        }
        for key, (name, colour, dash) in lines.items():
            x, y = [row["wind_ms"] for row in rows], [row[key] / 1000 for row in rows]
            if y[0] == y[0]:
                traces.append(
                    go.Scatter(x=x, y=y, name=name, mode="lines", line={"color": colour, "dash": dash})
                )
    return Plot(f"Power against wind{at}", figure("Wind at the hub, m/s", "Power, kW", traces), note)


def _time_line(events: list[Record], at: str, zone: tzinfo) -> Plot:
    def ends(event: Record) -> list[str]:
        return plot_times(np.array([parse_time(event[key], zone) for key in ("from", "to")]), zone)

    traces = [
        go.Scatter(
            x=[time for row in events if row["kind"] == kind for time in (*ends(row), None)],
            y=[kind] * 3 * len(events),
            mode="lines+markers",
            line={"color": _INKS[kind], "width": 18},
            marker={"symbol": "line-ns", "size": 13, "line": {"color": _INKS[kind], "width": 1.5}},
        )
        for kind in (*LOSS_KINDS, UNDERPERFORMING)
        if any(row["kind"] == kind for row in events)
    ]
    return Plot(f"Events over time{at}", figure(f"Time, {zone}", "", traces, height=200, showlegend=False))


def _losses(months: list[Record], at: str) -> Plot:
    losses = {kind: np.array([row[f"{kind}_kwh"] for row in months], float) for kind in LOSS_KINDS}
    losses = {kind: kwh for kind, kwh in losses.items() if not np.isnan(kwh).all()}
    unit, size = ("MWh", 1000) if any((kwh >= 2000).any() for kwh in losses.values()) else ("kWh", 1)
    bars = [
        go.Bar(
            x=[row["month"] for row in months],
            y=(kwh / size).tolist(),
            name=kind.capitalize(),
            marker_color=_INKS[kind],
        )
        for kind, kwh in losses.items()
    ]
    drawn = figure("", f"Energy lost, {unit}", bars, barmode="stack", xaxis_type="category", showlegend=True)
    return Plot(f"Losses by month{at}", drawn)
