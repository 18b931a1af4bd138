"""Which columns hold the quantities, and in which units."""

import re
from dataclasses import replace
from typing import Literal, NamedTuple

from ....analytics.readings.quantities import QUANTITIES
from ..faults import NoData, Unreadable, quoted
from ..options import FileOptions
from .choice import Choice
from .headers import Header
from .layouts import Layout
from .long_tables import are_of_different_sites
from .statements import Statements
from .units import (
    DIRECTION,
    MAIN_ROLES,
    POWER,
    ROLE_QUANTITIES,
    WIND,
    Unit,
    unit_named,
    unit_names,
    usual_unit,
)

_SCREEN_M = 3  # air temperature is measured below this


class Measure(NamedTuple):
    """A quantity, and the columns that give it."""

    role: str
    parts: tuple[Header, ...]
    unit: Unit
    is_assumed: bool = False
    is_forecast: bool = False
    how: Literal["sum", "speed", "direction"] = "sum"
    """How several parts make one value. For speed and direction they are U and V."""

    @property
    def header(self) -> Header:
        return self.parts[0]

    def height_m(self, site: str) -> float | None:
        """That at which a site, as the file spells it, has the quantity."""
        return next((part for part in self.parts if site in part.sites), self.header).height_m

    @property
    def title(self) -> str:
        return (" + " if self.how == "sum" else " and ").join(header.title for header in self.parts)


