"""A group's members, ranked against each other."""

from collections.abc import Iterator

from ...config.remarks import Remark
from ...store.reader import Reader
from .membership import Membership
from .report import Record, Report
from .selection import Selection, StoredSite

RANKING_KEYS = ("relative_pct", "underperformance_pct")


def ranking(reader: Reader, selection: Selection, groups: Membership) -> Report:
    """Return a row for each member of each selected group, the most productive first.

    `relative_pct` is its energy against the members' mean, over the steps in which all of them made power
    and none was marked. If all have a rating, the energies are taken for each watt of it.
    `underperformance_pct` is how far it lay under what its neighbours imply, at the period's last whole day.
    """
    rows, remarks = list[Record](), list[Remark]()
    for id, group in selection.sites.items():
        members = groups.of(selection, groups.direct[id])
        steps, relative_pct = _relative_pct(reader, members, group)
        shortfalls = reader.records(f"""
            SELECT member, arg_max_null(underperformance_pct, time) AS pct FROM neighbours
            WHERE {selection.only(id).where} GROUP BY member
        """)
        shortfall_pct = {row["member"]: row["pct"] for row in shortfalls}
        rows += [
            {"site": id, "member": member}
            | {"relative_pct": relative_pct.get(member), "underperformance_pct": shortfall_pct.get(member)}
            for member in sorted(members.sites, key=lambda member: -relative_pct.get(member, 0))
        ]
        remarks += [Remark(text, id, "ranking") for text in _doubts(list(members.sites.values()), steps)]
    return Report(rows, ("site", "member", *RANKING_KEYS), remarks)


def _relative_pct(reader: Reader, members: Selection, group: StoredSite) -> tuple[int, dict[str, float]]:
    """Return in how many of the group's steps all members made power, and each member's `relative_pct`."""
    step_s = group.step_s
    found = reader.records(f"""
        SELECT site, count(*) AS steps, sum(power_w) AS energy FROM (
            SELECT site, ceil(time / {step_s}) AS step, avg(wind_w) AS power_w FROM balance
            WHERE {members.where} AND filled = 0 AND estimated = 0 AND open = 0
                AND step NOT IN (SELECT time // {step_s} FROM marked WHERE site = '{group.site}')
            GROUP BY site, step HAVING power_w > 0
            QUALIFY count(*) OVER (PARTITION BY step) = {len(members.sites)}
        ) GROUP BY site
    """)
    if not found:
        return 0, {}
    is_rated = all(site.rated_w for site in members.sites.values())
    sizes_w = {id: (site.rated_w if is_rated else None) or 1.0 for id, site in members.sites.items()}
    energies = {row["site"]: row["energy"] / sizes_w[row["site"]] for row in found}
    mean = sum(energies.values()) / len(energies)
    return found[0]["steps"], {id: 100 * (energy / mean - 1) for id, energy in energies.items()}


def _doubts(members: list[StoredSite], steps: int) -> Iterator[str]:
    if not steps:
        yield "The members cannot be ranked, since there is no step in which all of them made power."
        return
    ratings_w = {site.rated_w for site in members}
    for_size = ", for its rating," if len(ratings_w) > 1 and all(ratings_w) else ""
    yield (
        f"`relative_pct` compares each member's energy{for_size} over the {steps:,} steps in which all made "
        "power freely. Wakes and terrain are part of it, so a low place is no fault by itself."
    )
