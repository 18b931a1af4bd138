"""The cost study's report: the paper's Figures 3 to 5."""

from collections.abc import Sequence
from pathlib import Path

import plotly.graph_objects as go

from ...config.remarks import Remark
from ..queries.report import Record
from ..queries.selection import StoredSite
from ..render.html import GREY, HtmlTable, Plot, figure, write_report
from ..wording import amount
from .heat_cost_table import CONCEPTS, DIRECT, CostTable, cost_row

_UNIT = "c€/kWh"
_NAMES = (
    "mHP is a heat pump on the turbine's shaft, eHP an electric heat pump, AHP an absorption heat pump "
    "behind a retarder, RET a retarder (a fluid brake) and EB an electric boiler."
)


def write_page(
    path: Path,
    table: CostTable,
    records: Sequence[Record],
    conclusion: str,
    remarks: Sequence[Remark],
    assumptions: Sequence[str],
    sites: Sequence[StoredSite],
) -> None:
    cases = {row["size"]: row for row in reversed(records)}
    cases = [cases[size] for size in reversed(cases)]
    concepts = list(dict.fromkeys(row["concept"] for row in records))
    parts = [
        HtmlTable("Cost of heat", records, _NAMES),
        *(_against_wind(table, case, concepts) for case in cases),
        _ranges(table, cases, concepts),
        _against_distance(table, cases[-1], concepts),
        HtmlTable("Prices", _prices(table, cases), f"In the {records[0]['scenario']} scenario."),
    ]
    pipe, scenario = table.pipe, records[0]["scenario"]
    method = [
        f"Costs are levelised over {table.lifetime_years} years at {amount(table.discount_rate * 100)}%, "
        "and the investment is discounted by one year.",
        "The turbine and the converter are sized so that their yearly output at the capacity factor "
        "equals the demand. All of that heat is taken as used: there is no backup and no seasonal store.",
        *(
            f"A {case['size']} system stores {table.size(case['size']).store_hours:g} hours of a peak of "
            f"{table.peak_per_hour:g} of the yearly demand per hour, at "
            f"{getattr(table.size(case['size']).store_eur_per_kwh, scenario):g} €/kWh and "
            f"{table.store_upkeep:.1%} a year."
            for case in cases
        ),
        f"{', '.join(DIRECT)} use a turbine with a gearbox and no generator, and over a distance a pipe of "
        f"{getattr(pipe.eur_per_m, scenario):g} €/m and {pipe.upkeep:.1%} a year that loses "
        f"{pipe.loss_w_per_m:g} W/m. The others use an existing grid, free of charge.",
        f"AHP also pays for a retarder. A small mHP costs "
        f"{getattr(table.concepts.mHP.small_rebate_eur, scenario):,.0f} € less, for the motor that it lacks.",
    ]
    write_report(
        path, "The cost of heat from wind", conclusion, parts, [*assumptions, *method], sites, remarks
    )


def _cents(table: CostTable, case: Record, **changes: object) -> float:
    keys = ("size", "concept", "scenario", "capacity_factor", "distance_km", "demand_mwh")
    changed: Record = case | changes
    return cost_row(table, *(changed[key] for key in keys))["cents_per_kwh"]


def _curves(
    table: CostTable, case: Record, concepts: Sequence[str], key: str, values: Sequence[float]
) -> list[go.Scatter]:
    """Return each concept's cost as `key` takes these values."""
    cents = {
        name: [_cents(table, case | {key: value}, concept=name) for value in values] for name in concepts
    }
    return [go.Scatter(x=values, y=cents[name], name=name, mode="lines") for name in concepts]


def _against_wind(table: CostTable, case: Record, concepts: Sequence[str]) -> Plot:
    own = case["capacity_factor"]
    factors = sorted({own, *(percent / 100 for percent in range(10, max(35, round(own * 100)) + 1))})
    traces = _curves(table, case, concepts, "capacity_factor", factors)
    plot = _with_boilers(figure("Capacity factor", _UNIT, traces), table, case)
    plot.add_vline(own, line={"dash": "dot", "color": GREY})
    return Plot(f"A {case['size']} system: {amount(case['demand_mwh'])} MWh a year", plot)


def _ranges(table: CostTable, cases: Sequence[Record], concepts: Sequence[str]) -> Plot:
    traces = []
    for concept in concepts:
        low, base, high = (
            [_cents(table, case, concept=concept, scenario=scenario) for case in cases]
            for scenario in ("low", "base", "high")
        )
        whiskers = {
            "array": [top - middle for top, middle in zip(high, base, strict=True)],
            "arrayminus": [middle - bottom for middle, bottom in zip(base, low, strict=True)],
        }
        traces.append(go.Bar(x=[case["size"] for case in cases], y=base, name=concept, error_y=whiskers))
    note = "Bars show the base scenario, and whiskers the low and the high one."
    return Plot("How far prices matter", figure("", _UNIT, traces), note)


def _against_distance(table: CostTable, case: Record, concepts: Sequence[str]) -> Plot:
    # The paper's 50 km for a town is as much pipe for each MWh as 10 m for a house.
    farthest_km = max(case["distance_km"], case["demand_mwh"] / 2360, 0.2)
    traces = _curves(table, case, concepts, "distance_km", [0, farthest_km])
    plot = _with_boilers(figure("Distance, km", _UNIT, traces), table, case)
    return Plot(f"Transport for a {case['size']} system", plot, "Electricity is taken to travel free.")


def _with_boilers(plot: go.Figure, table: CostTable, case: Record) -> go.Figure:
    for name, (low, high) in table.size(case["size"]).boilers.items():
        label = {"text": f"{name} boiler", "textposition": "middle left", "font": {"size": 11}}
        plot.add_hrect(
            low, high, fillcolor="rgba(135, 147, 160, 0.2)", line_width=0, layer="below", label=label
        )
    return plot.update_layout(yaxis_rangemode="tozero")


def _prices(table: CostTable, cases: Sequence[Record]) -> list[Record]:
    parts = [
        (f"{case['size']} turbine, {kind}", getattr(table.size(case["size"]), kind), "")
        for case in cases
        for kind in ("electric", "direct")
    ]
    for concept in CONCEPTS:
        efficiencies = dict.fromkeys(f"{table.efficiency(concept, case['size']):g}" for case in cases)
        parts.append((concept, getattr(table.concepts, concept), " to ".join(efficiencies)))
    keys = ("eur_per_kw", "eur_per_kw_year", "eur_per_mwh")
    return [
        {"part": name}
        | {key: float(getattr(getattr(part, key), cases[0]["scenario"])) for key in keys}
        | {"efficiency": efficiency or None}
        for name, part, efficiency in parts
    ]
