"""Saying how a file was read, and what about that reading is doubtful."""

from ....analytics.arrays import DAY_S
from ....config.names import iso_time
from ..faults import quoted
from ..layout.shape import SEPARATORS
from ..layout.units import MAIN_ROLES, WIND
from ..layout.zones import zone_named
from ..summary import Summary
from .batcher import Batcher
from .repeats import Repeats
from .rows import RowReader


def describe(summary: Summary, reader: RowReader, batcher: Batcher, repeats: Repeats) -> None:
    """Complete the summary of a file whose batches have been made."""
    _describe_method(summary, reader, batcher)
    _remark_on_values(summary, reader, batcher, repeats)
    _remark_on_times(summary, reader, batcher)


def _describe_method(summary: Summary, reader: RowReader, batcher: Batcher) -> None:
    columns, separator = reader.columns, reader.table.shape.separator
    summary.sites, summary.layout = list(batcher.sites.values()), columns.layout.name
    summary.skipped, summary.bad_rows = reader.bad.count, reader.bad.first
    summary.bad_cells = reader.bad_cells
    summary.form = [
        *reader.table.text.remarks,
        *[SEPARATORS[separator]] * (separator != ","),
        *["decimal commas"] * (reader.mark == "comma"),
        *{"dmy": ["day first"], "mdy": ["month first"], None: []}[reader.order],
    ]
    times = filter(None, [columns.start, *columns.time.values()])
    summary.columns = {
        "issued" if reader.leads and reader.leads.from_issue else "time": " + ".join(h.title for h in times)
    }
    for measure in batcher.stored_measures.values():
        role = measure.role + " forecast" * (measure.is_forecast and measure.role != "forecast")
        summary.columns[role] = measure.title
        summary.units[role] = measure.unit.name + " (assumed)" * measure.is_assumed
    if columns.sites:
        summary.columns["site"] = " + ".join(header.title for header in columns.sites)
    summary.columns |= {
        role: h.title for role, h in columns.others.items() if role in ("model", "issued", "lead")
    }
    summary.timezone = " and ".join(sorted(reader.time.zones_used))
    mains = [
        one
        for one in batcher.stored_measures.values()
        if one.role in ("wind_speed", "power", "forecast", "p50")
    ]
    is_instant = mains and all(one.is_forecast and one.unit.quantity == WIND for one in mains)
    usual = "instants" if is_instant else "interval ends" + " (assumed)" * (not columns.is_ours)
    summary.label = f"interval {batcher.stated_label}s" if batcher.stated_label else usual
    if summary.label.endswith("(assumed)") and any(one.unit.kind == "W" for one in mains):
        cause = "nothing says whether a time marks the start or the end of its interval: give --label"
        choices = {"start": "start: 12:00 is the interval after noon", "end": "end: the interval before noon"}
        reader.questions.ask(cause, "--label <LABEL>", choices, is_optional=True)


def _remark_on_values(summary: Summary, reader: RowReader, batcher: Batcher, repeats: Repeats) -> None:
    measures = batcher.stored_measures
    summary.warnings += [
        f"{quoted(one.title)} names no unit, so {one.unit.name} is assumed; "
        f"if not, give --unit {one.role}=UNIT"
        for place, one in measures.items()
        if one.is_assumed and batcher.has_values[place] and one.role in MAIN_ROLES
    ]
    if batcher.uneven_rows:
        summary.warnings.append(
            f"{batcher.uneven_rows:,} row(s) are not one step after the row before; "
            "each is still read as the energy of one step"
        )
    empty = [one.title for place, one in measures.items() if not batcher.has_values[place]]
    if empty and not reader.marks:
        summary.notes.append(f"no row has a possible value for {', '.join(empty)}")
    if days := {day for (_, day), hour in reader.time.repeated_hours.items() if not hour.has_winter}:
        dates = ", ".join(iso_time(day * DAY_S)[:10] for day in sorted(days)[:5])
        summary.notes.append(
            f"the hour that clocks repeat on {dates} is there once: read as summer time, then a gap"
        )
    if len(repeats.lines) and not reader.columns.layout.holds:
        first = ", ".join(map(str, repeats.lines[:5])) + ", …" * (len(repeats.lines) > 5)
        summary.notes.append(f"an earlier time comes again at line {first}: the later values win")
    if year := reader.time.typical_year:
        summary.notes.append(f"a typical year, with months from different years: all are stored as of {year}")


def _remark_on_times(summary: Summary, reader: RowReader, batcher: Batcher) -> None:
    """Warn where an option and the file disagree on the zone or the label."""
    options, layout, used = reader.options, reader.columns.layout, reader.time.zones_used
    given, usual = (name and str(zone_named(name)) for name in (options.timezone, reader.usual_zone))
    if given and given not in used and used - {"the offsets given"}:
        summary.warnings.append(f"--timezone {given} is not used, as the file states {summary.timezone}")
    elif given in used and usual not in (None, given):
        summary.warnings.append(
            f"the times are read in {given}, as --timezone says, though the file says {usual}"
        )
    elif layout.caution and reader.time.has_zoneless and not given:
        summary.warnings.append(layout.caution)
    if options.label and batcher.files_label not in (None, options.label):
        summary.warnings.append(
            f"--label says {options.label}, but the file says {batcher.files_label}: read as {summary.label}"
        )
