"""What is known of each input. The page, `/healthz` and `check` all judge an input from its status."""

import base64
import json
import math
import zlib
from dataclasses import asdict, dataclass, field
from typing import Any

from ...config.inputs import Input
from ..batches import Sample
from .clocks import ClockState

NOTE = "inputs"
"""The store's note that keeps the statuses over a restart."""


@dataclass
class Status:
    """The facts about one input. Times are Unix seconds, by this machine's clock."""

    site: str
    topic: str
    kind: str | None
    broker: str | None
    reads: list[str]
    last_message: int | None = None
    values: dict[str, float | None] = field(default_factory=dict)
    """In our units. An energy counter's value is in Wh, under a name that ends in `_wh`."""
    problem: str | None = None
    problem_at: int | None = None
    """The last message that could not be read, or the last failure of the link."""
    queued: bool = False
    """Whether the broker keeps the input's messages while the service is away."""

    link_problem: str | None = None
    listening_since: int | None = None
    listening_at: int | None = None
    """When the link last came up, and when it was last known to be up."""
    last_value: dict[str, int] = field(default_factory=dict)
    """By quantity, when the last value came that was not retained."""
    impossible: dict[str, float] = field(default_factory=dict)
    """By quantity, the newest value, if no sensor can measure such a value."""
    standing: list[str] = field(default_factory=list)
    """The quantities for which a source that sends only changes has a value."""
    in_force: dict[str, int] = field(default_factory=dict)
    """By quantity, the time of the last sample that was stored, unless its value has been ended."""
    is_held: bool = False
    """Whether the newest sample repeated a standing value."""
    retained_unused: bool = False
    """Whether the newest message was a retained one that could not be dated."""
    offline_topic: str | None = None
    """The availability topic that says "offline"."""
    is_online: bool = False
    """Whether an availability topic says "online"."""
    last_sign_of_life: int | None = None
    clock: ClockState = field(default_factory=ClockState)
    devices: dict[str, list[Any]] = field(default_factory=dict)
    """By quantity, the id of the device that is read, where a topic carries several devices."""
    conflicts: dict[str, str] = field(default_factory=dict)
    """By quantity, the topic whose values contradict this input's, and are used in their place."""

    @classmethod
    def of(cls, input: Input) -> "Status":
        return cls(input.site, input.topic, input.kind, input.broker, sorted(input.fields))

    @property
    def key(self) -> tuple[Any, ...]:
        return self.site, self.topic, self.kind, self.broker, *self.reads

    @property
    def quantities(self) -> set[str]:
        """The quantities that the input has had. A kind also lists those that a device may lack."""
        return {name for name in self.reads if name in self.values or f"{name}h" in self.values}

    def take(self, samples: list[Sample]) -> None:
        """Show the values of these samples."""
        for sample in samples:
            if math.isnan(sample.value):
                name = f"{sample.quantity}h" if f"{sample.quantity}h" in self.values else sample.quantity
                self.values[name] = None
            else:
                self.values[sample.quantity + "h" * sample.is_counter] = sample.value

    def in_words(self) -> str:
        shown = {name: "missing" if value is None else f"{value:.6g}" for name, value in self.values.items()}
        return ", ".join(f"{name} = {value}" for name, value in shown.items())


def as_note(statuses: list[Status]) -> str:
    """Return the statuses as packed JSON. Unpacked, they would be most of what a commit of samples writes."""
    text = json.dumps({"statuses": list(map(asdict, statuses))})
    return base64.b85encode(zlib.compress(text.encode())).decode()


def _unpacked(note: str) -> dict[str, Any]:
    # Earlier releases did not pack the note. Base 85 has no quotation mark.
    return json.loads(note if '"' in note else zlib.decompress(base64.b85decode(note)))


def from_note(inputs: dict[int, Input], note: str | None) -> dict[int, Status]:
    """Return each input's status as the note has it, or a new status if the note lacks the input."""
    stored = _unpacked(note) if note else {}
    # Earlier releases kept this time for each link, and not for each input.
    listening_at = max(stored.get("listening_at", {}).values(), default=None)
    known: dict[tuple[Any, ...], list[Status]] = {}
    for fields in stored.get("statuses", ()):
        clock = ClockState(**fields.get("clock", {}))
        status = Status(**{"listening_at": listening_at} | fields | {"clock": clock})
        known.setdefault(status.key, []).append(status)
    new = {number: Status.of(one) for number, one in inputs.items()}
    return {number: (known.get(status.key) or [status]).pop(0) for number, status in new.items()}
