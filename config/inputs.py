"""`[[inputs]]`: the topics and entities of people's own equipment, and how to read them."""

from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, create_model, field_validator, model_validator
from pydantic_core import PydanticCustomError

from ..analytics.readings.quantities import OBSERVED, QUANTITIES
from .connections import BrokerLogin, Mqtt, broker_url
from .homeassistant import entity_id
from .kinds import (
    ENERGY_UNITS,
    POWERS,
    JsonPath,
    Kind,
    KnownField,
    Reading,
    input_unit,
    kinds,
    topic_matches,
    unit_names,
)
from .names import duration_s, site_id
from .problems import did_you_mean
from .section import Duration, Section, ZoneName

USUAL_HOLD_S, LONGEST_HOLD_S = 600, 7 * 86400
_KEYS_OF_AN_ENTITY = {"site", "entity", "hold", "add", *OBSERVED}


def _false_is_none(example: str) -> BeforeValidator:
    """TOML has no null, so `false` turns off what a kind has filled in."""

    def convert(given: Any) -> Any:
        if given is True or (example.startswith("{") and isinstance(given, str | int | float) and given):
            raise ValueError(f"should be like {example}, or false")
        return None if given is False else given

    return BeforeValidator(convert)


def _check_topic(topic: str) -> str:
    levels = topic.split("/")
    if not topic or not topic.isprintable() or len(topic.encode()) > 65535:
        raise ValueError("should be a topic, such as weather/loop")
    if "#" in levels[:-1] or any(len(level) > 1 and set(level) & set("+#") for level in levels):
        raise ValueError("+ stands for one whole level of a topic, and # for all the last ones")
    if levels[0] == "$share":
        raise ValueError("a shared subscription would give this service only some of the samples")
    if levels[:2] in (["tuuli", "in"], ["tuuli", "out"]):
        raise ValueError("tuuli/in and tuuli/out are tuuli's own topics, and need no input")
    return topic


def _as_list(given: Any) -> Any:
    """One topic may be given without brackets, and `false` means none."""
    if given is True:
        raise ValueError('should be a topic, such as "meter/status", a list of topics, or false')
    return () if given is False else (given,) if isinstance(given, str) else given


_Topic = Annotated[str, AfterValidator(_check_topic)]
_Topics = Annotated[tuple[_Topic, ...], BeforeValidator(_as_list)]

if TYPE_CHECKING:
    _Quantities = Section
else:
    _Given = Annotated[Reading | None, _false_is_none('{ from = "path", unit = "unit" }')]
    _Quantities = create_model("Quantities", __base__=Section, **dict.fromkeys(OBSERVED, (_Given, None)))


