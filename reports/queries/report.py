"""What every report returns, and the remarks that all reports share."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from ...analytics.readings.quantities import OBSERVED, QUANTITIES
from ...config.assumptions import ALL_KEYS, assumption_remarks
from ...config.remarks import Remark, as_lines
from ...store.reader import Reader
from ..render.tables import Record
from .selection import Selection

_GENERATED = Remark("This is generated weather, not measurements.", kind="generated")


@dataclass(frozen=True)
class Report:
    """The answer to one question, as the terminal, the API and Python all receive it."""

    rows: list[Record]
    keys: Sequence[str]
    """The keys of a row. They give an empty table its header."""
    remarks: Sequence[Remark] = field(default_factory=list)

    @property
    def lines(self) -> list[str]:
        """The remarks as people read them."""
        return as_lines(self.remarks)


def site_remarks(
    reader: Reader,
    selection: Selection,
    settings: Collection[str] = ALL_KEYS,
    quantities: Collection[str] = OBSERVED,
) -> list[Remark]:
    """Return the doubts about an answer that rests on these settings, and on these readings in the period."""
    return [*assumptions(selection, settings), *_unused_readings(reader, selection, quantities)]


def assumptions(selection: Selection, settings: Collection[str] = ALL_KEYS) -> list[Remark]:
    """Return which of these settings are assumed at each site, and whether any weather is generated."""
    sites = selection.sites.values()
    return [_GENERATED] * any(site.source == "generated" for site in sites) + [
        remark
        for site in sites
        if site.assumed
        for remark in assumption_remarks(site.site, site.config, site.assumed, settings)
    ]


def present_remarks(reader: Reader, selection: Selection) -> list[Remark]:
    """Return the doubts about an answer that speaks of the present, or of the period's end if it has one."""
    return [*(present_warnings(reader, selection) if selection.end is None else ()), *assumptions(selection)]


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
