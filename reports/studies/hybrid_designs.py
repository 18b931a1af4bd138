"""Which hybrid designs to try, their rows, and what to conclude from them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...analytics.planning.hybrid import Design, Totals, Year, sizes_kw, smallest_battery_kwh, totals
from ...config.problems import TuuliError, UsageError
from ..queries.report import Record
from ..wording import amount

SWEEPS = ("solar-share", "battery", "variability", "grid")
MAX_UNSERVED = 0.01
IF_VARIED = ("site", "grid_kw", "load_kw", "load_std_kw", "dispatch", "solar_share", "unserved_share")
"""The keys that a short table shows only where they tell its rows apart."""
_MAX_DESIGNS = 200_000
_SOURCES = {"wind_kw": "wind", "pv_kw": "panels"}
_BESIDES_GRID = ("wind_kw", "pv_kw", "load_std_kw")

# The thesis's ranges, for each kW of mean load.
_YIELD_PER_LOAD = 10_000 / 8760
_SOLAR_SHARES = tuple(tenths / 10 for tenths in range(11))
_BATTERIES_KWH = tuple(5.76 * count for count in range(8))
_FEW_BATTERIES_KWH = (0.0, 9.6, 23.04)
_LOAD_STDS_KW = (0.0, 0.25, 0.5, 0.76)
_GRIDS_KW = (3.0, 2.5, 2.0, 1.5, 1.0, 0.5, 0.0)


@dataclass(frozen=True)
class Choices:
    """Every combination of these is a design. An empty list leaves the choice to the study."""

    wind_kw: Sequence[float] = ()
    pv_kw: Sequence[float] = ()
    battery_kwh: Sequence[float] = ()
    grid_kw: Sequence[float] = ()
    solar_share: Sequence[float] = ()
    load_std_kw: Sequence[float] = ()
    yield_kwh: float | None = None
    max_unserved: float | None = None
    """If given, each design gets the smallest battery that meets it."""

    def swept(self, sweep: str | None, year: Year) -> "Choices":
        """Return the choices with the thesis's range for what `sweep` varies, unless one was given."""
        if sweep == "solar-share":
            return replace(self, solar_share=self.solar_share or _SOLAR_SHARES)
        if sweep == "battery":
            return replace(self, battery_kwh=self.battery_kwh or _scaled(_BATTERIES_KWH, year))
        if sweep == "variability":
            possible = [kw for kw in _scaled(_LOAD_STDS_KW, year) if kw * 1000 <= year.widest_load_std_w]
            batteries = self.battery_kwh or _scaled(_FEW_BATTERIES_KWH, year)
            return replace(self, load_std_kw=self.load_std_kw or possible, battery_kwh=batteries)
        if sweep == "grid" and self.max_unserved is None:
            return replace(self, max_unserved=MAX_UNSERVED)
        sized = self.wind_kw or self.pv_kw or self.battery_kwh or self.solar_share
        if not sized and self.max_unserved is None:
            return replace(self, battery_kwh=_scaled(_FEW_BATTERIES_KWH, year))
        return self


def rows(year: Year, system: Design, choices: Choices) -> list[Record]:
    """Return a row for each design; `system` gives the losses and the dispatch that they share."""
    target = choices.max_unserved
    sizes = _sizes(year, system, choices)
    grids = choices.grid_kw or ([math.inf] if target is None else _scaled(_GRIDS_KW, year))
    batteries = (choices.battery_kwh if target is None else ()) or [0.0]
    count = len(sizes) * len(grids) * len(batteries) * max(len(choices.load_std_kw), 1)
    if count > _MAX_DESIGNS:
        raise UsageError(f"these lists make {count:,} designs; shorten them to make {_MAX_DESIGNS:,} at most")
    records = []
    for std_kw in choices.load_std_kw or [None]:
        varied = year if std_kw is None else _varied(year, std_kw)
        load_kw = round(varied.mean_load_w / 1000, 9)
        load = {"load_kw": load_kw, "load_std_kw": round(varied.load_std_w / 1000, 9)}
        for (wind_kw, pv_kw), grid_kw, battery_kwh in itertools.product(sizes, grids, batteries):
            design = replace(system, wind_kw=wind_kw, pv_kw=pv_kw, battery_kwh=battery_kwh, grid_kw=grid_kw)
            if target is not None:
                design = replace(design, battery_kwh=smallest_battery_kwh(varied, design, target))
            records.append(_row(varied, design, load))
    return records


def best(records: Sequence[Record], max_unserved: float | None) -> Record:
    """Return the row of the design that the conclusion names. Of equal designs, the smallest wins."""
    if max_unserved is not None:
        return min(
            records, key=lambda row: (math.isnan(row["battery_kwh"]), row["grid_kw"], row["battery_kwh"])
        )

    def rank(row: Record) -> tuple[float, ...]:
        # Unserved energy is not imported, so leaving the load in the dark would raise the fraction.
        fraction = 0 if math.isnan(row["renewable_fraction"]) else round(row["renewable_fraction"], 6)
        size = row["wind_kw"] + row["pv_kw"], row["battery_kwh"], row["grid_kw"]
        return max(row["unserved_share"], MAX_UNSERVED), -fraction, *size

    return min(records, key=rank)


