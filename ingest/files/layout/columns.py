"""Which column is which: from the options, else the layout, else the headers."""

from dataclasses import dataclass

from ....analytics.readings.quantities import FORECAST, QUANTITIES
from ..faults import Unreadable, quoted
from ..needs import Needs
from ..options import FileOptions
from .choice import Choice, TimeColumns
from .headers import Header, fold
from .layouts import Layout, read_headers
from .long_tables import elements
from .measures import Measure, Measures
from .statements import Statements
from .table import Table
from .units import ROLE_QUANTITIES

_SHOWN = 30


@dataclass(frozen=True)
class Columns:
    """How a table is to be read."""

    layout: Layout
    statements: Statements
    headers: list[Header]
    time: TimeColumns
    start: Header | None
    """Where `time` is the end of an interval whose start is given too."""
    measures: list[Measure]
    others: dict[str, Header]
    """By role: the site, the model, the issue time, the lead, the step, and what our own exports add."""
    element_keys: list[Header]
    """In a long table, the columns that tell what a row's value is."""
    minutes: dict[str, Header]
    """By quantity, the column in which our own export gives the length of its interval."""
    notes: list[str]
    warnings: list[str]

    @property
    def is_ours(self) -> bool:
        """Whether it has our own names, and so our conventions."""
        return all(measure.header.text in QUANTITIES for measure in self.measures)

    @property
    def used(self) -> list[Header]:
        parts = [part for measure in self.measures for part in measure.parts]
        return [
            *parts,
            *self.time.values(),
            *filter(None, [self.start]),
            *self.others.values(),
            *self.element_keys,
        ]


def known_names(names: list[str], options: FileOptions) -> int:
    """How many of a row's cells look like headers that we can use."""
    given = {fold(name) for text in options.columns.values() for name in (text, *text.split(","))}
    given = {name for name in given if name and not name.isdigit()}
    weak = {"zone", "height", "unit", "label"}  # These are as common among a file's facts as in its header.
    return sum(bool(h.roles - weak) or fold(h.text) in given for h in read_headers(names[:500])[1])


def choose_columns(table: Table, options: FileOptions, needs: Needs) -> Columns:
    """What is open goes into `needs`, and is answered by a guess."""
    shape = table.shape
    layout, headers = read_headers(shape.names, shape.below, "\n".join(shape.above), table.first_row)
    statements = Statements([*shape.above, *table.footer], shape.separator, layout)
    keys, headers = _with_elements(table, options, layout, headers, needs)
    choice = Choice(table, options, headers, needs)
    others = {role: header for role in ("issued", "lead") if (header := choice.one(role))}
    time, start = choice.time(others.get("issued") if "lead" in others else None)
    chosen = Measures(choice, options, layout, statements)
    is_ours = any(one.header.text.casefold().replace(" ", "_") in QUANTITIES for one in chosen.found.values())
    # In a turbine's log, "model" is the turbine's.
    has_models = is_ours or others or "forecast" in chosen.found or "model" in options.columns
    roles = [
        "site",
        "step",
        *["model"] * bool(has_models),
        *["label", "modelled", "height"] * (is_ours and not keys),
    ]
    others |= {role: header for role in roles if (header := choice.one(role))}

    is_forecast = (
        bool(others.keys() & {"issued", "lead", "model"} or options.model) and "forecast" not in chosen.found
    )
    measures = [
        one._replace(is_forecast=is_forecast or role in ("forecast", "p10", "p90"))
        for role, one in chosen.found.items()
        if not is_forecast or one.unit.quantity in FORECAST
    ]
    if is_forecast and not chosen.found.keys() & {"wind_speed", "power"} and not is_ours:
        cause = choice.lacking("no wind speed or power to go with the model or issue time", "forecast")
        raise Unreadable(cause, choice.line)
    minutes = {
        name: h for h in headers if (name := h.text.removesuffix("_minutes")) != h.text and name in QUANTITIES
    }
    columns = Columns(
        layout, statements, headers, time, start, measures, others, keys, minutes, chosen.notes, []
    )
    columns.warnings.extend([*_unused_options(options, chosen.found), *_left_out(columns, options)])
    return columns


def _with_elements(
    table: Table, options: FileOptions, layout: Layout, headers: list[Header], needs: Needs
) -> tuple[list[Header], list[Header]]:
    """For a long table, the columns that name its elements; and the headers with one for each element."""
    own = {role: text for role, text in options.columns.items() if role in ("element", "value", "site")}
    choice = Choice(table, FileOptions(columns=own), headers, needs)
    names, values = choice.having("element"), choice.having("value")
    if len(names) != 1 or len(values) != 1:
        return [], headers
    keys = [*names, *choice.having("unit")[:1], *choice.having("height")[:1]]
    found = elements(table, keys, values[0], choice.having("site")[:1], layout)
    for role, text in options.columns.items():
        if role in ROLE_QUANTITIES and fold(text) == fold(values[0].text) and len(found) > 1:
            listed = " and ".join(quoted(header.text) for header in found[:4])
            cause = f"{quoted(text)} mixes the values of {listed}: name one of those in its place"
            needs.add(cause, choice.line, "--column", f"{role}={found[0].text}")
    return keys, [*headers, *found]


def _unused_options(options: FileOptions, found: dict[str, Measure]) -> list[str]:
    """An option that matches nothing is an error, unless it may be meant for another file."""
    roles = {*found, *["power"] * bool(found.keys() & {"forecast", "p10", "p90"})}
    unused = [f"--unit {role}: no column is read as {role}" for role in options.units if role not in roles]
    if unused and not options.shared:
        raise Unreadable(f"{unused[0]}; name one with --column, or drop the option")
    return unused + [
        f"{quoted(one.header.title)} is read in {one.unit.name}, as --unit says, "
        f"though it says {one.header.unit.name}"
        for one in found.values()
        if one.role in options.units and one.header.unit and one.header.unit.name != one.unit.name
    ]


def _left_out(columns: Columns, options: FileOptions) -> list[str]:
    declined = {role for role, text in options.columns.items() if not text}
    used = [*columns.used, *columns.minutes.values()]
    left = [
        quoted(h.text) for h in columns.headers if h.is_likely and h not in used and not h.roles & declined
    ]
    if not left:
        return []
    names = ", ".join(left[:_SHOWN]) + ", …" * (len(left) > _SHOWN)
    return [f"left out, though they may be wind or power: {names}; to read one, give --column ROLE=HEADER"]
