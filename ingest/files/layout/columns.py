"""Which column is which: from the options, else the layout, else the headers."""

from dataclasses import dataclass, field

from ....analytics.readings.quantities import FORECAST, QUANTITIES
from ..faults import Unanswered, Unreadable, quoted
from ..options import FileOptions
from ..questions import FileQuestions
from .cells import has_numbers, is_missing
from .choice import Choice, TimeColumns
from .headers import Header, fold
from .layouts import Layout, read_headers
from .long_tables import elements
from .measures import Measure, Measures
from .statements import Statements
from .table import FileTable
from .units import MAIN_ROLES, QUANTILE_ROLES, ROLE_QUANTITIES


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
    """By role: the model, the issue time, the lead, the step, and what our own exports add."""
    sites: list[Header]
    """The columns that together name each row's site."""
    element_keys: list[Header]
    """In a long table, the columns that tell what a row's value is."""
    minutes: dict[str, Header]
    """By quantity, the column in which our own export gives the length of its interval."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def is_ours(self) -> bool:
        """Whether it has our own names, and so our conventions."""
        return all(measure.header.text in QUANTITIES for measure in self.measures)

    @property
    def used(self) -> list[Header]:
        parts = [part for measure in self.measures for part in measure.parts]
        times = filter(None, [*self.time.values(), self.start])
        return [*parts, *times, *self.others.values(), *self.sites, *self.element_keys]


def known_names(names: list[str], options: FileOptions) -> int:
    """How many of a row's cells look like headers that we can use."""
    given = {fold(name) for text in options.columns.values() for name in (text, *text.split(","))}
    given = {name for name in given if name and not name.isdigit()}
    weak = {"zone", "height", "unit", "label"}  # These are as common among a file's facts as in its header.
    headers = read_headers(names[:500])[1]
    # A bare "kW" may be a header, but is more often in a row of units.
    return sum(bool(h.roles - weak and (h.key or not h.unit)) or fold(h.text) in given for h in headers)


def choose_columns(table: FileTable, options: FileOptions, questions: FileQuestions) -> Columns:
    """How to read a table. What the table leaves open is added to `questions`."""
    shape = table.shape
    layout, headers = read_headers(shape.names, shape.below, "\n".join(shape.above), table.first_row)
    keys, headers = _with_elements(table, options, layout, headers, questions)
    # The end of a large file costs a second reading, which only a unit that is not stated is worth.
    has_units = all(h.unit for h in headers if h.roles & set(MAIN_ROLES)) and not options.columns
    footer = table.footer() if table.is_small or not has_units else []
    statements = Statements([*shape.above, *footer], shape.separator, layout)
    choice = Choice(table, options, headers, questions)
    others = {role: header for role in ("issued", "lead") if (header := choice.one(role))}
    time, start = choice.time(others.get("issued") if "lead" in others else None)
    chosen = Measures(choice, options, layout, statements)
    is_ours = any(one.header.text.casefold().replace(" ", "_") in QUANTITIES for one in chosen.found.values())
    # In a turbine's log, "model" is the turbine's.
    has_models = is_ours or others or "forecast" in chosen.found or "model" in options.columns
    has_models = has_models or chosen.found.keys() <= QUANTILE_ROLES
    roles = ["step", *["model"] * bool(has_models), *["label", "modelled", "height"] * (is_ours and not keys)]
    others |= {role: header for role in roles if (header := choice.one(role))}

    is_forecast = (
        bool(others.keys() & {"issued", "lead", "model"} or options.model) and "forecast" not in chosen.found
    )
    measures = [
        one._replace(is_forecast=is_forecast or role == "forecast" or role in QUANTILE_ROLES)
        for role, one in chosen.found.items()
        if not is_forecast or one.unit.quantity in FORECAST
    ]
    if is_forecast and not chosen.found.keys() & {"wind_speed", "power", "p50"} and not is_ours:
        cause = choice.lacking("wind speed or power to go with the model or issue time", "forecast")
        raise Unreadable(cause, choice.line)
    minutes = {
        name: h for h in headers if (name := h.text.removesuffix("_minutes")) != h.text and name in QUANTITIES
    }
    sites = choice.given.get("site") or list(filter(None, [choice.one("site")]))
    columns = Columns(layout, statements, headers, time, start, measures, others, sites, keys, minutes)
    columns.notes.extend(chosen.notes)
    columns.warnings.extend([*chosen.warnings, *_unused_options(options, chosen.found)])
    if "time" in choice.given and not any(part.zone for part in time.values()):
        columns.warnings.extend(
            f"the time is read from {quoted(choice.spelt(*choice.given['time']))}, as --column says, "
            f"though {quoted(twin.title)} has the same times in a stated zone"
            for twin in choice.twins(choice.given["time"])[:1]
        )
    _name_left_out(columns, choice, [*columns.used, *minutes.values(), *chosen.unit_columns])
    if not (sites or options.site or "site" in options.columns):
        _name_tags(columns, choice)
    return columns


