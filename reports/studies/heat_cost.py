"""What a kilowatt-hour of heat from wind costs (Cao et al. 2018)."""

import itertools
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ...analytics.energy.turbines import Turbine
from ...config.problems import UsageError
from ...config.remarks import Remark
from ..queries.report import Record
from ..wording import amount
from .result import Numbers, caution, chosen, frame, listed
from .site_history import History, Lacking, histories, only, remarks_about
from .siting import Siting

if TYPE_CHECKING:
    from pandas import DataFrame

    from .heat_cost_table import CostTable

_HOUSEHOLD_W = 100_000


def heat_cost_study(
    store: Path | str | None = None,
    site: str | None = None,
    *,
    capacity_factor: Numbers | None = None,
    size: str | Iterable[str] | None = None,
    demand_mwh: float | None = None,
    concept: str | Iterable[str] | None = None,
    scenario: str | Iterable[str] = "base",
    distance_km: Numbers = 0,
    costs: Path | str | None = None,
    turbine: Turbine | str | None = None,
    hub_height_m: float | None = None,
    roughness_m: float | None = None,
    sensor_height_m: float | None = None,
    start: str | None = None,
    end: str | None = None,
    timezone: str | None = None,
    html: Path | str | None = None,
) -> "DataFrame":
    """Return a row for each size, concept, scenario, capacity factor and distance.

    The capacity factor is given, or else taken from `site` in `store`. `demand_mwh` is priced as the
    nearest size unless `size` says otherwise. The arguments are the options of `tuuli study heat-cost`.
    """
    from .heat_cost_table import CONCEPTS, SCENARIOS, SIZES, cost_row, cost_table

    table, source = cost_table(Path(costs) if costs else None)
    listed("--demand-mwh", demand_mwh, above=True)
    if demand_mwh and not size:
        size = min(SIZES, key=lambda name: abs(math.log(table.size(name).demand_mwh / demand_mwh)))
    sizes, concepts = chosen("--size", size, SIZES), chosen("--concept", concept, CONCEPTS)
    scenarios, distances = (
        chosen("--scenario", scenario, SCENARIOS),
        listed("--distance-km", distance_km) or [0.0],
    )
    factors = listed("--capacity-factor", capacity_factor, high=1, above=True)
    siting = Siting(turbine, hub_height_m, roughness_m, sensor_height_m)

    about, origin, assumptions, remarks, sites = {}, "", [], [], []
    if factors and (site or siting != Siting()):
        raise UsageError("--capacity-factor takes the place of --site and its turbine: give one or the other")
    if not factors:
        if store is None:
            raise UsageError("give --capacity-factor, such as 0.2, or a --site of a store to take it from")
        with histories(store, site, start, end, timezone) as found:
            history = only(found, ", or give --capacity-factor")
            factor, about, origin, assumptions, remarks = _at_site(history, siting, "small" in sizes)
        factors, sites = [factor], [history.site]

    cases = itertools.product(sizes, scenarios, factors, distances, concepts)
    records = [
        cost_row(table, size, concept, scenario, factor, distance, demand_mwh) | about
        for size, scenario, factor, distance, concept in cases
    ]
    verdict = f"{_conclusion(table, records, origin)} {source}"
    if html:
        from .heat_cost_page import write_page

        write_page(Path(html), table, records, verdict, remarks, [source, *assumptions], sites)
    return frame([row | {"source": source} for row in records], verdict, remarks)


def _at_site(
    history: History, siting: Siting, for_a_house: bool
) -> tuple[float, Record, str, list[str], list[Remark]]:
    """Return the capacity factor, keys for each row, words for the conclusion, assumptions and remarks."""
    site, wind = history.site, siting.power(history)
    period = history.period(wind.time, wind.filled)
    factor = period.mean(wind.power_w) / wind.require_rated_w(site.site)
    if not 1e-9 < factor <= 1:
        cause = f"its capacity factor is {factor:.2g}, at which heat has no cost to give"
        raise Lacking(site.site, f"{cause}. Choose another site or period, or give --capacity-factor.")
    remarks = remarks_about([(site, period)], siting.power_settings)
    if for_a_house and wind.rated_w > _HOUSEHOLD_W:
        text = (
            f"The capacity factor is that of {wind.origin}, and flatters a house's turbine. "
            "For that, give --size small --turbine small --hub-height-m 30."
        )
        remarks.append(caution(text))
    about = {"site": site.site, "coverage": period.coverage}
    return factor, about, f" ({wind.origin}, {site.name})", [f"Data: {period}.", wind.assumption], remarks


def _conclusion(table: "CostTable", records: Sequence[Record], origin: str) -> str:
    """Return the sentence on the cheapest concepts in the first scenario, capacity factor and distance."""
    first, findings = records[0], []
    alike = [row for row in records if all(row[key] == first[key] for key in _CASE)]
    for size, rows in itertools.groupby(alike, lambda row: row["size"]):
        best, gas = min(rows, key=lambda row: row["cents_per_kwh"]), table.size(size).boilers["gas"]
        findings.append(
            f"{best['concept']} at {best['cents_per_kwh']:.1f} c€/kWh for a {size} system "
            f"(gas: {gas[0]:g} to {gas[1]:g})"
        )
    distance = f", {amount(first['distance_km'])} km away" if first["distance_km"] else ""
    return (
        f"At a capacity factor of {amount(first['capacity_factor'])}{origin}{distance}, the cheapest in the "
        f"{first['scenario']} scenario is {', '.join(findings)}."
    )


_CASE = ("scenario", "capacity_factor", "distance_km")
