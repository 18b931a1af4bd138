"""The forecast errors as a self-contained report."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from ...analytics.scoring.significance import SIGNIFICANCE
from ...config.names import DAY_AHEAD
from ...store.reader import Reader
from ..queries.error_groups import GROUPS
from ..queries.errors import errors
from ..queries.ranking import Ranking, rankings
from ..queries.report import Record
from ..queries.selection import Selection, StoredSite
from .comparisons import ranking_in_words
from .errors_plots import site_plots
from .html import HtmlTable, Plot, write_report

MOST_PLOTTED = 4
"""Each site's plots add one or two megabytes a year."""

_RANKED_KEYS = ("site", "model", "rmse_pu", "rmse_w", "horizon", "n", "bias_w", "skill")


def write_errors(
    path: Path,
    reader: Reader,
    selection: Selection,
    models: Sequence[str] = (),
    horizons: Sequence[str] = (),
    by: str | None = None,
    common: bool = False,
) -> None:
    """Write the rows that `errors` gives for these arguments, with a ranking and plots."""
    own, shared = (errors(reader, selection, models, horizons, None, flag) for flag in (False, True))
    own_by_site, shared_by_site = _by_site(own.rows), _by_site(shared.rows)
    sites = [selection.sites[site] for site in own_by_site]
    ranked = [
        rankings(reader, selection, rows, shared_by_site.get(site, []))[0]
        for site, rows in own_by_site.items()
    ]

    parts: list[Plot | HtmlTable] = []
    if common:
        parts.append(
            HtmlTable("All forecasts", shared.rows, "Rivals are scored on the intervals that all cover.")
        )
    else:
        if contested := [row for one in ranked if len(one.rows) > 1 for row in one.rows]:
            note = "Only the intervals that all of a site's forecasts cover count here."
            parts.append(
                HtmlTable("Ranking", [{key: row[key] for key in _RANKED_KEYS} for row in contested], note)
            )
        parts.append(
            HtmlTable("All forecasts", own.rows, "Each forecast is scored on all of its own intervals.")
        )
    if by:
        parts.append(HtmlTable(GROUPS[by], errors(reader, selection, models, horizons, by, common).rows))
    for site in sites[:MOST_PLOTTED]:
        parts += site_plots(reader, selection.only(site.site), own_by_site[site.site], len(sites) > 1)
    title = f"Forecast errors at {sites[0].name}" if len(sites) == 1 else "Forecast errors"
    remarks = (shared if common else own).remarks
    write_report(
        path,
        title,
        _conclusion(ranked),
        parts,
        _assumptions(selection, sites, by),
        sites,
        remarks,
        selection.zone,
    )


def _by_site(rows: list[Record]) -> dict[str, list[Record]]:
    return {site: list(of_site) for site, of_site in groupby(rows, lambda row: row["site"])}


def _conclusion(ranked: list[Ranking]) -> str:
    """Return the verdict on one site, or a count of the winners at several."""
    if not ranked:
        return "No forecast has been scored for these sites and this period."
    if len(ranked) == 1:
        return ranking_in_words(ranked[0])
    winners = [one.best for one in ranked if one.best]
    sentences = []
    if winners:
        counts = Counter(row["model"] for row in winners).most_common()
        wins = ", ".join(f"{model} at {_sites(count)}" for model, count in counts)
        sentences.append(f"Nearest to a day ahead, and on common intervals, the best forecast was {wins}.")
    if known := [row["rmse_pu"] for row in winners if row["rmse_pu"] is not None]:
        spread = " to ".join(dict.fromkeys(f"{value:.3f}" for value in (min(known), max(known))))
        where = "" if len(known) == len(winners) else " where rated power is known"
        sentences.append(f"Its RMSE is {spread} pu{where}.")
    if undecided := len(ranked) - len(winners):
        sentences.append(
            f"No forecast can be called best at {_sites(undecided)}: a winner needs a rival at the same "
            "known lead, intervals in common, and an error that is lower by more than chance."
        )
    return " ".join(sentences)


def _sites(count: int) -> str:
    return f"{count} site{'s' * (count > 1)}"


def _assumptions(selection: Selection, sites: list[StoredSite], by: str | None) -> list[str]:
    limits = " or ".join(f"{limit:g}%" for limit in sorted({site.config.max_percent_error for site in sites}))
    assumptions = [
        "An error is actual minus forecast power, so it is negative when the forecast was too high. "
        "pu is a share of rated power.",
        "At a horizon, the forecast scored is the newest one issued at least that long before the interval's "
        "end. One with no issue time is scored as given.",
        "At day-ahead, it is the newest one issued by the gate on the day before, and persistence is the "
        "hour before the gate." * any(DAY_AHEAD in site.config.horizons for site in sites),
        "A forecast is called best only if the Diebold–Mariano test on the days' squared errors sets it "
        f"apart from the next, with p at most {SIGNIFICANCE}.",
        "Only measured steps count, and an interval needs two thirds of them.",
        "Persistence is the power one horizon earlier, or 24 hours for a forecast as given. "
        "Skill is 1 − RMSE ÷ the RMSE of persistence on the same pairs.",
        limits
        and f"MAPE and MPE cover the n_percent pairs with power above 0 and an error of at most {limits}.",
        "Power is modelled from measured wind, except at sites with a meter."
        * (not all(site.metered for site in sites)),
        f"Months and hours are in {selection.zone}." * (by in ("month", "hour")),
        "The plots show each forecast on all of its own intervals.",
        f"The first {MOST_PLOTTED} of {len(sites)} sites are plotted; choose others with --site."
        * (len(sites) > MOST_PLOTTED),
    ]
    return list(filter(None, assumptions))