def _with_elements(
    table: FileTable, options: FileOptions, layout: Layout, headers: list[Header], questions: FileQuestions
) -> tuple[list[Header], list[Header]]:
    """For a long table, the columns that name its elements; and the headers with one for each element."""
    own = {role: text for role, text in options.columns.items() if role in ("element", "value", "site")}
    choice = Choice(table, FileOptions(columns=own), headers, questions)
    names, values = choice.having("element"), choice.having("value")
    if len(names) != 1 or len(values) != 1:
        return [], headers
    keys = [*names, *choice.having("unit")[:1], *choice.having("height")[:1]]
    found = elements(table, keys, values[0], choice.having("site")[:1], layout)
    for role, text in options.columns.items():
        if role in ROLE_QUANTITIES and fold(text) == fold(values[0].text) and len(found) > 1:
            cause = f"{quoted(text)} mixes the values of {len(found)} series: name one of those in its place"
            choices = {header.text: quoted(header.text) for header in found}
            questions.ask(cause, f"--column {role}=<HEADER>", choices, line=choice.line)
            raise Unanswered
    return keys, [*headers, *found]


def _unused_options(options: FileOptions, found: dict[str, Measure]) -> list[str]:
    """An option that matches nothing is an error, unless it may be meant for another file."""
    roles = {*found, *["power"] * bool(found.keys() & {"forecast", *QUANTILE_ROLES})}
    unused = [f"--unit {role}: no column is read as {role}" for role in options.units if role not in roles]
    if unused and not options.shared:
        raise Unreadable(f"{unused[0]}; name one with --column, or drop the option")
    return unused


def _name_left_out(columns: Columns, choice: Choice, used: list[Header]) -> None:
    """Name each unread column of numbers: in a warning if it may be wind or power, else in a note."""
    numbers = {header.number for header in used}
    left = [h for h in columns.headers if (h not in used if h.element else h.number not in numbers)]
    # A column that is empty in the top rows may have numbers further down.
    empty = [h.number for h in left if not h.element and all(map(is_missing, choice.cells(h)))]
    if empty and choice.table.is_small:
        *_, whole = choice.table.texts(empty)
        empty = [number for number in empty if has_numbers(whole[number])]
    left = [h for h in left if h.element or h.number in empty or has_numbers(choice.cells(h))]
    declined = {role for role, headers in choice.given.items() if not headers}
    has_power = any(measure.role == "power" for measure in columns.measures)
    likely = [h for h in left if h.is_likely and not (h.roles & declined or (has_power and h.is_energy))]
    if likely:
        names = ", ".join(quoted(header.title) for header in likely)
        fix = "to read one, give --column ROLE=HEADER"
        columns.warnings.append(f"left out, though they may be wind or power: {names}; {fix}")
    if rest := [header for header in left if header not in likely]:
        columns.notes.append(f"left out: {', '.join(quoted(header.title) for header in rest)}")


def _name_tags(columns: Columns, choice: Choice) -> None:
    """Name the unread columns of text that may tell where the values are from, as InfluxDB's tags do."""
    is_influx = {"_time", "_measurement"} <= {header.text for header in columns.headers}
    tags = []
    for header in columns.headers:
        is_tag = is_influx and header.text not in ("", "result") and not header.text.startswith("_")
        if (is_tag or header.is_site_like) and not header.element and header not in columns.used:
            cells = [cell for cell in choice.cells(header) if not is_missing(cell)]
            if cells and not has_numbers(cells):
                tags.append(f"{quoted(header.title)}, which begins {quoted(cells[0])}")
    if tags:
        columns.notes.append(f"left out: {'; '.join(tags)}; if that is the site, give --column site=HEADER")