class Input(BrokerLogin, _Quantities):
    """One of `[[inputs]]`. It also has a key for each observed quantity; `fields` is what they come to."""

    _url_key: ClassVar[str] = "broker"

    site: Annotated[str, AfterValidator(site_id)]
    entity: Annotated[str, AfterValidator(entity_id)] | None = None
    """The entity of Home Assistant that is read, in place of a topic."""
    topic: _Topic
    """An input by entity has the entity's id here, so that this names every input in messages."""
    kind: str | None = None
    time: Annotated[JsonPath | None, _false_is_none('"Time"')] = None
    timezone: ZoneName | None = None
    step_minutes: float | None = Field(None, gt=0, le=180)
    """Where each value is the mean of so long before its time."""
    where: dict[JsonPath, Any] = Field(default_factory=dict)
    hold: Duration = "10m"
    on_change: bool | None = None
    """Whether the source sends only changes. `sends_only_changes` falls back on the kind."""
    availability: _Topics | None = None
    """Topics on which the source, or the broker in its name, says "online" and "offline"."""
    heartbeat: _Topics | None = None
    """Topics on which the source sends something regularly while it is alive."""
    add: bool = False
    """Whether the input's power is one part of a sum."""
    broker: Annotated[str, AfterValidator(broker_url)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_by_entity(cls, given: Any) -> Any:
        if not isinstance(given, dict) or "entity" not in given:
            return given
        for key in given:
            if key in cls.model_fields and key not in _KEYS_OF_AN_ENTITY:
                raise _bad(key, "is for an input by topic, and cannot go with `entity`")
        return given | {"topic": given["entity"]}

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, kind: str) -> str:
        if kind not in kinds():
            hint = did_you_mean(kind, kinds(), 0.6) or f"; there are {', '.join(kinds())}"
            raise ValueError(f"{kind[:40]!r} is no kind{hint}")
        return kind

    @field_validator("where")
    @classmethod
    def _check_where(cls, where: dict[str, Any]) -> dict[str, Any]:
        if not all(isinstance(value, str | int | float) for value in where.values()):
            raise ValueError('each value should be a text or a number; quote a path: { "tags.host" = "a" }')
        return where

    @field_validator("hold")
    @classmethod
    def _limit_hold(cls, hold: str) -> str:
        if not 1 <= duration_s(hold) <= LONGEST_HOLD_S:
            raise ValueError("must be between 1s and 7d")
        return hold

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if not self.broker and (self.username or self.ca_file or self.cert_file):
            raise ValueError("a login or a certificate needs `broker`; those of the main one are in [mqtt]")
        self.check_login(self.broker)
        if self.entity and len(self.fields) != 1:
            raise ValueError(
                "say which one quantity the entity is, such as power_w = {} for the turbine's power, "
                "load_w = {} for the house's, or battery_pct = {}"
            )
        if not self.fields:
            raise ValueError(
                "say whose power this is: add power_w = {} for the turbine's, load_w = {} for the house's, "
                "or pv_w = {} for the panels'"
                if self._applicable(self.traits.power)
                else 'it reads nothing: add a quantity, such as wind_speed_ms = { from = "…", unit = "…" }'
            )
        if self.add and not self.fields.keys() & set(POWERS):
            raise _bad("add", f"only a power can be added up: {', '.join(POWERS)}")
        if self.on_change and self.step_minutes:
            raise _bad(
                "on_change", "cannot go with step_minutes, since the mean of an interval does not stand"
            )
        if self.heartbeat and not self.sends_only_changes:
            raise _bad("heartbeat", "is only for an input with on_change = true")
        try:
            has_wildcard = set(self.keep_alive_topic or "") & set("+#")
        except IndexError:
            has_wildcard = True
        if has_wildcard:
            raise _bad("topic", f"{self.kind} needs its id in place of the wildcard, to keep it sending")
        return self

    @property
    def traits(self) -> Kind:
        return kinds()[self.kind] if self.kind else Kind()

    @property
    def hold_s(self) -> int:
        return duration_s(self.hold)

    @property
    def time_path(self) -> str | None:
        return self.time if "time" in self.model_fields_set else self.traits.time

    @property
    def timed(self) -> Literal["always", "maybe", "never"]:
        """Whether its messages have a time. A kind's may lack one, and line protocol brings its own."""
        if "time" in self.model_fields_set:
            return "always" if self.time else "never"
        named = any(field.path for fields in self.fields.values() for field in fields)
        return "maybe" if self.traits.time or (named and not self.kind) else "never"

    @property
    def keep_alive_topic(self) -> str | None:
        pattern = self.traits.keep_alive
        return pattern and pattern.format(*self.topic.split("/"))

    @cached_property
    def sends_only_changes(self) -> bool:
        if self.entity:
            return True
        if self.on_change is not None:
            return self.on_change
        return not self.step_minutes and any(topic_matches(one, self.topic) for one in self.traits.on_change)

    @cached_property
    def availability_topics(self) -> tuple[str, ...]:
        return self._of_kind(self.traits.availability) if self.availability is None else self.availability

    @cached_property
    def heartbeat_topics(self) -> tuple[str, ...]:
        return self._of_kind(self.traits.heartbeat) if self.heartbeat is None else self.heartbeat

    def _of_kind(self, patterns: tuple[str, ...]) -> tuple[str, ...]:
        """Return the kind's topics for this device. Only a source that sends just changes needs them."""
        levels = self.topic.split("/")
        if not self.sends_only_changes or len(levels) < 2:
            return ()
        topics = (pattern.format(*levels) for pattern in patterns)
        return tuple(topic for topic in topics if not set(topic) & set("+#"))

    def reads_counter(self, quantity: str) -> bool:
        """Return whether the settings give this quantity a unit of energy."""
        units = (input_unit(quantity, field.unit) for field in self.fields[quantity] if field.unit)
        return any(unit and unit.name in ENERGY_UNITS for unit in units)

    def connection(self, main: Mqtt) -> Mqtt:
        """How to reach its broker. Another broker is never given the main one's login."""
        login = {key: getattr(self, key) for key in BrokerLogin.model_fields}
        if not self.broker or (self.broker == main.url and not any(login.values())):
            return main
        return Mqtt.model_construct(url=self.broker, keepalive=main.keepalive, **login)

    @cached_property
    def fields(self) -> dict[str, tuple[KnownField, ...]]:
        """By quantity, where to look for it in a message: the settings, filled in from the kind."""
        given = {name: getattr(self, name) for name in OBSERVED if name in self.model_fields_set}
        own = {name: self._completed(name, reading) for name, reading in given.items() if reading}
        taken = {field.path for fields in own.values() for field in fields}
        of_kind = {
            name: tuple(field for field in self._applicable(fields) if field.path not in taken)
            for name, fields in self.traits.fields.items()
            if name not in given
        }
        return {name: fields for name, fields in (of_kind | own).items() if fields}

    def _applicable(self, fields: tuple[KnownField, ...]) -> list[KnownField]:
        return [
            field
            for field in fields
            if topic_matches(field.topic, self.topic) or topic_matches(self.topic, field.topic)
        ]

    def _completed(self, quantity: str, given: Reading) -> tuple[KnownField, ...]:
        kind, units = self.traits, QUANTITIES[quantity].units
        if given.unit and not input_unit(quantity, given.unit):
            raise _bad(quantity, f"{given.unit[:20]!r} is none of its units: {unit_names(quantity)}")
        if not given.scale:
            raise _bad(quantity, "scale cannot be 0")
        usual = (*kind.fields.get(quantity, ()), *(kind.power if quantity in POWERS else ()))
        own = KnownField.model_construct(**dict(given))
        if self.entity:
            if given.path or given.unit_from:
                raise _bad(quantity, "takes the entity's state and unit, and so has no `from` or `unit_from`")
            only_unit = next(iter(units)).name if len(units) == 1 else None
            return (own.model_copy(update={"unit": given.unit or only_unit}),)
        if given.path is None and (known := self._applicable(usual)):
            return tuple(self._with_given(quantity, field, given) for field in known)
        if not (given.unit or given.unit_from):
            same = self._applicable((*usual, *(kind.counters if quantity in POWERS else ())))
            same = [field for field in same if field.path == given.path and (field.unit or field.unit_from)]
            if same:
                return tuple(field.model_copy(update={"scale": given.scale}) for field in same)
            if len(units) != 1:
                raise _bad(quantity, f"needs a unit, since none is ever guessed: {unit_names(quantity)}")
            own = own.model_copy(update={"unit": next(iter(units)).name})
        if kind.within and own.path:
            return own, own.model_copy(update={"path": f"{kind.within} | {own.path}"})
        return (own,)

    @staticmethod
    def _with_given(quantity: str, field: KnownField, given: Reading) -> KnownField:
        """A unit with no `from` is for the fields that do not say their own."""
        if (
            quantity in POWERS
            and given.unit
            and input_unit(quantity, given.unit) != input_unit(quantity, "W")
        ):
            raise _bad(quantity, f"this kind's power is in W; name the field in {given.unit} with `from`")
        unit_from = field.unit_from or (None if field.unit else given.unit_from)
        return field.model_copy(
            update={"unit": field.unit or given.unit, "unit_from": unit_from, "scale": given.scale}
        )


def _bad(key: str, cause: str) -> PydanticCustomError:
    return PydanticCustomError("bad_key", "{cause}", {"key": key, "cause": cause})
