"""From an input's messages to samples in our units."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from ...config.inputs import Input
from ...config.kinds import ENERGY_UNITS, KnownField, input_unit, kinds, topic_matches, unit_names
from ...config.limits import Limits
from ...config.names import duration_s
from ..batches import MAX_STEP_MINUTES, Sample
from ..mqtt.rows import RefusedError, as_number, clock_fault
from .clocks import Age, ClockState, DeviceClock, zone_error_of
from .paths import ABSENT, look_up, path_of
from .payloads import documents
from .stamps import is_repeated, lacks_zone, stamp_s

_MISSING = {"", "unavailable", "unknown", "nan", "-nan", "none", "null", "n/a", "--"}
_DEVICE_KEPT_S = 3600


@dataclass
class Read:
    """What came of one message."""

    timed: list[Sample] = field(default_factory=list)
    untimed: list[Sample] = field(default_factory=list)
    """Dated by the message's arrival, and so of use only if it was fresh."""
    problems: list[str] = field(default_factory=list)
    """None of them quotes the payload."""


class _Record(NamedTuple):
    """One document of a message, before its time is settled."""

    values: dict[str, tuple[float, bool]]
    """By quantity, the value and whether it is a counter's."""
    stamp: int | None
    is_zone_assumed: bool
    step_minutes: float


class InputReader:
    """Reads the messages of one input, in the order of their arrival."""

    def __init__(
        self,
        input: Input,
        zone: tzinfo,
        limits: Limits,
        clock: ClockState | None = None,
        devices: dict[str, list[Any]] | None = None,
    ) -> None:
        """`clock` and `devices` are those of the input's `Status`, and are kept up to date."""
        self.input, self._kind, self._limits = input, input.traits, limits
        self._own_zone = input.timezone or self._kind.timezone
        self._zone = ZoneInfo(self._own_zone) if self._own_zone else zone
        self._timed, self._time_path = input.timed, input.time_path
        clock, setting = clock or ClockState(), f"{self._time_path} in {self._own_zone or f'{zone}, assumed'}"
        if clock.setting != setting:
            clock.setting, clock.offset_s, clock.zone_error_s, clock.previous = setting, None, 0, None
        self._clock = DeviceClock(clock, _is_prompt(input))
        self._has_found = False
        self._devices = {} if devices is None else devices
        self._device_heard_at: dict[str, float] = {}
        self._repeats: dict[str, tuple[int, list[float], float]] = {}

    def read(
        self, topic: str, payload: bytes, arrived: float, timed: bool = True, age: Age = Age.UNKNOWN
    ) -> Read:
        """Without `timed`, a message that has a time is passed over, since another connection brings it."""
        read, records = Read(), list[_Record]()
        with _noting_refusal(read):
            for document in documents(payload, self._limits):
                with _noting_refusal(read):
                    if timed or self._stamp(document) is ABSENT:
                        records += self._records(topic, document, arrived, read)
        if stamps := [(one.stamp, one.is_zone_assumed) for one in records if one.stamp is not None]:
            newest, is_zone_assumed = max(stamps)
            self._clock.compare(newest, arrived, age, is_zone_assumed)
        for record in records:
            with _noting_refusal(read):
                self._add_samples(record, arrived, age, read)
        return read

    def newest_stamp(self, payload: bytes, arrived: float) -> int | None:
        """Return a message's newest time, if that says anything about our own clock. Nothing is changed."""
        stamps = []
        with contextlib.suppress(RefusedError):
            for document in documents(payload, self._limits) if self._timed != "never" else ():
                if (given := self._stamp(document)) is not ABSENT:
                    stamp = stamp_s(given, self._zone, arrived, self._clock.state.previous)
                    if not self._own_zone and lacks_zone(given):
                        stamp -= self._clock.state.zone_error_s
                        if zone_error_of(stamp - arrived):
                            return None
                    stamps.append(stamp)
        return max(stamps, default=None)

    def _records(self, topic: str, document: Any, arrived: float, read: Read) -> list[_Record]:
        """Return the document's record, or none if the document holds nothing for this input."""
        if not all(_same(look_up(path, document), wanted) for path, wanted in self.input.where.items()):
            return []
        values: dict[str, tuple[float, bool]] = {}
        for quantity, fields in self.input.fields.items():
            try:
                if (found := _value(quantity, fields, topic, document)) is not None:
                    self._keep_to_one_device(quantity, document, arrived)
                    values[quantity] = found
            except RefusedError as error:
                self._has_found = True
                read.problems.append(f"{quantity}: {error}")
        if not values:
            if not (self._has_found or self._kind.device or set(self.input.topic) & set("+#")):
                paths = {field.path or "a bare value" for own in self.input.fields.values() for field in own}
                raise RefusedError(
                    f"no message has had any of its fields yet: {', '.join(sorted(paths)[:6])}"
                )
            return []
        self._has_found, stamp = True, None
        if (given := self._stamp(document)) is not ABSENT:
            stamp = stamp_s(given, self._zone, arrived, self._clock.state.previous)
            if lacks_zone(given) and not clock_fault(stamp, arrived, self._limits):
                self._clock.state.previous = stamp if is_repeated(stamp, self._zone) else None
        elif self._timed == "always":
            raise RefusedError(f"it has no time at {self._time_path}")
        is_zone_assumed = stamp is not None and not self._own_zone and lacks_zone(given)
        return [_Record(values, stamp, is_zone_assumed, self._step_minutes(document))]

    def _add_samples(self, record: _Record, arrived: float, age: Age, read: Read) -> None:
        time = self._time(record, arrived, age)
        for quantity, (value, is_counter) in record.values.items():
            at = int(arrived) if time is None else time
            value = self._of_repeats(quantity, at, value) if self._kind.repeats else value
            sample = Sample(self.input.site, quantity, at, value, record.step_minutes, is_counter)
            (read.untimed if time is None else read.timed).append(sample)

    def _stamp(self, document: Any) -> Any:
        # Line protocol needs no path.
        path = self._time_path or ("timestamp" if look_up("fields", document) is not ABSENT else None)
        given = look_up(path, document) if path and self._timed != "never" else ABSENT
        return ABSENT if given in (None, "now") else given

    def _time(self, record: _Record, arrived: float, age: Age) -> int | None:
        if record.stamp is None or not self._clock.can_date(age, record.is_zone_assumed):
            return None
        time = record.stamp - (self._clock.state.zone_error_s if record.is_zone_assumed else 0)
        if fault := clock_fault(time, arrived, self._limits):
            raise RefusedError(f"its time {fault}")
        if time < arrived - duration_s(self._limits.past):
            raise RefusedError(f"its time is over {self._limits.past} in the past (limits.past)")
        return time

    def _step_minutes(self, document: Any) -> float:
        path = self._kind.step_minutes
        minutes = self.input.step_minutes or (as_number(look_up(path, document)) if path else None) or 0
        if not 0 <= minutes <= MAX_STEP_MINUTES:
            raise RefusedError(f"its interval is not from 0 to {MAX_STEP_MINUTES} minutes")
        return minutes

    def _keep_to_one_device(self, quantity: str, document: Any, arrived: float) -> None:
        """A neighbour's sensor must not be mixed in. One that has a new id takes over after an hour."""
        if not self._kind.device:
            return
        device = [None if (part := look_up(path, document)) is ABSENT else part for path in self._kind.device]
        # After a restart, the device that was read before gets an hour to be heard again.
        known, heard = (
            self._devices.get(quantity, device),
            self._device_heard_at.setdefault(quantity, arrived),
        )
        if device != known and arrived - heard < _DEVICE_KEPT_S:
            keys = " and ".join(self._kind.device[:2])
            raise RefusedError(
                f"several devices send it, and only the first is read: choose by {keys} in `where`"
            )
        self._devices[quantity], self._device_heard_at[quantity] = device, arrived

    def _of_repeats(self, quantity: str, time: int, value: float) -> float:
        """Of a second's packets the commonest value, and in a tie the nearest to the last second's."""
        second, values, before = self._repeats.get(quantity, (time, [], value))
        if second != time:
            values, before = [], _commonest(values, before)
        self._repeats[quantity] = time, (values := [*values[-20:], value]), before
        return _commonest(values, before)


