"""What `listen` can tell of a source's habits: whether it sends only changes, and how its clock runs."""

import re
from datetime import tzinfo
from itertools import pairwise

from ...config.kinds import kinds, topic_matches
from ...config.limits import Limits
from .findings import device_zone
from .payloads import availability
from .status import Status
from .suggestions import Keys, Question, Suggestion
from .watching import Overheard

_BARE_STATE = re.compile(r"(?P<base>.+)/sensor/[^/]+/state")
"""The topics of both ESPHome and Home Assistant's statestream."""


def note_changes_only(
    found: Suggestion, heard: dict[str, list[Overheard]], discovery_prefix: str, limits: Limits
) -> None:
    """Set `on_change` where the source is known to send only changes, and ask where it may do so."""
    topic = found.keys["topic"]
    kind = kinds().get(found.keys.get("kind", ""))
    if kind and any(topic_matches(one, topic) for one in kind.on_change):
        found.keys["on_change"] = True
    elif _may_send_only_changes(found) and not (found.keys.get("time") or (kind and kind.time)):
        if watched := found.availability or _usual_availability(topic, heard, discovery_prefix, limits):
            found.keys |= {"on_change": True, "availability": watched[0] if len(watched) == 1 else watched}
        else:
            text = f"Does {topic} send only when its value changes?"
            found.questions.append(
                Question(text, {"yes": {"on_change": True}}, is_detail=True, otherwise="no")
            )


def ask_about_clock(found: Suggestion, status: Status, zone: tzinfo) -> None:
    """Let the owner choose how to date the readings of a device whose stamps are off."""
    if offset_s := status.clock.offset_s:
        answers: dict[str, Keys] = {"by arrival": {"time": False}}
        if name := device_zone(status, zone):
            answers[f"by the stamps, read in {name} all year"] = {"timezone": name}
        text = (
            f"The time stamps on {found.keys['topic']} are {abs(offset_s) // 60} minutes "
            f"{'behind' if offset_s < 0 else 'ahead'}. How should its readings be dated?"
        )
        found.questions.append(Question(text, answers, is_detail=True, otherwise="decide later"))


def _may_send_only_changes(found: Suggestion) -> bool:
    """Such a source retains its value, and never sends the same value twice in a row."""
    is_retained = any(message.retained for message in found.messages)
    return is_retained and all(first.payload != second.payload for first, second in pairwise(found.messages))


def _usual_availability(
    topic: str, heard: dict[str, list[Overheard]], discovery_prefix: str, limits: Limits
) -> list[str]:
    """ESPHome retains its status beside its sensors. Home Assistant has one status for all its states."""
    if not (parts := _BARE_STATE.fullmatch(topic)):
        return []
    own = f"{parts['base']}/status"
    if own in heard and availability(heard[own][-1].payload, limits) is not None:
        return [own]
    return [f"{discovery_prefix}/status"]
