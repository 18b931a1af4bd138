"""The models and horizons that a report was asked about, checked against those that the store has."""

from collections.abc import Sequence

from ...config.horizons import parse_horizon
from ...config.names import AS_GIVEN, LEARNED, PERSISTENCE
from ...config.problems import UsageError, did_you_mean
from ...store.reader import Reader
from .selection import Selection


def horizon_order(horizon: str) -> float:
    return parse_horizon(horizon).order


def spelt_horizons(horizons: Sequence[str], selection: Selection) -> list[str]:
    """Return the horizons as the sites' settings spell them: 1d finds 24h."""
    known = sorted(
        {AS_GIVEN, *(horizon for site in selection.sites.values() for horizon in site.config.horizons)},
        key=horizon_order,
    )
    found = []
    for horizon in horizons:
        try:
            same = [name for name in known if horizon_order(name) == horizon_order(horizon)]
        except ValueError as error:
            raise UsageError(f"--horizon: {error}, or {AS_GIVEN}") from None
        if not same:
            raise UsageError(
                f"--horizon: forecasts are scored at {', '.join(known)}, not at {horizon}. "
                "Add it to horizons in the settings, if it is not there yet. A report changes no store, so "
                "then start `tuuli serve` or replay any file; a running service needs `tuuli reload`."
            )
        found += same
    return found


def check_models(reader: Reader, selection: Selection, unscored: set[str], place: str = "--model") -> None:
    """Refuse a model that the sites have never had. One that has no scores in the period is no mistake."""
    if not unscored:
        return
    where = Selection(selection.sites, selection.zone).where
    sql = " UNION ".join(f"SELECT model FROM {table} WHERE {where}" for table in ("forecasts", "errors"))
    known = {PERSISTENCE, *(record["model"] for record in reader.records(sql))}
    for model in sorted(unscored - known):
        hint = "; set learn = true to have it made" if model == LEARNED else did_you_mean(model, known)
        raise UsageError(f"{place}: these sites have no forecast named {model!r}{hint}")


def what_is_scored(reader: Reader, selection: Selection, complaint: str) -> str:
    """Return the sentences for a question with no answer: the `complaint`, and what could be asked about."""
    scored = reader.records(f"SELECT DISTINCT model, horizon FROM errors WHERE {selection.where}")
    if not scored:
        return (
            "No forecast has been scored for these sites and this period. "
            "A forecast is kept until the measurements for its time arrive."
        )
    scored.sort(key=lambda row: (row["model"], horizon_order(row["horizon"])))
    found = ", ".join(f"{row['model']} at {row['horizon']}" for row in scored)
    return f"{complaint} This period has: {found}."
