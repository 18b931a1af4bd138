"""Turning suggestions into `[[inputs]]`, with the questions that only the owner can answer."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..analytics.readings.quantities import LEVEL
from ..config.inputs import Input
from ..config.parts import check_sums
from ..config.settings import Settings
from ..ingest.equipment.conflicts import SMALLEST_DIFFERENCES
from ..ingest.equipment.habits import ask_about_clock
from ..ingest.equipment.suggestions import Question, Suggestion
from ..ingest.homeassistant.link import connect
from ..ingest.homeassistant.offers import EntitySuggestion, entity_suggestions
from .asking import ask, can_ask, choose
from .reporting import warn

_MOST_METERS_ASKED = 6

_Taken = tuple[Input, set[str]]
"""An input of the settings, or one that is about to be added, and the quantities that it surely reads."""


class ChosenInputs(NamedTuple):
    """The suggestions as TOML."""

    entries: list[str]
    """All that are worth showing. What cannot be used yet is a comment."""
    ready: list[str]
    """The entries that can be added to the settings."""
    open_questions: int


async def new_entities(settings: Settings) -> list[EntitySuggestion]:
    """Return suggestions for the entities of Home Assistant that the settings do not read yet."""
    async with connect(settings.homeassistant) as link:
        found = await entity_suggestions(link)
    return [one for one in found if all(known.entity != one.address for known in settings.inputs)]


def choose_inputs(suggestions: Sequence[Suggestion], site: str, settings: Settings) -> ChosenInputs:
    """Settle each suggestion for the site. On a terminal, ask what is open."""
    entries, ready, open_questions = [], [], 0
    taken = [
        (one, {name for name in one.fields if not one.kind or getattr(one, name)}) for one in settings.inputs
    ]
    for found in _without_other_meters(suggestions):
        if _is_needless_sensor(found, site, settings, taken):
            continue
        _settle(found, site, settings, taken)
        status = found.reads(site, settings.zone, settings.limits)
        if isinstance(found, EntitySuggestion) and not (status or found.questions or found.obstacle):
            continue
        entries.append(found.as_toml(site, status))
        open_questions += len(found.questions)
        if status and (new := found.as_input(site)):
            ready.append(entries[-1])
            taken.append((new, status.quantities or set(new.fields)))
    return ChosenInputs(entries, ready, open_questions)


def _without_other_meters(suggestions: Sequence[Suggestion]) -> Sequence[Suggestion]:
    """A home may have dozens of metered plugs. Let the owner pick from a list, and not answer for each."""
    meters = [one for one in suggestions if isinstance(one, EntitySuggestion) and one.is_meter]
    if len(meters) <= _MOST_METERS_ASKED or not can_ask():
        return suggestions

    def read(answer: str) -> set[str]:
        words = [] if answer == "none" else re.findall(r"[^\s,]+", answer)
        if not all(word.isdecimal() and 1 <= int(word) <= len(meters) for word in words):
            raise ValueError(f"answer with numbers from 1 to {len(meters)}, such as 2 5 6")
        return {meters[int(word) - 1].address for word in words}

    listed = "".join(f"  {number:2}) {one.description}\n" for number, one in enumerate(meters, 1))
    question = "Which of these meters measure the turbine, the whole house or the panels?"
    others = {one.address for one in meters} - ask(f"{question}\n{listed}Their numbers:", "none", read)
    return [one for one in suggestions if one.address not in others]


def _is_needless_sensor(found: Suggestion, site: str, settings: Settings, taken: list[_Taken]) -> bool:
    """Return True for an entity whose quantity is read already, or that gauges a battery of no size."""
    if not isinstance(found, EntitySuggestion) or found.is_meter:
        return False
    is_read = any(one.site == site and found.quantity in quantities for one, quantities in taken)
    return is_read or (found.quantity == LEVEL and not settings.site(site).battery_wh)


def _settle(found: Suggestion, site: str, settings: Settings, taken: list[_Taken]) -> None:
    """Ask what the suggestion reads and then, if it reads anything, how. Leave out what would clash."""
    _ask(found, [question for question in found.questions if not question.is_detail])
    new, status = found.as_input(site), found.reads(site, settings.zone, settings.limits)
    if not (new and status):
        return
    try:
        check_sums([*(one for one, _ in taken), new])
    except ValueError as error:
        found.obstacle = f"Left out: {error}."
        warn(found.obstacle)
        return
    if not _is_wanted_twice(new, status.quantities or set(new.fields), taken):
        found.obstacle = "Left out, since another input reads the same."
        return
    ask_about_clock(found, status, settings.zone)
    _ask(found, [*found.questions])


def _is_wanted_twice(new: Input, quantities: set[str], taken: list[_Taken]) -> bool:
    """Return False if the owner wants no second sensor for a quantity, such as a neighbour's station."""
    for other, theirs in taken:
        shared = sorted(quantities & theirs & SMALLEST_DIFFERENCES.keys())
        if shared and other.site == new.site and not (other.add and new.add):
            fact = f"{new.topic} would read {shared[0]}, which {other.topic} reads already."
            if can_ask():
                return choose(f"{fact} Are they one sensor, and should both be read?", ["yes"], "no") == "yes"
            warn(f"{fact} Keep only one of them, unless they are one sensor.")
            break
    return True


def _ask(found: Suggestion, questions: list[Question]) -> None:
    for question in questions if can_ask() else ():
        found.questions.remove(question)
        answer = choose(question.text, list(question.answers), question.otherwise)
        found.keys |= question.answers.get(answer, {})
