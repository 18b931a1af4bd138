"""The kinds of equipment that an input can name, and the terms in which they are described."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Annotated

from pydantic import AfterValidator, Field

from ..analytics.readings.quantities import LIMIT, QUANTITIES, Unit, unit_of
from .section import Section

POWERS = tuple(
    name for name, one in QUANTITIES.items() if one.observed and one.units[0].name == "W" and name != LIMIT
)
"""The quantities that a meter can give."""
ENERGY_UNITS = {
    unit.name: unit for unit in (Unit("Wh"), Unit("kWh", 1e3), Unit("MWh", 1e6), Unit("Wmin", 1 / 60))
}


def input_unit(quantity: str, text: str) -> Unit | None:
    """The unit that `text` spells for this quantity. One of `ENERGY_UNITS` makes it a counter."""
    if quantity in POWERS and text != "mWh":
        for name, unit in ENERGY_UNITS.items():
            if name.casefold() == text.casefold():
                return unit
    return unit_of(quantity, text)


def unit_names(quantity: str) -> str:
    """The units in which an input can give this quantity, as a list for people."""
    names = [unit.name for unit in QUANTITIES[quantity].units]
    return ", ".join([*names, *(ENERGY_UNITS if quantity in POWERS else ())])


def topic_matches(pattern: str, topic: str) -> bool:
    """Whether a subscription with `+` and `#` takes this topic."""
    wanted, levels = pattern.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted, levels = wanted[:-1], levels[: len(wanted) - 1]
    return len(wanted) == len(levels) and all(
        one in ("+", level) for one, level in zip(wanted, levels, strict=True)
    )


def _json_path(path: str) -> str:
    import jmespath
    from jmespath.exceptions import JMESPathError

    try:
        jmespath.compile(path)
    except JMESPathError:
        raise ValueError(
            f"{path[:60]!r} is no JMESPath; a key with other signs than letters, digits and _ needs "
            """quotes, as in 'params."switch:0".apower'"""
        ) from None
    return path


JsonPath = Annotated[str, AfterValidator(_json_path)]


class Reading(Section):
    """Where a message has a quantity, and in which unit."""

    path: JsonPath | None = Field(None, alias="from")
    """None where the payload is the value."""
    unit: str | None = None
    unit_from: JsonPath | None = None
    """Where the message names the unit. It wins over `unit`."""
    scale: float = 1.0


class KnownField(Reading):
    """A reading as a kind describes it."""

    units: dict[str, str] = Field(default_factory=dict)
    """What the codes at `unit_from` mean."""
    topic: str = "#"
    """The topics on which the field means this."""
    whose: str | None = None
    """The quantity of a power that can be nothing else, so that `listen` need not ask."""


class Kind(Section):
    """One entry of input_kinds.toml."""

    fields: dict[str, tuple[KnownField, ...]] = Field(default_factory=dict)
    power: tuple[KnownField, ...] = ()
    """A meter cannot tell whose power it measures, so these are read only as the quantity that is named."""
    counters: tuple[KnownField, ...] = ()
    """Read only where `from` names them."""
    within: JsonPath | None = None
    """Where the fields that the user has named lie."""
    time: JsonPath | None = None
    timezone: str | None = None
    prompt: bool = False
    """Whether a reading is sent at once or never, so that one message shows the error of the clock."""
    step_minutes: JsonPath | None = None
    device: tuple[JsonPath, ...] = ()
    """What tells apart the devices that share a topic."""
    repeats: bool = False
    """Whether a packet is sent several times in a second, with no guarantee that each is whole."""
    keep_alive: str | None = None
    """A topic to publish to, or the source stops. `{1}` is the second level of the input's topic."""
    announcement: str | None = None
    """The topic that the source sends even without a keep-alive. `listen` answers it with one."""
    sign: JsonPath | None = None
    topics: tuple[str, ...] = ()
    """`listen` knows the kind by a message for which `sign` is true, or else by these."""
    on_change: tuple[str, ...] = ()
    """The topics that are silent while nothing changes."""
    availability: tuple[str, ...] = ()
    heartbeat: tuple[str, ...] = ()
    """The defaults for the input's keys of these names, with levels as in `keep_alive`."""


@cache
def kinds() -> dict[str, Kind]:
    """Every kind, by name."""
    entries = tomllib.loads(files("tuuli.config").joinpath("input_kinds.toml").read_text("utf-8"))
    return {name: Kind.model_validate(entry) for name, entry in entries.items()}