class Measures:
    """Chooses a table's measures. What it leaves out, it says in `notes`."""

    def __init__(self, choice: Choice, options: FileOptions, layout: Layout, statements: Statements) -> None:
        self._choice, self._options, self._layout, self._statements = choice, options, layout, statements
        self.notes: list[str] = []
        self.found: dict[str, Measure] = {}
        for role in (*MAIN_ROLES, *(role for role in ROLE_QUANTITIES if role not in MAIN_ROLES)):
            if parts := self._parts(role):
                self._add(role, parts)
        # A vane alone is more likely a sign that the wind's own column was missed.
        if not (self.found.keys() - {"wind_direction", "pressure"} or self._is_asked_for()):
            self._guess()

    def _is_asked_for(self) -> bool:
        return any(
            role in self._choice.given or one.header.text in QUANTITIES for role, one in self.found.items()
        )

    def _parts(self, role: str) -> tuple[Header, ...]:
        choice, wind = self._choice, self.found.get("wind_speed")
        headers = choice.having(role)
        if role in choice.given or (self._layout.adds and role in ("power", "forecast")):
            return tuple(headers)
        if are_of_different_sites(headers):
            return tuple(headers)
        if role == "wind_direction" and not headers and wind:
            return next((pair for pair in self._components() if pair[0].height_m == wind.header.height_m), ())
        if role == "wind_speed" and not headers and "forecast" not in choice.given:
            pairs = self._components()
            if len(pairs) > 1:
                named = " and ".join(quoted(choice.spelt(*pair)) for pair in pairs[:4])
                cause = f"{named} could each be the wind"
                choice.needs.add(cause, choice.line, "--column", f"wind_speed={choice.spelt(*pairs[-1])}")
            return pairs[-1] if pairs else ()
        if role in ("temperature", "wind_direction") and headers and all(h.height_m for h in headers):
            wanted_m = (wind and wind.header.height_m) or 10 if role == "wind_direction" else 0
            nearest = min(headers, key=lambda header: abs((header.height_m or 0) - wanted_m))
            if role == "wind_direction" or (nearest.height_m or 0) <= _SCREEN_M:
                headers = [header for header in headers if header.height_m == nearest.height_m]
        if len(headers) > 1 and role not in MAIN_ROLES:
            self.notes.append(
                f"{role} is left out, as several columns could be it: choose with --column {role}=HEADER"
            )
            return ()
        return tuple(filter(None, [choice.only(role, headers)]))

    def _components(self) -> list[tuple[Header, Header]]:
        headers = self._choice.headers
        return [
            (u, v)
            for u in headers
            if u.component == "u"
            for v in headers
            if (v.component, v.height_m) == ("v", u.height_m)
        ]

    def _add(self, role: str, parts: tuple[Header, ...]) -> None:
        header = parts[0]
        is_vector = len(parts) > 1 and not (self._layout.adds or header.sites)
        if is_vector and len(parts) != 2:
            raise Unreadable(f"--column {role} takes one header, or U,V")
        if is_vector and role == "wind_direction":
            self.found[role] = Measure(role, parts, Unit("deg", DIRECTION), how="direction")
            return
        quantity = (
            WIND
            if is_vector
            else header.forecast_quantity
            if role == "forecast"
            else ROLE_QUANTITIES[role][0]
        )
        unit, stated = self._stated_unit(role, header, quantity)
        assumed = None if unit or stated else self._assumed_unit(role, header, quantity)
        if not (unit or assumed) and role not in MAIN_ROLES and role not in self._choice.given:
            self.notes.append(
                f"{quoted(header.title)} is left out, as its unit is not known: give --unit {role}=UNIT"
            )
            return
        unit = unit or assumed or self._missing_unit(role, header, quantity, stated)
        self.found[role] = Measure(role, parts, unit, bool(assumed), how="speed" if is_vector else "sum")

    def _stated_unit(self, role: str, header: Header, quantity: str) -> tuple[Unit | None, str]:
        """The unit that an option, the header, the text around or the layout gives; and its text."""
        options, layout, own = self._options.units, self._layout.units, QUANTITIES[quantity].role
        said = options.get(role) or (header.unit and header.unit.name)
        if not said and (unit := self._statements.unit(header, own)):
            return unit, unit.name
        said = said or layout.get(header.key) or layout.get(role) or header.odd_unit
        said = said or (options.get("power") if quantity in (POWER, "p10_w", "p90_w") else None)
        return unit_named(said or "", role), said or ""

    def _assumed_unit(self, role: str, header: Header, quantity: str) -> Unit | None:
        """Ours, unless another column shows that the file is in other units."""
        usual, others = usual_unit(quantity), [h for h in self._choice.headers if h.unit and h != header]
        if usual is None or role not in MAIN_ROLES:
            return usual
        stated = {h.unit.name: h for h in others if h.unit and h.unit.quantity == quantity}
        against = None if usual.name in stated else next(iter(stated.values()), None)
        guess = against and against.unit
        if not stated and quantity == WIND:
            against = next((h for h in others if h.unit and h.unit.name in ("°F", "inHg")), None)
            guess = unit_named("mph")
        if against and against.unit and guess:
            cause = (
                f"{quoted(header.title)} names no unit, and {quoted(against.title)} is in {against.unit.name}"
            )
            fix = f"give --unit {role}=UNIT ({', '.join(unit_names(role))})"
            self._choice.needs.add(f"{cause}: {fix}", self._choice.line, "--unit", f"{role}={guess.name}")
            return guess
        return usual

    def _missing_unit(self, role: str, header: Header, quantity: str, stated: str) -> Unit:
        is_odd = stated and stated != "?"
        cause = f"is in {quoted(stated)}, which is no known unit of {role}" if is_odd else "names no unit"
        fix = (
            f"give --unit {role}=UNIT ({', '.join(unit_names(role))}), or leave it out with --column {role}="
        )
        guess = usual_unit(quantity) or Unit("kW", quantity, 1e3)
        # To leave a column out stores nothing wrong, so that is suggested wherever something else is left.
        others = [other for other in MAIN_ROLES if other != role and self._choice.having(other)]
        is_spare = role != "wind_speed" and ("wind_speed" in others or "wind_speed" in self.found)
        option = ("--column", f"{role}=") if is_spare else ("--unit", f"{role}={guess.name}")
        self._choice.needs.add(f"{quoted(header.title)} {cause}: {fix}", self._choice.line, *option)
        return guess

    def _guess(self) -> None:
        choice = self._choice
        cause = choice.lacking("no wind speed, temperature, irradiance, power or forecast", "wind_speed")
        likely = [header for header in choice.headers if header.is_likely and not header.roles]
        if not likely:
            raise NoData(cause, choice.line)
        is_power = re.search("power|produc|generat|^w?p", likely[0].key) or (
            likely[0].unit and likely[0].unit.quantity == POWER
        )
        role = "power" if is_power else "wind_speed"
        choice.needs.add(cause, choice.line, "--column", f"{role}={choice.spelt(likely[0])}")
        self._add(role, (replace(likely[0], roles=frozenset([role])),))
