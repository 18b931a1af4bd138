"""Which sites belong to which group, by the settings' `members`."""

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from graphlib import CycleError, TopologicalSorter


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


class GroupLayout:
    """The groups of one settings file. Making it raises ValueError if the groups form a circle."""

    def __init__(self, members: Mapping[str, Sequence[str]]) -> None:
        """`members` has, for each group, the ids and patterns of its members."""
        self.members = members
        self._groups_above: dict[str, frozenset[str]] = {}
        inner = {
            group: [other for other in sorted(members) if self.lists(group, other)]
            for group in sorted(members)
        }
        try:
            self.order = list(TopologicalSorter(inner).static_order())
            """The groups, each after the groups that it contains."""
        except CycleError as error:
            circle = " contains ".join(reversed(error.args[1]))
            raise ValueError(f"the groups' `members` form a circle: {circle}") from None

    def lists(self, group: str, site: str) -> bool:
        """Return whether the group's `members` name the site. A pattern never matches the group itself."""
        names = self.members[group]
        return site in names or (
            site != group and any(fnmatchcase(site, name) for name in names if is_pattern(name))
        )

    def groups_above(self, site: str) -> frozenset[str]:
        """Return the groups that contain the site, directly or through other groups."""
        if site not in self._groups_above:
            direct = [group for group in self.members if self.lists(group, site)]
            self._groups_above[site] = frozenset(direct).union(*map(self.groups_above, direct))
        return self._groups_above[site]

    def check_share(self, shared: Sequence[str]) -> None:
        """Raise ValueError unless the patterns of `[share]` take each group whole, or leave it whole."""
        for group, names in self.members.items():
            is_taken = any(fnmatchcase(group, pattern) for pattern in shared)
            for name in names:
                if is_taken and not any(_covers(pattern, name) for pattern in shared):
                    cause = f"takes {group}, but not all of its members {name!r}"
                elif not is_taken and any(may_overlap(pattern, name) for pattern in shared):
                    cause = f"takes some of the members {name!r}, but not {group}"
                else:
                    continue
                raise ValueError(
                    f"[share] splits the group {group}: it {cause}. One service must have a group and "
                    "all of its members"
                )


def may_overlap(one: str, other: str) -> bool:
    """Return whether one of two ids or patterns matches some of the sites that the other stands for."""
    return any(fnmatchcase(example, other) for example in _examples(one)) or any(
        fnmatchcase(example, one) for example in _examples(other)
    )


def _covers(pattern: str, name: str) -> bool:
    return all(fnmatchcase(example, pattern) for example in _examples(name))


def _examples(name: str) -> Iterable[str]:
    """Return texts that an id or pattern matches, with a sign that no id has in place of each wildcard."""
    return {name.replace("?", "#").replace("*", "#" * count) for count in (0, 1, 100)}
