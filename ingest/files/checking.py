"""Checking what a user says about files, from the command line or from Python."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...config.names import site_id
from ...config.problems import TuuliError, UsageError, did_you_mean
from ..batches import MAX_STEP_MINUTES
from .batching.names import model_name
from .layout.price_columns import PRICE_ROLES, PRICE_UNITS
from .layout.units import QUANTILE_ROLES, ROLE_QUANTITIES, ROLES, unit_named, unit_names
from .layout.zones import zone_named
from .options import FileOptions
from .questions import PLACEHOLDER, FileQuestion
from .stations import read_stations


def checked_options(**given: Any) -> FileOptions:
    """FileOptions with these fields. A wrong one raises a UsageError that names its option."""
    options = FileOptions(**{name: value for name, value in given.items() if value is not None})
    for option, *values in options.arguments():
        if found := PLACEHOLDER.search("".join(values)):
            raise UsageError(f"{option}: put your answer in place of {found[0]}")
    stations = options.stations and Path(options.stations)
    _check("--site", options.site, site_id)
    _check("--timezone", options.timezone, zone_named)
    _check("--model", options.model, model_name)
    _check("--encoding", options.encoding, _check_encoding)
    _check("--stations", stations, read_stations)
    if options.rated_mw is not None and not 0 < options.rated_mw < math.inf:
        raise UsageError(f"--rated-mw: {options.rated_mw:g} is no power above 0")
    if (minutes := options.step_minutes) is not None and not 1 / 60 <= minutes <= MAX_STEP_MINUTES:
        raise UsageError(f"--step-minutes: {minutes:g} is not between a second and {MAX_STEP_MINUTES}")
    if options.header_line is not None and options.header_line < 1:
        raise UsageError(f"--header-line: {options.header_line} is no line: they count from 1")
    if options.market is None:
        _check_for_sites(options)
    else:
        _check_for_prices(options)
    return replace(
        options,
        stations=stations,
        label=_one_of("--label", options.label, "start", "end"),
        date_order=_one_of("--date-order", options.date_order, "dmy", "mdy"),
        decimal=_one_of("--decimal", options.decimal, "point", "comma"),
    )


def with_answer(options: FileOptions, question: FileQuestion, answer: str) -> FileOptions:
    """The options with the one that answers a question. For a column or its unit, "none" leaves it out."""
    option, _, template = question.option.partition(" ")
    name, value = option[2:].replace("-", "_"), PLACEHOLDER.sub(lambda _: answer, template)
    changed: Any = float(value) if name == "step_minutes" else value
    if name in ("column", "unit"):
        role, _, text = value.partition("=")
        name, text = ("columns", "") if text == "none" else (f"{name}s", text)
        changed = getattr(options, name) | {role: text}
    return checked_options(**vars(options) | {name: changed})


def _check_for_sites(options: FileOptions) -> None:
    for role in sorted(PRICE_ROLES.keys() & options.columns.keys()):
        raise UsageError(f"--column: {role} is a price, so say with --market which market's it is")
    _check_roles("--column", options.columns, ROLES)
    _check_roles("--unit", options.units, ROLE_QUANTITIES)
    for role, name in options.units.items():
        if not unit_named(name, role):
            raise UsageError(f"--unit: {name!r} is no unit of {role}: use {', '.join(unit_names(role))}")


def _check_for_prices(options: FileOptions) -> None:
    _check("--market", options.market or " ", site_id)
    for option, *_ in options.arguments():
        if option in ("--site", "--stations", "--model", "--rated-mw"):
            raise UsageError(f"{option} is for a site's files. With --market, only prices are read.")
    _check_roles("--column", options.columns, ("time", *PRICE_ROLES))
    _check_roles("--unit", options.units, PRICE_ROLES)
    for name in sorted(set(options.units.values()) - PRICE_UNITS.keys()):
        raise UsageError(f"--unit: {name!r} is no unit of a price: use {', '.join(PRICE_UNITS)}")


def _check_roles(option: str, given: Collection[str], roles: Collection[str]) -> None:
    for role in given:
        if role not in roles:
            hint = did_you_mean(role, [known for known in roles if known.startswith(role)][:1] or roles)
            listed = ", ".join(known for known in roles if known not in QUANTILE_ROLES)
            raise UsageError(f"{option}: {role!r} is none of {listed}, p01 to p99{hint}")


def _check(option: str, given: Any, check: Callable[[Any], object]) -> None:
    try:
        if given is not None:
            check(given)
    except (ValueError, TuuliError) as error:
        raise UsageError(f"{option}: {error}") from None


def _check_encoding(name: str) -> None:
    try:
        b"\0\0\0\0".decode(name)
    except (LookupError, UnicodeError):
        raise ValueError(f"{name!r} is no text encoding: write it like utf-8 or cp1257") from None


def _one_of(option: str, given: str | None, *choices: str) -> Any:
    if given is not None and given.lower() not in choices:
        raise UsageError(f"{option}: {given!r} is neither {' nor '.join(choices)}")
    return given and given.lower()
