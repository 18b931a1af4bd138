"""Judging an input from its status, in sentences for people."""

from collections.abc import Iterator
from datetime import datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ...analytics.arrays import DAY_S, HOUR_S
from ...analytics.readings.quantities import POSSIBLE, WIND
from ...config.inputs import Input
from ...config.kinds import POWERS
from .status import Status

_NEVER_LEFT_OUT = (WIND, "battery_pct", *POWERS)
"""A station may leave out other quantities, such as the direction in a calm, and still be sound."""


class Finding(NamedTuple):
    """Something to know about an input."""

    kind: str
    text: str
    """Sentences that follow the name of the input and a colon."""
    warns: bool = True
    loses_readings: bool = True
    """`check` fails on such a finding."""


def findings(input: Input, status: Status, zone: tzinfo) -> list[Finding]:
    """Return what there is to say about the input, the worst first. Times are shown in `zone`."""
    if status.link_problem:
        return [Finding("link", f"{status.link_problem}.")]
    found = [*_failures(status), *(list(_offline(input, status, zone)) or _silence(input, status, zone))]
    found += [*_impossible_values(status), *_conflicts(status), *_clock_offset(status, zone)]
    return found or list(_notes(input, status))


def state_of(status: Status, found: list[Finding]) -> str:
    """Return one word for the page: the kind of the worst finding, or "waiting", "held" or "ok"."""
    if found and found[0].warns:
        return "failing" if found[0].kind == "link" else found[0].kind
    if status.retained_unused or not any(value is not None for value in status.values.values()):
        return "waiting"
    return "held" if status.is_held else "ok"


def is_without_sign_of_life(input: Input, status: Status) -> bool:
    """Return whether an input with a heartbeat has been quiet for longer than its hold."""
    quiet_since = max(status.last_sign_of_life or 0, status.listening_since or 0)
    return bool(input.heartbeat_topics) and (status.listening_at or 0) - quiet_since > input.hold_s


def _failures(status: Status) -> Iterator[Finding]:
    if status.problem and (status.problem_at or 0) >= (status.last_message or 0):
        yield Finding("failing", f"{status.problem}.")


def _offline(input: Input, status: Status, zone: tzinfo) -> Iterator[Finding]:
    if status.offline_topic:
        yield Finding("offline", f"the source is offline, according to {status.offline_topic}.")
    elif is_without_sign_of_life(input, status):
        since = _moment(status.last_sign_of_life or status.listening_since or 0, zone)
        yield Finding("offline", f"the source has given no sign of life since {since}.")


def _silence(input: Input, status: Status, zone: tzinfo) -> Iterator[Finding]:
    if status.listening_since is None or status.listening_at is None:
        return
    earliest = status.listening_at - 2 * max(input.hold_s, 60 * (input.step_minutes or 0))
    if status.listening_since >= earliest:
        return
    overdue = {name: at for name, at in status.last_value.items() if at < earliest}
    overdue = {name: at for name, at in overdue.items() if name not in status.standing}
    if not status.standing and len(overdue) == len(status.last_value):
        last = max(overdue.values(), default=status.listening_since)
        what = "without a value" if (status.last_message or 0) >= earliest else "silent"
        yield Finding("silent", f"{what} since {_moment(last, zone)}.{_hint_on_silence(input, status)}")
        return
    for name in (name for name in overdue if name in _NEVER_LEFT_OUT):
        yield Finding("silent", f"no {name} has come since {_moment(overdue[name], zone)}.")


def _hint_on_silence(input: Input, status: Status) -> str:
    if input.sends_only_changes or not (status.retained_unused or input.timed == "never"):
        return ""
    return " If the source sends only changes, set on_change = true."


def _impossible_values(status: Status) -> Iterator[Finding]:
    for name, value in status.impossible.items():
        low, high = POSSIBLE[name]
        limits = "" if name in POWERS else f" (the range is {low:g} to {high:g})"
        yield Finding("impossible", f"{name} = {value:.6g} is impossible{limits}, and is not used.")


def _conflicts(status: Status) -> Iterator[Finding]:
    for name, topic in status.conflicts.items():
        remedy = "Keep only one of the two"
        remedy += ", or set add = true if they are parts of one sum." if name in POWERS else "."
        yield Finding("conflict", f"other values of {name} contradict {topic}, which alone is used. {remedy}")


def _clock_offset(status: Status, zone: tzinfo) -> Iterator[Finding]:
    if not (offset_s := status.clock.offset_s):
        return
    side = "behind" if offset_s < 0 else "ahead of"
    fact = f"the time stamps are {length_in_words(abs(offset_s))} {side} their arrival"
    if not status.clock.zone_error_s:
        remedy = (
            "Set the device's clock or the input's timezone, or set time = false to use the time of arrival."
        )
        yield Finding("clock", f"{fact}. {remedy}")
        return
    example = ""
    if name := device_zone(status, zone):
        example = f' ("{name}" is {timezone(ZoneInfo(name).utcoffset(None) or timedelta())} all year)'
    remedy = f"Set time = false to use the time of arrival, or set timezone to the device's zone{example}."
    yield Finding("clock", f"{fact}, and are corrected by that much. {remedy}", loses_readings=False)


def device_zone(status: Status, zone: tzinfo) -> str | None:
    """Return the fixed zone in which the device's stamps would be right, if there is one."""
    assumed = datetime.fromtimestamp(status.last_message or 0, zone).utcoffset() or timedelta()
    hours, rest = divmod(int(assumed.total_seconds()) + status.clock.zone_error_s, HOUR_S)
    if not status.clock.zone_error_s or rest or not -12 <= hours <= 14:
        return None
    return f"Etc/GMT{-hours:+d}" if hours else "UTC"


def _notes(input: Input, status: Status) -> Iterator[Finding]:
    if status.retained_unused:
        text = "only a retained message has come. Its age is unknown, so it is not used."
        yield Finding("retained", text + _hint_on_silence(input, status), False, False)
    elif status.standing and not (status.is_online or input.heartbeat_topics):
        text = "the value stands while the broker is connected. "
        if input.availability_topics:
            text += f"Nothing on {input.availability_topics[0]} has yet told whether the source is alive."
        else:
            text += "With an availability or heartbeat topic, tuuli would notice if the source died."
        yield Finding("unvouched", text, False, False)


def _moment(time: int, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M %Z}"


def length_in_words(seconds: int) -> str:
    """Return such as "3 days" or "1 h 5 min"."""
    if seconds >= 2 * DAY_S:
        return f"{round(seconds / DAY_S)} days"
    hours, minutes = divmod(seconds // 60, 60)
    return " ".join(f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count)
