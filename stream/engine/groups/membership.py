"""The groups among a store's sites, and how a change at a member reaches them."""

from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ....analytics.readings.quantities import POWER
from ....config.groups import GroupLayout, is_pattern
from ....config.settings import Settings
from ....store.series import BEGINNING
from ....store.tables import BALANCE, FORECASTS, OBSERVATIONS
from ....store.tables.groups import MEMBERS, SUMMED_FORECASTS
from ....store.tables.health import HEALTH, MARKED, POWER_CURVES
from ..changes import earliest
from ..settings.former_sites import RENAMED, STALE_TOPICS, listed
from ..site import STEP_S, Members, Site


class Groups:
    """Keeps each group's `members` up to date, and passes the members' changes on to the group."""

    def __init__(
        self,
        settings: Settings,
        sites: Mapping[str, Site],
        make_site: Callable[[str], Site],
        notes: Mapping[str, str],
    ) -> None:
        """`make_site` must add its new site to `sites`. The store's `notes` tell of former sites."""
        self._sites, self._make_site, self._notes = sites, make_site, notes
        renamed = listed(notes, RENAMED)
        self.layout = GroupLayout(
            {
                id: (*own.members, *(new for new, former in renamed.items() if {*former} & {*own.members}))
                for id, own in settings.sites.items()
                if own.members and settings.takes(id)
            }
        )

    def around(self, ids: Iterable[str]) -> set[str]:
        """Return the groups that contain any of the sites, and those of the sites that are groups."""
        layout, found = self.layout, set[str]()
        for id in ids if layout.members else ():
            found |= layout.groups_above(id)
            if id in layout.members:
                found.add(id)
        return found

    def within(self, groups: set[str]) -> list[str]:
        """Return the sites that any of the groups contain, directly or through other groups."""
        above = self.layout.groups_above
        return [id for id in self._sites if not groups.isdisjoint(above(id))] if groups else []

    def entangled_with(self, ids: Collection[str]) -> Container[str | None]:
        """Return the sites, together with every site that shares a group with one of them."""
        groups = self.around(ids)
        return _Entangled(ids, groups, self) if groups else ids

    def find_all(self) -> None:
        """Make each group that has a member, and find the members of all. Call this at a start."""
        for id in self.layout.order:
            if id in self._sites or self.within({id}):
                self._find_members(self._sites.get(id) or self._make_site(id))

    def follow(self, changed: Mapping[str, Site], outdated: Iterable[Site] = ()) -> Iterator[Site]:
        """Yield each group that the changed sites reach, with their changes noted as the group's own.

        The ordinary sites must be up to date. Inner groups come first. Bring each group up to date, and add
        it to `changed`, before asking for the next. But a group that has another of the `outdated` sites
        in it is given the fact `waits_for_members`. Leave its results until that site has been recomputed.
        """
        due, above = self.around(changed), self.layout.groups_above
        for id in (id for id in self.layout.order if id in due):
            inside = [site for site in changed.values() if id in above(site.id)]
            group = self._sites.get(id) or self._make_site(id)
            if group.changes.facts or any(
                site.changes.facts or site.id not in self._sites for site in inside
            ):
                self._find_members(group)
            _pass_on(inside, group)
            others = (site.id for site in outdated if site.id not in changed)
            if any(id in above(other) for other in others) or any(s.facts.waits_for_members for s in inside):
                group.learn_facts(waits_for_members=True)
                group.update_row()
            elif group.facts.waits_for_members:
                group.learn_facts(waits_for_members=None)
            yield group

    def _find_members(self, group: Site) -> None:
        """Set the group's `members`, the facts that follow from them, and its rows of the table `members`."""
        every = [self._sites[id] for id in sorted(self.within({group.id}))]
        named = self.layout.members[group.id]
        direct = _counted_once([site for site in every if self.layout.lists(group.id, site.id)])
        absent = {
            id
            for id in named
            if not is_pattern(id) and id not in self._sites and STALE_TOPICS + id not in self._notes
        }
        absent.update(*(site.members.absent for site in every if site.is_group))
        leaves = [site for site in every if not site.is_group]
        group.members = Members(direct, leaves, sorted(absent))
        ratings = [site.rated_w or np.nan for site in direct]
        first_readings = [min(site.facts.first_reading.values(), default=0) for site in leaves]
        group.learn_facts(
            members_step_s=max((site.step_s for site in leaves), default=STEP_S),
            members_rated_w=sum(ratings) if sum(ratings) > 0 and not absent else None,
            absent_members=tuple(group.members.absent),
            first_reading={POWER: max(first_readings)} if leaves else {},
            finest_minutes={},
        )
        if _write_members(group, every):
            group.changes.afresh = True


@dataclass
class _Entangled:
    ids: Collection[str]
    around: set[str]
    groups: Groups

    def __contains__(self, id: object) -> bool:
        return isinstance(id, str) and (
            id in self.ids or not self.around.isdisjoint(self.groups.around([id]))
        )


def _counted_once(listed: Collection[Site]) -> list[Site]:
    """Return members that hold each turbine of the listed sites once, in order of id.

    A group that overlaps a larger one is replaced by those of its own members that are still missing.
    """
    chosen, counted, waiting = list[Site](), set[Site](), list(listed)
    while waiting:
        waiting.sort(key=lambda site: (len(site.members.leaves), site.id))
        site = waiting.pop()
        leaves = site.members.leaves if site.is_group else [site]
        if not counted.isdisjoint(leaves):
            waiting += site.members.direct
        elif leaves:
            chosen.append(site)
            counted.update(leaves)
    return sorted(chosen, key=lambda site: site.id)


def _write_members(group: Site, every: list[Site]) -> bool:
    """Replace the group's rows of `members`, and return whether they differ."""
    direct = set(group.members.direct)
    rows = {series.tags[1]: MEMBERS.no_rows() for series in group.all_series(MEMBERS)}
    for site in every:
        row = {"time": 0, "direct": site in direct, "is_group": site.is_group, "rated_w": site.rated_w}
        rows[site.id] = {key: np.array([value], MEMBERS.dtypes[key]) for key, value in row.items()}
    changes = [group.series(MEMBERS, id).replace(BEGINNING, row) for id, row in rows.items()]
    return earliest(*changes) is not None


def _pass_on(inside: list[Site], group: Site) -> None:
    """Note at the group what has changed at the sites inside it."""
    changes = group.changes
    for model in changes.forecasts:
        # A forecast of the group's own takes the place of the members' sum, and of all that came from it.
        if (summed := group.find(SUMMED_FORECASTS, model)) and not summed.is_empty:
            changes.afresh = True
    for site in inside:
        since = site.changes.since
        changes.live |= site.changes.live
        changes.note(OBSERVATIONS, site.changes.observed)
        changes.note(MEMBERS, earliest(since.get(BALANCE), since.get(HEALTH), since.get(MARKED)))
        group.members.newest_steps.pop(site, None)
        changes.note(FORECASTS, since.get(FORECASTS))
        for model, time in site.changes.forecasts.items():
            changes.note_forecast(model, time)
        # Other settings, or another measured curve, give another power for a forecast of the wind.
        is_afresh = since.get(FORECASTS) == BEGINNING
        if is_afresh or (POWER_CURVES in since and any(one.measured_curve for one in site.config.every)):
            time = BEGINNING if is_afresh else since[POWER_CURVES]
            changes.note(FORECASTS, time)
            for series in site.all_series(FORECASTS):
                changes.note_forecast(series.tags[1], time)
        changes.afresh |= is_afresh
