"""The doubts that an answer about turbines or farms carries."""

from collections.abc import Iterator, Sequence

from ...analytics.arrays import HOUR_S
from ...analytics.readings.quantities import POWER, WIND
from ...config.assumptions import WIND_SPEED_UNIT
from ...config.remarks import Remark
from ...store.reader import Reader
from ..wording import energy_text, share_text
from .membership import Membership
from .remarks import site_remarks
from .report import Record
from .selection import StoredSite
from .turbine_sums import TurbineSums

NO_METER = "None of these sites has measured both wind and power in this period."

_SETTINGS = (WIND_SPEED_UNIT, "sensor_height_m", "shear_exponent")
_MOST_DETAILED = 4
"""With more turbines than this, the remarks leave out each one's numbers, so that they share a line."""


def turbine_remarks(
    reader: Reader, groups: Membership, sums: TurbineSums, totals: Sequence[Record]
) -> list[Remark]:
    """Return the remarks on `totals`, which are rows of `sums`, and on the turbines in them."""
    if not totals:
        return [Remark(NO_METER, kind="empty")]
    sites = sums.turbines.sites
    turbines = [row for id in sites for row in sums.rows(id) if row["measured"]]
    judged = sums.turbines.only(*(row["site"] for row in turbines))
    counted = {id for row in totals for id in groups.turbines(row["site"])}
    no_wind = "{}, since no step in this period has both measured wind and measured power."
    return [
        *(
            Remark(no_wind.format("Not judged" if id in counted else "Left out"), id, "no_wind")
            for id, site in sites.items()
            if (site.metered or id in counted) and id not in judged.sites
        ),
        *(
            Remark(text, row["site"], kind)
            for row in totals
            if row["site"] in groups.direct
            for kind, text in _group_doubts(row, [sites[id] for id in groups.turbines(row["site"])])
        ),
        *(
            Remark(text, row["site"], kind)
            for row in turbines
            for kind, text in _doubts(row, sites[row["site"]], len(turbines) <= _MOST_DETAILED)
        ),
        *_estimate_remarks(totals),
        *(
            Remark(text, row["site"], "unpriced")
            for row in totals
            for text in _money_doubts(row, sums, groups)
        ),
        *site_remarks(reader, judged, _SETTINGS, (WIND, POWER, "temperature_c", "pressure_hpa")),
    ]


def _group_doubts(row: Record, turbines: Sequence[StoredSite]) -> Iterator[tuple[str, str]]:
    if row["metered"] < row["steps"]:
        share = share_text(row["metered"] / row["steps"])
        yield (
            "coverage",
            f"The totals add all that is known. Power was measured in {share} of its members' steps.",
        )
    if row["availability"] is not None and not all(site.rated_w for site in turbines):
        yield "assumed", "Its members count as equally large, since some have no `rated_kw`."


def _money_doubts(row: Record, sums: TurbineSums, groups: Membership) -> Iterator[str]:
    if row["currency"] is None:
        if not sums.priced.currencies.keys().isdisjoint(groups.turbines(row["site"])):
            yield "Its members sell in different currencies, so the values of their losses are not added."
    elif row["lost_value"] is None and row["lost_kwh"] is not None:
        yield "No judged step has a day-ahead price, so the value of the lost energy is unknown."
    elif row["unpriced_kwh"]:
        yield "Some of the lost energy has no day-ahead price, and `lost_value` leaves that out."


def _estimate_remarks(totals: Sequence[Record]) -> Iterator[Remark]:
    if any(row["estimated_lost_kwh"] for row in totals):
        text = (
            "`estimated_lost_kwh` is an estimate from the neighbours' power, for the steps that lack a "
            "turbine's own wind or power. It is no part of `lost_kwh`."
        )
        yield Remark(text, kind="estimated")
    for row in (row for row in totals if row["unseen_kwh"]):
        part = energy_text(row["unseen_kwh"]) if len(totals) <= _MOST_DETAILED + 1 else "Some"
        text = f"{part} of the estimate lacks a power reading, and was lost only if the turbine stood."
        yield Remark(text, row["site"], "estimated")
    if any(row["underperforming_kwh"] for row in totals):
        text = (
            "`underperforming_kwh` is an estimate of a small lasting loss against the neighbours, and no "
            "part of `lost_kwh`. An anemometer that has begun to read high looks the same."
        )
        yield Remark(text, kind="estimated")


def _coverage_doubts(row: Record, site: StoredSite, in_detail: bool) -> Iterator[str]:
    reasons = {
        "lack measured wind or power": row["steps"] - row["measured"],
        "had a wind for which no curve was known yet": row["measured"] - row["judged"],
    }
    if any(reasons.values()) and in_detail:
        why = ", and ".join(f"{count:,} {reason}" for reason, count in reasons.items() if count)
        yield f"{share_text(row['coverage'])} of the period was judged. Of its {row['steps']:,} steps, {why}."
    elif any(reasons.values()):
        yield "Some steps could not be judged. `coverage` is the share that was."
    if row["uncosted"]:
        length = f"{round(row['uncosted'] * site.step_s / HOUR_S, 1):g} h" if in_detail else "a time"
        yield (
            f"The turbine stood for {length} in usable wind before any curve was known. "
            "Neither the loss nor the availability includes that time."
        )
    if row["uncosted_marks"]:
        yield "No curve was known yet for some of the marked steps, so their loss is left out."


def _doubts(row: Record, site: StoredSite, in_detail: bool) -> Iterator[tuple[str, str]]:
    """Yield the kind and the text of each remark on a site's totals."""
    yield from (("coverage", text) for text in _coverage_doubts(row, site, in_detail))
    if not row["with_temperature"]:
        yield (
            "no_temperature",
            "No temperature is known, so icing cannot be told from other faults, "
            "and thin warm air can pass for reduced running. "
            "A file's column can be named with `--column temperature=HEADER`.",
        )
    elif row["with_temperature"] < 0.9 * row["measured"]:
        share = share_text(row["with_temperature"] / row["measured"])
        yield (
            "no_temperature",
            f"The temperature is known at only {share} of the steps. Icing cannot be told at the others.",
        )
    elif not site.config.air_density:
        yield "air_density", "`air_density` is off, so thin warm air can pass for reduced running."
    if site.config.given is not None and "hub_height_m" not in site.config.given:
        yield "assumed", "The wind is taken to be the hub's own, since `hub_height_m` is not given."
    if site.rated_w is None and not site.config.names_curve:
        yield "assumed", "The rated power is not given, so the top of the measured curve stands in for it."
