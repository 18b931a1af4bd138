"""The forecast errors as a self-contained report."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from ..config.names import AS_GIVEN, PERSISTENCE
from ..store.reader import Reader
from .errors import best as best_of
from .errors import forecast_name, rated_power_hint
from .errors_plots import site_plots
from .html import Plot, Table, write_report
from .output import Record
from .selection import Selection, StoredSite

MOST_PLOTTED = 4
"""Each site's plots add one or two megabytes a year."""

_GROUP_TITLES = {
    "month": "By month",
    "hour": "By hour of the day",
    "power": "By quarter of rated power",
    "cause": "By cause",
}


def write_errors(
    path: Path,
    reader: Reader,
    selection: Selection,
    totals: list[Record],
    by: str | None = None,
    groups: Sequence[Record] = (),
) -> None:
    """`totals` are the rows of `errors`, and `groups` the same split `by` something."""
    of_site = {site: list(rows) for site, rows in groupby(totals, lambda record: record["site"])}
    sites = [selection.sites[site] for site in of_site]
    note = f"The first {MOST_PLOTTED} of {len(sites)} sites are plotted; choose others with --site."
    parts: list[Plot | Table] = [Table("All forecasts", totals, note if len(sites) > MOST_PLOTTED else "")]
    if by:
        parts.append(Table(_GROUP_TITLES[by], groups))
    for site in sites[:MOST_PLOTTED]:
        parts += site_plots(reader, selection.only(site.site), of_site[site.site], len(sites) > 1)
    title = f"Forecast errors at {sites[0].name}" if len(sites) == 1 else "Forecast errors"
    write_report(path, title, _conclusion(of_site), parts, _assumptions(selection, sites, by), sites)


def _conclusion(of_site: dict[str, list[Record]]) -> str:
    best = [best_of(records) for records in of_site.values()]
    if not best:
        return "No forecast has been scored for these sites and this period."
    if len(best) == 1:
        return _verdict(best[0], len({record["model"] for records in of_site.values() for record in records}))
    counts = Counter(record["model"] for record in best).most_common()
    wins = ", ".join(f"{model} at {n} site{'s' * (n > 1)}" for model, n in counts)
    text = f"Nearest to a day ahead, the best forecast is {wins}."
    if known := [record["rmse_pu"] for record in best if record["rmse_pu"] is not None]:
        low, high = f"{min(known):.3f}", f"{max(known):.3f}"
        spread = low if low == high else f"{low} to {high}"
        text += f" Its RMSE is {spread} pu{'' if len(known) == len(best) else ' where rated power is known'}."
    return text


def _verdict(record: Record, models: int) -> str:
    rmse_pu, skill = record["rmse_pu"], record["skill"]
    size = f"{record['rmse_w'] / 1000:,.1f} kW" if rmse_pu is None else f"{rmse_pu:.4f} pu"
    name = forecast_name(record)
    text = f"The best of {models} forecasts is {name}, with" if models > 1 and skill is not None else ""
    text = f"{text or f'The forecast {name} has'} an RMSE of {size} over {record['n']:,} intervals"
    if skill is None or record["model"] == PERSISTENCE:
        return f"{text}."
    horizon = "24h" if record["horizon"] == AS_GIVEN else record["horizon"]
    return f"{text}: {abs(skill):.0%} {'less' if skill >= 0 else 'more'} than persistence at {horizon}."


def _assumptions(selection: Selection, sites: list[StoredSite], by: str | None) -> list[str]:
    limits = " or ".join(f"{limit:g}%" for limit in sorted({site.plan.max_percent_error for site in sites}))
    assumptions = [
        "An error is actual minus forecast power, so it is negative when the forecast was too high. "
        "pu is a share of rated power.",
        "At a horizon, the forecast scored is the newest one issued at least that long before the interval's "
        "end. One with no issue time is scored as given.",
        "Only measured steps count, and an interval needs two thirds of them.",
        "Persistence is the power one horizon earlier, or 24 hours for a forecast as given. "
        "Skill is 1 − RMSE ÷ the RMSE of persistence on the same pairs.",
        limits
        and f"MAPE and MPE cover the n_percent pairs with power above 0 and an error of at most {limits}.",
        "Power is modelled from measured wind, except at sites with a meter."
        * (not all(site.metered for site in sites)),
        f"Months and hours are in {selection.zone}." * (by in ("month", "hour")),
        rated_power_hint(sites),
    ]
    return list(filter(None, assumptions))
