"""The doubts that belong to forecast errors: unfair comparisons, and faults in the forecasts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ...config.remarks import Remark, some
from ...store.reader import Reader
from .report import Record
from .scored_pairs import forecast_name, has_lead, rivals
from .selection import Selection, StoredSite


def forecast_remarks(
    reader: Reader, selection: Selection, rows: list[Record], models: Sequence[str]
) -> Iterator[Remark]:
    """Yield what stands in the way of comparing the rows, and what is wrong with the forecasts."""
    for group in rivals(rows, models):
        site, digests = group[0]["site"], defaultdict(set)
        for row in group:
            digests[row["part"]].add(row["intervals"])
        if any(len(of_part) > 1 for of_part in digests.values()):
            text = (
                "Rival forecasts cover different intervals, so their own scores cannot rank them. "
                "`tuuli errors --common` scores them on the intervals that they share."
            )
            yield Remark(text, site, "different_intervals")
        undated = sorted({row["model"] for row in group if not has_lead(row["horizon"])})
        if undated and len({row["model"] for row in group}) > 1:
            text = (
                f"No issue times are known for {', '.join(undated)}, "
                "so the leads are unknown and may differ. A later forecast usually has the lower error."
            )
            yield Remark(text, site, "unknown_lead")
    yield from _crossed_bands(reader, selection, rows)
    yield from _assumed_curves(reader, selection, rows)
    sites = [selection.sites[site] for site in dict.fromkeys(row["site"] for row in rows)]
    if hint := rated_power_hint(sites):
        yield Remark(hint, kind="no_rating")


def _crossed_bands(reader: Reader, selection: Selection, rows: list[Record]) -> Iterator[Remark]:
    shown = {(row["site"], row["model"]) for row in rows if row["inside_share"] is not None}
    if not shown:
        return
    for row in reader.records(f"""
        SELECT site, model, count(*) AS n FROM forecasts
        WHERE {selection.where} AND p10_w > p90_w GROUP BY ALL ORDER BY ALL
    """):
        if (row["site"], row["model"]) in shown:
            text = (
                f"P10 lies above P90 in {row['n']:,} of the forecasts of {row['model']}. "
                "The two were swapped before scoring."
            )
            yield Remark(text, row["site"], "crossed_quantiles", warns=True)


def _assumed_curves(reader: Reader, selection: Selection, rows: list[Record]) -> Iterator[Remark]:
    """Yield a remark where a forecast of wind meets a meter through a curve that nobody gave."""
    sites = [selection.sites[site] for site in dict.fromkeys(row["site"] for row in rows)]
    unnamed = selection.only(*(site.site for site in sites if site.metered and not site.config.names_turbine))
    shown = {(row["site"], row["model"]) for row in rows}
    for row in reader.records(f"""
        SELECT DISTINCT site, model FROM forecasts
        WHERE {unnamed.where} AND power_w IS NULL AND wind_speed_ms IS NOT NULL ORDER BY ALL
    """):
        if (row["site"], row["model"]) in shown:
            text = (
                f"{row['model']} forecasts wind, and a default curve turns it into power, "
                "so its errors include that curve's. Give the site's `turbine`, or set it to \"measured\"."
            )
            yield Remark(text, row["site"], "assumed")


def without_common_intervals(common: list[Record], own: list[Record], models: Sequence[str]) -> list[Remark]:
    """Return a remark for each group of rivals that has rows in `own` and none in `common`."""
    scored = {(row["site"], row["horizon"]) for row in common}
    return [
        Remark(
            f"The forecasts {', '.join(dict.fromkeys(map(forecast_name, group)))} "
            "have no interval in common. Choose fewer with --model.",
            group[0]["site"],
            "empty",
        )
        for group in rivals(own, models)
        if (group[0]["site"], group[0]["horizon"]) not in scored
    ]


def rated_power_hint(sites: Sequence[StoredSite]) -> str:
    """Return the sentence on how to give the rated power that these sites lack, or "" if none does."""
    unrated = [site.site for site in sites if site.rated_w is None]
    if not unrated:
        return ""
    return (
        f"The rated power of {some(unrated)} is not known, so per-unit values are unknown. Give it with "
        f"`tuuli replay FILE --rated-mw N`, or as rated_kw under [sites.{unrated[0]}] in the settings."
    )