@contextlib.contextmanager
def _noting_refusal(read: Read) -> Iterator[None]:
    try:
        yield
    except RefusedError as error:
        read.problems.append(str(error))


def _is_prompt(input: Input) -> bool:
    """An input may name no kind, and still be on the topic of a kind that is prompt."""
    usual_topics = (topic for kind in kinds().values() if kind.prompt for topic in kind.topics)
    return input.traits.prompt or any(topic_matches(topic, input.topic) for topic in usual_topics)


def _commonest(values: list[float], near: float) -> float:
    counts = Counter(values)
    return min(counts, key=lambda value: (-counts[value], abs(value - near)))


def _same(found: Any, wanted: Any) -> bool:
    return found == wanted or ((number := as_number(found)) is not None and number == as_number(wanted))


def _value(
    quantity: str, fields: tuple[KnownField, ...], topic: str, document: Any
) -> tuple[float, bool] | None:
    """From the first field that the message has: the value (NaN if missing), and whether it is energy."""
    is_bare = not isinstance(document, dict | list)
    for known in fields:
        if known.topic != "#" and not topic_matches(known.topic, topic):
            continue
        if not is_bare:
            if known.path is None:
                raise RefusedError("the payload is no bare value: name its field with `from`")
            given = look_up(known.path, document)
        elif known.path in (None, path_of([topic.rpartition("/")[2]])):
            given = document
        else:
            # A device that has gone clears its topic.
            given = None if document == "" and "#" not in known.topic else ABSENT
        if given is not ABSENT:
            return _converted(quantity, known, given, document)
    return None


def _converted(quantity: str, known: KnownField, given: Any, document: Any) -> tuple[float, bool]:
    if given is None or given != given or (isinstance(given, str) and given.strip().lower() in _MISSING):
        return math.nan, False
    if isinstance(given, list):
        raise RefusedError(f"it is a list: read one item with {known.path}[0], or all with sum({known.path})")
    if (number := as_number(given)) is None:
        raise RefusedError("it is not a number")
    said = look_up(known.unit_from, document) if known.unit_from else ABSENT
    if said in (ABSENT, None):
        name = known.unit
    else:
        name = known.units.get(f"{code:g}", "") if (code := as_number(said)) is not None else str(said)
    if name is None:
        raise RefusedError(
            f'the message gives no unit, and none is guessed: add {quantity} = {{ unit = "…" }}'
        )
    if (unit := input_unit(quantity, name[:40])) is None:
        raise RefusedError(f"the unit at {known.unit_from} is none of {unit_names(quantity)}")
    value = (number * unit.factor + unit.offset) * known.scale
    if not math.isfinite(value):
        raise RefusedError("it is too large")
    return value + 0.0, unit.name in ENERGY_UNITS
