"""The doubts that belong to forecast errors: unfair comparisons, and faults in the forecasts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ...config.names import LEARNED, PERSISTENCE
from ...config.remarks import Remark, some
from ...store.reader import Reader
from .reliability import quantile_sets, series_key
from .report import Record
from .scored_pairs import forecast_name, has_lead, own_pairs, rivals
from .selection import Selection, StoredSite


def forecast_remarks(
    reader: Reader, selection: Selection, rows: list[Record], models: Sequence[str]
) -> Iterator[Remark]:
    """Yield what stands in the way of comparing the rows, and what is wrong with the forecasts."""
    sets = quantile_sets(reader, own_pairs(selection, models, ())) if _has_rival_bands(rows, models) else {}
    for group in rivals(rows, models):
        site, digests = group[0]["site"], defaultdict(int)
        for row in group:
            digests[series_key(row)] += int(row["intervals"])
        if len(set(digests.values())) > 1:
            text = (
                "Rival forecasts cover different intervals, so their own scores cannot rank them. "
                "`tuuli errors --common` scores them on the intervals that they share."
            )
            yield Remark(text, site, "different_intervals")
        if len({percents for key in digests for percents in sets.get(key, ())}) > 1:
            text = (
                "Rival forecasts give different quantiles, so their pinball losses cannot rank them. "
                "`tuuli compare A B --measure pinball` scores two on P10, P50 and P90."
            )
            yield Remark(text, site, "different_quantiles")
        yield from unknown_leads(group)
    yield from faults_in_forecasts(reader, selection, rows)
    sites = [selection.sites[site] for site in dict.fromkeys(row["site"] for row in rows)]
    if hint := rated_power_hint(sites):
        yield Remark(hint, kind="no_rating")


def _has_rival_bands(rows: list[Record], models: Sequence[str]) -> bool:
    with_quantiles = rivals((row for row in rows if row["pinball_w"] is not None), models)
    return any(len({row["model"] for row in group}) > 1 for group in with_quantiles)


def unknown_leads(group: Sequence[Record]) -> Iterator[Remark]:
    """Yield a remark if some of a site's rival forecasts have no issue times."""
    undated = sorted({row["model"] for row in group if not has_lead(row["horizon"])})
    if undated and len({row["model"] for row in group}) > 1:
        text = (
            f"No issue times are known for {', '.join(undated)}, "
            "so the leads are unknown and may differ. A later forecast usually has the lower error."
        )
        yield Remark(text, group[0]["site"], "unknown_lead")


def faults_in_forecasts(reader: Reader, selection: Selection, rows: list[Record]) -> Iterator[Remark]:
    """Yield what was left out, and what is wrong with the forecasts of the rows' sites and models."""
    if selection.unscored_marks:
        kinds = " or ".join(selection.unscored_marks)
        yield Remark(f"The intervals that overlap a step marked as {kinds} are left out.", kind="left_out")
    yield from _crossed_quantiles(reader, selection, rows)
    yield from _assumed_curves(reader, selection, rows)


def group_remarks(
    reader: Reader, selection: Selection, rows: list[Record], by: str | None
) -> Iterator[Remark]:
    """Yield the doubts about the wind by which the rows are grouped."""
    if by not in ("wind", "direction"):
        return
    what = "wind speed" if by == "wind" else "wind direction"
    for site in dict.fromkeys(row["site"] for row in rows if row["part"] is None):
        yield Remark(
            f"The rows with no `{by}` hold the intervals whose {what} is not known.", site, "no_wind"
        )
    grouped = selection.only(*{row["site"] for row in rows if row["part"] is not None})
    for row in reader.records(
        f"SELECT DISTINCT site FROM balance WHERE {grouped.where} AND weather_model > 0 ORDER BY site"
    ):
        yield Remark(
            f"The {what} that groups the errors is partly a weather model's.", row["site"], "modelled"
        )


def _crossed_quantiles(reader: Reader, selection: Selection, rows: list[Record]) -> Iterator[Remark]:
    shown = {(row["site"], row["model"]) for row in rows if row["model"] not in (PERSISTENCE, LEARNED)}
    if not shown:
        return
    # P10 comes first, as the pair that people know best.
    percents = (10, *range(1, 10), *range(11, 50))
    cases = " ".join(f"WHEN p{low:02}_w > p{100 - low}_w THEN {low}" for low in percents)
    for row in reader.records(f"""
        SELECT site, model, CASE {cases} END AS low, count(*) AS n FROM forecasts
        WHERE {selection.where} AND low IS NOT NULL GROUP BY ALL ORDER BY ALL
    """):
        if (row["site"], row["model"]) in shown:
            text = (
                f"P{row['low']:02} lies above P{100 - row['low']} in {row['n']:,} of the forecasts "
                f"of {row['model']}. The two were swapped before scoring."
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
