"""How well a site's wind matches its need for heat (Beyer and Niclasen)."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ...analytics.energy.turbines import Turbine
from ...config.remarks import Remark
from ..queries.report import Record
from ..wording import amount
from .heat_match import Match, match_of_means, match_of_site
from .result import Numbers, caution, frame, listed
from .site_history import FAIR_COVERAGE, Sites, each, histories, remarks_about
from .siting import Siting

if TYPE_CHECKING:
    from pandas import DataFrame


def heat_study(
    store: Path | str,
    site: Sites = None,
    *,
    oversize: Numbers = (1, 2, 3),
    storage_days: Numbers = 1,
    monthly: bool = False,
    turbine: Turbine | str | None = None,
    hub_height_m: float = 50,
    roughness_m: float = 0.15,
    sensor_height_m: float | None = None,
    start: str | None = None,
    end: str | None = None,
    timezone: str | None = None,
    html: Path | str | None = None,
) -> "DataFrame":
    """Return a row for each site and `oversize`, the best match first, or with `monthly` for each month.

    `storage_days` is the store for which `unserved_share` is given. The arguments are the options of
    `tuuli study heat`.
    """
    sizes = _sizes(oversize, storage_days)
    siting = Siting(turbine, hub_height_m, roughness_m, sensor_height_m)
    with histories(store, site, start, end, timezone) as found:
        matches, remarks = each(found, lambda history: match_of_site(history, siting))
    matches.sort(key=_rank)
    remarks += remarks_about([match.basis for match in matches if match.basis], siting.power_settings)
    return frame(*_results(matches, *sizes, monthly, remarks, html), remarks)


def heat_study_from_means(
    wind_speed_ms: Sequence[float],
    temperature_c: Sequence[float] | None = None,
    *,
    degree_days: Sequence[float] | None = None,
    name: str = "site",
    oversize: Numbers = (1, 2, 3),
    storage_days: Numbers = 1,
    monthly: bool = False,
    turbine: Turbine | str = "N100/2500",
    hub_height_m: float = 50,
    roughness_m: float = 0.15,
    sensor_height_m: float = 10,
    html: Path | str | None = None,
) -> "DataFrame":
    """Return the rows of `heat_study` from twelve monthly means, January first, with Rayleigh winds."""
    sizes = _sizes(oversize, storage_days)
    siting = Siting(turbine, hub_height_m, roughness_m, sensor_height_m)
    match = match_of_means(name, wind_speed_ms, temperature_c, degree_days, siting)
    remarks = [caution("Monthly means hide calm spells: the true storage and unserved share are larger.")]
    return frame(*_results([match], *sizes, monthly, remarks, html), remarks)


def _sizes(oversize: Numbers, storage_days: Numbers) -> tuple[list[float], list[float]]:
    oversizes, stores = listed("--oversize", oversize, above=True), listed("--storage-days", storage_days)
    return oversizes or [1.0], stores or [1.0]


def _rank(match: Match) -> tuple[bool, bool, float]:
    return math.isnan(match.energy_mismatch), match.coverage < FAIR_COVERAGE, match.energy_mismatch


def _results(
    matches: Sequence[Match],
    oversizes: Sequence[float],
    stores: Sequence[float],
    monthly: bool,
    remarks: Sequence[Remark],
    html: Path | str | None,
) -> tuple[list[Record], str]:
    records = [match.row(oversize, store) for match in matches for oversize in oversizes for store in stores]
    verdict = _conclusion(matches, oversizes, stores[0])
    if html:
        from .heat_page import write_page

        write_page(Path(html), matches, records, stores[0], verdict, remarks)
    return [row for match in matches for row in match.months()] if monthly else records, verdict


def _conclusion(matches: Sequence[Match], oversizes: Sequence[float], store_days: float) -> str:
    best = matches[0]
    small, large = best.row(min(oversizes), store_days), best.row(max(oversizes), store_days)
    where = f"At {best.name}"
    if len(matches) > 1 and not math.isnan(best.energy_mismatch):
        where = (
            f"Of {len(matches)} sites, {best.name} matches best (mismatch {best.energy_mismatch:.2f}): there"
        )

    def store(row: Record) -> str:
        days = row["storage_days"]
        return "more than any store" if math.isnan(days) else f"{days:.1f} days of storage"

    def size(row: Record) -> str:
        return "as much as" if row["oversize"] == 1 else f"{amount(row['oversize'])} times what"

    larger = f"; at {amount(large['oversize'])} times it takes {store(large)}" if len(oversizes) > 1 else ""
    return (
        f"{where} a turbine that yields {size(small)} the heating uses needs {store(small)}, and leaves "
        f"{small['unserved_share']:.0%} unserved with a {amount(store_days)}-day store{larger}."
    )
