"""An `[[inputs]]` entry that `listen` proposes, with what only its owner can tell."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any, NamedTuple

import tomlkit
from pydantic import ValidationError

from ...analytics.readings.quantities import QUANTITIES
from ...config.inputs import Input
from ...config.kinds import POWERS
from ...config.limits import Limits
from ...config.parts import whole_of
from ..mqtt.rows import as_number
from .clocks import Age
from .paths import look_up
from .payloads import last_document
from .reading import InputReader
from .status import Status
from .watching import Overheard

Keys = dict[str, Any]


class Question(NamedTuple):
    """`answers` gives, for each thing that the owner may say, the keys that it adds."""

    text: str
    answers: dict[str, Keys]
    is_detail: bool = False
    """Whether the question matters only once the input reads something."""
    otherwise: str = "leave it out"
    """The answer that adds no key."""


@dataclass
class Suggestion:
    keys: Keys
    """All that is known: `topic` or `entity`, and perhaps the kind, the device and some quantities."""
    messages: list[Overheard]
    questions: list[Question] = field(default_factory=list)
    title: str = ""
    availability: list[str] = field(default_factory=list)
    """The topics that tell whether the device is online, as its discovery message names them."""
    obstacle: str | None = None
    """Why the suggestion cannot be added to the settings."""

    @property
    def address(self) -> str:
        return self.keys.get("entity") or self.keys["topic"]

    def value_at(self, path: str | None) -> float | None:
        """The newest number there, or with no path the newest bare one."""
        found = (last_document(message.payload, Limits.model_validate({})) for message in self.messages[::-1])
        numbers = (as_number(look_up(path, document) if path else document) for document in found)
        return next((number for number in numbers if number is not None), None)

    def as_input(self, site: str) -> Input | None:
        """None while it reads nothing."""
        try:
            return Input.model_validate({"site": site} | self.keys)
        except ValidationError:
            return None

    def reads(self, site: str, zone: tzinfo, limits: Limits) -> Status | None:
        """Return what the input makes of the messages that were heard, or None if it cannot be used."""
        if self.obstacle or (one := self.as_input(site)) is None:
            return None
        status = Status.of(one)
        reader = InputReader(one, zone, limits, status.clock)
        for topic, payload, retained, arrived in self.messages:
            read = reader.read(topic, payload, arrived, age=Age.RETAINED if retained else Age.FRESH)
            status.last_message = int(arrived)
            status.take(read.timed + read.untimed)
            status.problem = "; ".join(read.problems[:3]) or None
        # A kind's fields alone make a valid input, even for a meter whose power nobody has claimed.
        is_empty = (
            self.messages and one.kind and not status.values and not self.keys.keys() & one.fields.keys()
        )
        return None if is_empty else status

    def as_toml(self, site: str, status: Status | None) -> str:
        """Open questions are comments, and so is the whole entry while it reads nothing."""
        read = status and "; ".join(filter(None, (status.in_words(), status.problem)))
        said = [self.title, self.obstacle, status and f"Reads {read or 'nothing yet: no message has come'}"]
        lines = ["[[inputs]]", *(_assignment(*item) for item in ({"site": site} | self.keys).items())]
        lines = [*map(_comment, filter(None, said)), *(lines if status else map(_comment, lines))]
        for question in self.questions:
            lines.append(_comment(f"{question.text} Keep the lines of the right answer."))
            for answer, keys in question.answers.items():
                lines += [_comment(f"{_assignment(*item)}  # {answer}") for item in keys.items()]
        return "\n".join(lines) + "\n"


def mark_parts(found: Sequence[Suggestion]) -> None:
    """Have the powers of sibling phases, channels or chargers added up, if they turn out to be one power."""
    siblings = Counter(map(whole_of, {one.address for one in found}))
    for one in (one for one in found if siblings[whole_of(one.address)] > 1):
        for keys in (one.keys, *(keys for question in one.questions for keys in question.answers.values())):
            keys |= {"add": True} if keys.keys() & set(POWERS) else {}


def whose_power(what: str, reading: Keys, seen: float | None = None, is_inverted: bool = False) -> Question:
    """A meter that counts generation as negative `is_inverted`, or shows that by the sign that was `seen`."""
    made = reading | ({"scale": -1} if is_inverted or (seen and seen < 0) else {})
    answers = {"turbine": {"power_w": made}, "house": {"load_w": reading}, "panels": {"pv_w": made}}
    return Question(f"Whose power is {what}{_now(seen)}: the turbine's, the house's or the panels'?", answers)


def which_unit(what: str, quantity: str, reading: Keys, seen: float | None = None) -> Question:
    units = [unit.name for unit in QUANTITIES[quantity].units[:4]]
    answers = {unit: {quantity: reading | {"unit": unit}} for unit in units}
    return Question(f"In which unit is {what}{_now(seen)}?", answers)


def is_it(what: str, meaning: str, keys: Keys, seen: float | None = None) -> Question:
    return Question(f"Is {what}{_now(seen)} {meaning}?", {"yes": keys}, otherwise="no")


def _now(seen: float | None) -> str:
    return "" if seen is None else f" (now {seen:g})"


def _comment(text: str) -> str:
    """A device's name must not be able to end the comment."""
    return "# " + re.sub(r"[\x00-\x1f\x7f]", " ", text)


def _assignment(key: str, value: Any) -> str:
    if isinstance(value, dict):
        inner = ", ".join(_assignment(*item) for item in value.items())
        return f"{tomlkit.key(key).as_string()} = {{{f' {inner} ' if inner else ''}}}"
    return f"{tomlkit.key(key).as_string()} = {tomlkit.item(value).as_string()}"
