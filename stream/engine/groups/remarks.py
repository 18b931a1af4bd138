"""What should be known about a group as it now is."""

from ....config.remarks import Remark, some
from ....store.series import BEGINNING
from ....store.tables import OBSERVATIONS
from ..site import Site
from .member_steps import newest_steps


def group_remarks(group: Site) -> list[Remark]:
    """Return the group's remarks, in the order of their kinds."""
    members, reached, found = group.members, group.reached or BEGINNING, []
    if members.absent:
        text = f"The group's power is unknown, since the store has no site {some(members.absent)} yet."
        found.append(Remark(text, group.id, "members_absent", warns=True))
    if silent := sorted(site.id for site, newest in newest_steps(group).items() if newest < reached):
        text = f"The group's power is unknown at present, as none has come from {some(silent)}."
        found.append(Remark(text, group.id, "members_silent", warns=True))
    if group.all_series(OBSERVATIONS):
        text = "The readings that were sent to the group itself are stored, but only its members' are used."
        found.append(Remark(text, group.id, "own_readings"))
    return found
