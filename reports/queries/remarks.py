"""The remarks that all reports share: assumed settings, unused readings and present warnings."""

from collections.abc import Collection

from ...analytics.readings.quantities import OBSERVED, QUANTITIES
from ...config.assumptions import ALL_KEYS, assumption_remarks
from ...config.remarks import Remark
from ...store.reader import Reader
from .selection import Selection, StoredSite

GENERATED = Remark("This is generated weather, not measurements.", kind="generated")


def site_remarks(
    reader: Reader,
    selection: Selection,
    settings: Collection[str] = ALL_KEYS,
    quantities: Collection[str] = OBSERVED,
) -> list[Remark]:
    """Return the doubts about an answer that rests on these settings, and on these readings in the period."""
    return [
        *assumptions(selection.sites.values(), settings),
        *_unused_readings(reader, selection, quantities),
    ]


def assumptions(sites: Collection[StoredSite], settings: Collection[str] = ALL_KEYS) -> list[Remark]:
    """Return which of these settings are assumed at each site, and whether any weather is generated."""
    return [GENERATED] * any(site.source == "generated" for site in sites) + [
        remark
        for site in sites
        if site.assumed
        for remark in assumption_remarks(site.site, site.config, site.assumed, settings)
    ]


def present_remarks(reader: Reader, selection: Selection) -> list[Remark]:
    """Return the doubts about an answer that speaks of the present, or of the period's end if it has one."""
    return [
        *(present_warnings(reader, selection) if selection.end is None else ()),
        *assumptions(selection.sites.values()),
    ]


def present_warnings(reader: Reader, selection: Selection) -> list[Remark]:
    """Return what the stages have found wrong at each site's newest readings."""
    found = reader.records(
        f"SELECT text, site, kind FROM remarks WHERE {selection.where_site} AND warns > 0 ORDER BY site, kind"
    )
    return [Remark(**row, warns=True) for row in found]


def _unused_readings(reader: Reader, selection: Selection, quantities: Collection[str]) -> list[Remark]:
    if not quantities:
        return []
    found = reader.records(f"""
        SELECT site, quantity, count(*) AS count, list_sort(list(DISTINCT reason)) AS reasons
        FROM quality WHERE {selection.where} AND used = 0 GROUP BY ALL ORDER BY site, quantity
    """)
    found = [row for row in found if row["quantity"] in quantities]
    if len(sites := {row["site"] for row in found}) > 3:
        text = f"Some readings of {len(sites)} sites were left out. `tuuli quality` lists them."
        return [Remark(text, kind="left_out")]
    return [
        Remark(
            f"{row['count']:,} {'reading' if row['count'] == 1 else 'readings'} of the "
            f"{QUANTITIES[row['quantity']].sensor} {'was' if row['count'] == 1 else 'were'} left out "
            f"({', '.join(row['reasons'])}). `tuuli quality` has the times.",
            row["site"],
            "left_out",
        )
        for row in found
    ]
