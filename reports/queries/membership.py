"""Which sites the stored groups hold."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from ...store.reader import Reader
from .selection import Selection, stored_sites


class Membership:
    """The members of every group in a store. Each list is in order of id."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self.direct: dict[str, list[str]] = defaultdict(list)
        """By group, its own members, of which some may be groups."""
        self._within: dict[str, list[str]] = defaultdict(list)
        for row in reader.records("FROM members ORDER BY site, member"):
            if row["direct"]:
                self.direct[row["site"]].append(row["member"])
            self._within[row["site"]].append(row["member"])
        self.direct = dict(self.direct)
        largest_first = sorted(self.direct.items(), key=lambda item: (-len(item[1]), item[0]))
        self.farm_of = {member: id for id, members in largest_first if len(members) > 1 for member in members}
        """By site, the group whose other members are its neighbours: the smallest one that it is in."""

    def turbines(self, site: str) -> list[str]:
        """Return the ordinary sites within a group, at any depth; for an ordinary site, itself."""
        return [id for id in self._within.get(site, [site]) if id not in self._within]

    def within(self, group: str) -> list[str]:
        """Return all the sites within a group, at any depth, with the groups among them."""
        return self._within.get(group, [])

    def of_turbines(self, selection: Selection) -> Selection:
        """Return the selection with each group replaced by its turbines."""
        return self.of(selection, (turbine for site in selection.sites for turbine in self.turbines(site)))

    def of(self, selection: Selection, ids: Iterable[str]) -> Selection:
        """Return the selection of the same period at other sites."""
        wanted = sorted(set(ids))
        known = selection.sites if selection.sites.keys() >= set(wanted) else stored_sites(self._reader)
        return replace(selection, sites={id: known[id] for id in wanted})

    def in_farms_sql(self, table: str, turbines: Iterable[str]) -> str:
        """Return SQL for what a table by group and member says of these turbines, each as the `site`."""
        pairs = ", ".join(f"'{self.farm_of[id]} {id}'" for id in turbines if id in self.farm_of)
        condition = f"site || ' ' || member IN ({pairs})" if pairs else "false"
        return f"(SELECT member AS site, * EXCLUDE (site, member) FROM {table} WHERE {condition})"
