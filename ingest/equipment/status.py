"""What is known of each input: its last message, values and problem. It shows on the page and in `check`."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any

from ...config.inputs import Input
from ..batches import Sample

NOTE = "inputs"
"""The store's note that keeps the statuses over a restart."""


@dataclass
class Status:
    site: str
    topic: str
    kind: str | None
    broker: str | None
    reads: list[str]
    last_message: int | None = None
    values: dict[str, float | None] = field(default_factory=dict)
    """In our units; that of an energy counter is in Wh, under a name that ends so."""
    problem: str | None = None
    problem_at: int | None = None
    queued: bool = False
    """Whether the broker keeps its messages for us while we are away."""

    @classmethod
    def of(cls, input: Input, note: str | None = None) -> "Status":
        """As the note has it, if it knows the input."""
        new = cls(input.site, input.topic, input.kind, input.broker, sorted(input.fields))
        known = (cls(**fields) for fields in json.loads(note or "{}").get("statuses", ()))
        return next((old for old in known if old.key == new.key), new)

    @property
    def key(self) -> tuple[Any, ...]:
        return self.site, self.topic, self.kind, self.broker, self.reads

    def take(self, samples: list[Sample]) -> None:
        for sample in samples:
            if math.isnan(sample.value):
                name = f"{sample.quantity}h" if f"{sample.quantity}h" in self.values else sample.quantity
                self.values[name] = None
            else:
                self.values[sample.quantity + "h" * sample.is_counter] = sample.value

    def in_words(self) -> str:
        shown = {name: "missing" if value is None else f"{value:.6g}" for name, value in self.values.items()}
        return ", ".join(f"{name} = {value}" for name, value in shown.items())


def as_note(statuses: list[Status], listening_at: dict[str, int]) -> str:
    """`listening_at` is, by link, when it was last known to be up."""
    return json.dumps({"statuses": list(map(asdict, statuses)), "listening_at": listening_at})


def listening_at(note: str | None) -> dict[str, int]:
    """What `as_note` was given under that name."""
    return json.loads(note or "{}").get("listening_at", {})
