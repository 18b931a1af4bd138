"""Which columns hold the quantities, and in which units."""

import re
from typing import Literal, NamedTuple

from ....analytics.readings.quantities import QUANTITIES
from ..faults import NoData, Unanswered, Unreadable, quoted
from ..options import FileOptions
from .cells import has_numbers, is_missing
from .choice import Choice
from .headers import Header
from .layouts import Layout
from .long_tables import are_of_different_sites
from .statements import Statements
from .units import (
    DIRECTION,
    MAIN_ROLES,
    QUANTILE_ROLES,
    ROLE_QUANTITIES,
    TEMPERATURE,
    WIND,
    FileUnit,
    kind_of,
    unit_named,
    unit_names,
    unit_within,
    units_mentioned,
    usual_unit,
)

_SCREEN_M = 3  # air temperature is measured below this
_LIKE_POWER = {"forecast", *QUANTILE_ROLES}
"""The roles that take the unit of `--unit power`, if they have none of their own."""
_AMERICAN = {WIND: ("°F", "inHg"), TEMPERATURE: ("inHg",)}
"""Units of other quantities that show a file not to be metric."""


class Measure(NamedTuple):
    """A quantity, and the columns that give it."""

    role: str
    parts: tuple[Header, ...]
    unit: FileUnit
    is_assumed: bool = False
    is_forecast: bool = False
    how: Literal["sum", "speed", "direction"] = "sum"
    """How several parts make one value. For speed and direction they are U and V."""
    doubt: str | None = None
    """Why its unit must be asked for. Until then, `unit` leaves the values as they are."""
    is_open: bool = False
    """Whether its column has been asked for, so that `parts` only stand in."""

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
    """Chooses a table's measures. What it leaves out or overrides, it says in `notes` and `warnings`."""

    def __init__(self, choice: Choice, options: FileOptions, layout: Layout, statements: Statements) -> None:
        self._choice, self._options, self._layout, self._statements = choice, options, layout, statements
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.unit_columns: list[Header] = []
        self.found: dict[str, Measure] = {}
        self._quantiles = self._quantile_headers()
        absent = QUANTILE_ROLES - {"p10", "p90", *self._quantiles, *choice.given}
        others = [role for role in ROLE_QUANTITIES if role not in MAIN_ROLES and role not in absent]
        for role in (*MAIN_ROLES, *others):
            if parts := self._parts(role):
                self._add(role, parts)
        is_asked_for = any(
            r in choice.given or one.header.text in QUANTITIES for r, one in self.found.items()
        )
        # A vane alone is more likely a sign that the wind's own column was missed.
        if not (self.found.keys() - {"wind_direction", "pressure"} or is_asked_for):
            self._ask_for_a_column()

    def _quantile_headers(self) -> dict[str, list[Header]]:
        """Return, by role, the columns that surely hold quantiles.

        P01, P02 and P03 may as well be turbines. So a name counts only if it is our own, such as p05_w,
        or if each such name of the file has its opposite beside it, as P05 has P95.
        """
        choice, found = self._choice, {}
        taken = [header for headers in choice.given.values() for header in headers]
        percents = {header.percent for header in choice.headers if header.percent}
        is_a_set = len(percents) > 1 and percents == {100 - percent for percent in percents}
        for header in choice.headers:
            if header.percent and header not in taken and (is_a_set or header.text.casefold() in QUANTITIES):
                role = f"p{header.percent:02}"
                if role not in choice.given and not header.other_kind(role):
                    found.setdefault(role, []).append(header)
        return found

    def _parts(self, role: str) -> tuple[Header, ...]:
        choice, wind = self._choice, self.found.get("wind_speed")
        headers = self._quantiles.get(role) or choice.having(role)
        for header in choice.given.get(role, ()):
            if kind := header.other_kind(role):
                cause = f"{quoted(header.title)} holds {kind}, so it cannot be the {role.replace('_', ' ')}"
                raise Unreadable(f"--column {role}: {cause}; name another column", choice.line)
        if role in choice.given or (self._layout.adds and role in ("power", "forecast")):
            return tuple(headers)
        if are_of_different_sites(headers):
            return tuple(headers)
        if role == "wind_direction" and not headers and wind:
            return next((pair for pair in self._components() if pair[0].height_m == wind.header.height_m), ())
        if role == "wind_speed" and not headers and "forecast" not in choice.given:
            pairs = self._components()
            if len(pairs) > 1:
                choice.ask(role, pairs)
            return pairs[0] if pairs else ()
        plain = [header for header in headers if not header.is_second_choice]
        if role in ("wind_speed", "temperature"):
            headers = plain or headers
        if role == "power":
            # Several columns of energy need not stop a file that has wind. A warning names them.
            headers = plain or ([] if wind and len(headers) > 1 else headers)
        if role == "wind_direction":  # Degrees tell more than the points of the compass.
            headers = [h for h in headers if has_numbers(choice.cells(h))] or headers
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
            self.found[role] = Measure(role, parts, FileUnit("deg", DIRECTION), how="direction")
            return
        quantity = header.forecast_quantity if role == "forecast" else ROLE_QUANTITIES[role][0]
        quantity = WIND if is_vector else quantity
        unit, said = self._unit(role, header, quantity)
        usual, doubt = usual_unit(quantity), None
        if not unit and (said or not usual):
            is_odd = said and said != "?"
            doubt = f"is in {quoted(said)}, which is no known unit of {role}" if is_odd else "names no unit"
        elif not unit and usual and role in MAIN_ROLES and (against := self._against(header, usual)):
            doubt = f"names no unit, and {against}"
        # A file of nothing but quantiles would be empty without them.
        is_the_forecast = role in self._quantiles and self.found.keys() <= QUANTILE_ROLES
        if doubt and role not in MAIN_ROLES and role not in self._choice.given and not is_the_forecast:
            self.notes.append(f"{quoted(header.title)} is left out, as it {doubt}: give --unit {role}=UNIT")
            return
        self.found[role] = Measure(
            role,
            parts,
            unit or FileUnit(kind_of(quantity), quantity),
            is_assumed=not unit and not doubt,
            how="speed" if is_vector else "sum",
            doubt=doubt,
            is_open=role in self._choice.open,
        )

    def _unit(self, role: str, header: Header, quantity: str) -> tuple[FileUnit | None, str]:
        """The unit that an option gives, or else the file; and its text, which may spell no known unit."""
        options, said = self._options.units, self._stated_unit(role, header, quantity)
        stated = unit_named(said, role)
        given = options.get(role) or (options.get("power") if not said and role in _LIKE_POWER else None)
        if not given or (role not in options and quantity == WIND):
            return stated, said
        unit = unit_named(given, role)
        if unit and stated and unit.kind != stated.kind:
            raise Unreadable(
                f"--unit {role}: {quoted(header.title)} is in {said}, so it cannot be in {given}"
            )
        if unit and said not in ("", "?") and (stated.name if stated else said) != unit.name:
            self.warnings.append(
                f"{quoted(header.title)} is read in {unit.name}, as --unit says, though the file says {said}"
            )
        return unit, given

    def _stated_unit(self, role: str, header: Header, quantity: str) -> str:
        """What the header, a column of units, the text around or the layout gives as a column's unit."""
        if header.unit:
            return header.unit.name
        if beside := self._unit_beside(role, header):
            return beside
        unit = self._statements.unit(header, QUANTITIES[quantity].role)
        # A line on the unit of energy says nothing of a column of power.
        if unit and not (unit.is_sum and "power" in header.key):
            return unit.name
        return self._layout.units.get(header.key) or self._layout.units.get(role) or header.odd_unit or ""

    def _unit_beside(self, role: str, header: Header) -> str | None:
        """The unit that a column such as `unit`, `wind_unit` or WeeWX's `usUnits` gives for all rows."""

        def unit_in(cell: str) -> str | None:
            codes = self._layout.unit_codes.get(cell.removesuffix(".0"), "")
            unit = unit_named(cell, role) or unit_within(codes, role)
            return unit and unit.name

        for column in () if header.element else self._choice.headers:
            subject = re.fullmatch("(.+?)units?", column.key)
            is_own = subject and header.key.startswith(subject[1])
            if not (is_own or "unit" in column.roles):
                continue
            top = set(self._choice.cells(column))
            if any(map(unit_in, top)):
                parts = self._choice.table.texts([column.number])
                cells = {cell for part in parts for cell in part[column.number] if not is_missing(cell)}
                first, *others = sorted({unit_in(cell) or cell for cell in cells})
                if others:
                    cause = f"{quoted(column.title)} gives both {quoted(first)} and {quoted(others[0])}"
                    raise Unreadable(f"{cause} as the unit of {quoted(header.title)}: split the file by unit")
                self.unit_columns.append(column)
                return first
            if is_own and len(top) == 1 and not unit_named(text := top.pop()):
                return text  # A unit that is not known, which will be asked for.
        return None

    def _against(self, header: Header, usual: FileUnit) -> str | None:
        """What in the file speaks against taking a column with no unit to be in ours."""
        given = self._choice.given
        # Commands that name these two columns of Home Assistant's history have always been read as m/s.
        if self._layout.holds and usual.quantity == WIND and (header.element or "time" not in given):
            return f"{self._layout.name} often shows wind in km/h"
        others = {h.unit.name: h for h in self._choice.headers if h.unit and h != header}
        in_text = units_mentioned("\n".join(self._statements.lines))
        american = _AMERICAN.get(usual.quantity, ())
        # A column in our unit shows the file to be metric, and explains away the other columns.
        is_metric = others.pop(usual.name, None) is not None
        for name, other in () if is_metric else others.items():
            if name in american or name in unit_names(QUANTITIES[usual.quantity].role):
                return f"{quoted(other.title)} is in {name}"
        for name in sorted(in_text.keys() - others.keys() - {usual.name}):
            if in_text[name] == usual.kind or (name in american and not is_metric):
                return f"the text around it uses {name}"
        return None

    def _ask_for_a_column(self) -> None:
        choice = self._choice
        cause = choice.lacking("wind speed, temperature, irradiance, power or forecast", "ROLE")
        if not any(h.element or (h.is_likely and has_numbers(choice.cells(h))) for h in choice.headers):
            raise NoData(cause, choice.line)
        choice.questions.ask(cause, "--column <ROLE=HEADER>", line=choice.line)
        raise Unanswered