def sources_of(row: Record) -> str:
    sizes = [f"{amount(row[key])} kW of {name}" for key, name in _SOURCES.items() if row[key]]
    return " and ".join(sizes) or "neither wind nor panels"


def conclusion(records: Sequence[Record], max_unserved: float | None) -> str:
    row = best(records, max_unserved)
    sources = sources_of(row)
    if max_unserved is not None:
        return _on_batteries(records, row, sources, f"{amount(max_unserved * 100)}%")
    battery = f"a {amount(row['battery_kwh'])} kWh battery" if row["battery_kwh"] else "no battery"
    yield_kwh = row["wind_kwh"] + row["pv_kwh"]
    facts = (
        [f"the sun gives {row['solar_share']:.0%} of the yield"] if row["wind_kwh"] * row["pv_kwh"] else []
    )
    facts += [f"the renewable fraction is {row['renewable_fraction']:.1%}"] if yield_kwh > 0 else []
    facts += (
        [f"the grid serves {row['import_kwh'] / row['load_kwh']:.0%} of the load"] if row["grid_kw"] else []
    )
    facts += [f"{row['unserved_share']:.1%} of the load goes unserved"] if row["grid_kw"] < math.inf else []
    outcome = " and ".join(filter(None, [", ".join(facts[:-1]), facts[-1]]))
    if len(records) == 1:
        return f"With {sources}, and {battery}, {outcome}."
    load = f" at a load deviation of {amount(row['load_std_kw'])} kW" * varies(records, "load_std_kw")
    return f"The best of these {len(records):,} designs is {sources} with {battery}{load}: {outcome}."


def _on_batteries(records: Sequence[Record], row: Record, sources: str, target: str) -> str:
    if math.isnan(row["battery_kwh"]):
        return (
            f"No battery keeps unserved energy within {target}: add wind or panels, or raise the grid limit."
        )
    alike = [other for other in records if all(other[key] == row[key] for key in _BESIDES_GRID)]
    needs = []
    for other in sorted(alike, key=lambda other: other["grid_kw"]):
        grid = f"{amount(other['grid_kw'])} kW of grid" if other["grid_kw"] else "no grid"
        if other["battery_kwh"] > 0:
            needs.append(f"{amount(other['battery_kwh'])} kWh of battery with {grid}")
        elif other["battery_kwh"] == 0:
            needs.append(f"no battery with {grid if other['grid_kw'] < math.inf else 'an unlimited grid'}")
            break
    shown = needs if len(needs) <= 3 else [needs[0], *needs[-2:]]
    return f"With {sources}, keeping unserved energy within {target} takes {', or '.join(shown)}."


def varies(records: Sequence[Record], key: str) -> bool:
    return len({str(row[key]) for row in records}) > 1


def _row(year: Year, design: Design, load: Record) -> Record:
    exists = not math.isnan(design.battery_kwh)
    found = totals(year, design if exists else replace(design, battery_kwh=0.0))
    if not exists:
        found = Totals(found.wind_kwh, found.pv_kwh, found.load_kwh, *[math.nan] * 5)
    yield_kwh = found.wind_kwh + found.pv_kwh
    return {
        "wind_kw": design.wind_kw,
        "pv_kw": design.pv_kw,
        "battery_kwh": design.battery_kwh,
        "grid_kw": design.grid_kw,
        **load,
        "dispatch": "grid-first" if design.grid_first else "battery-first",
        "solar_share": round(found.pv_kwh / yield_kwh, 9) if yield_kwh > 0 else math.nan,
        **found._asdict(),
        "unserved_share": found.unserved_share,
        "renewable_fraction": found.renewable_fraction,
    }


def _sizes(year: Year, system: Design, choices: Choices) -> list[tuple[float, float]]:
    given = list(itertools.product(choices.wind_kw or [0.0], choices.pv_kw or [0.0]))
    if not (choices.wind_kw or choices.pv_kw):
        yields = [choices.yield_kwh or year.kwh(year.load_w) * _YIELD_PER_LOAD]
    elif choices.solar_share:
        yields = [year.kwh(year.wind_pu * wind_kw + year.pv_pu * pv_kw) * 1000 for wind_kw, pv_kw in given]
    else:
        return given
    shares = choices.solar_share or _SOLAR_SHARES
    sizes = [sizes_kw(year, yield_kwh, share) for yield_kwh in yields for share in shares]
    sizes = [size for size in sizes if not math.isnan(sum(size))]
    if not sizes:
        raise TuuliError("the wind or the sun gives nothing in this period; choose another period or share")
    if choices.solar_share:
        return sizes
    return [min(sizes, key=lambda kw: totals(year, replace(system, wind_kw=kw[0], pv_kw=kw[1])).import_kwh)]


def _varied(year: Year, std_kw: float) -> Year:
    if std_kw * 1000 > year.widest_load_std_w:
        raise UsageError(
            f"--load-std-kw: at {std_kw:g} kW this load would fall below zero; "
            f"give at most {math.floor(year.widest_load_std_w) / 1000:g}, or a load with sharper peaks"
        )
    return year.with_load_std(std_kw * 1000)


def _scaled(per_kw: Sequence[float], year: Year) -> list[float]:
    return [float(f"{value * year.mean_load_w / 1000:.4g}") for value in per_kw]
