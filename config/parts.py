"""Which inputs read different parts of one power, such as its phases, and so have to be added up."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

from .inputs import Input
from .kinds import POWERS

_PART_NUMBER = re.compile(
    r"""
      (?<![a-z]) (?: l | ch | channel | phase ) [_-]? \d (?![a-z\d])    # L1, ch2, phase_3
    | phase [_-]? [abc] (?![a-z])                                       # phase_a
    | (?<![a-z]) [abc] (?= _act_power )                                 # a phase of a Shelly
    | (?<= [:\[] ) \d+                                                  # switch:1, Power[0]
    | (?<= emeter/ ) \d
    """,
    re.IGNORECASE | re.VERBOSE,
)
_VICTRON_DEVICE = re.compile(r"(N/[^/]+/[^/]+/)\d+/")


def whole_of(address: str) -> str:
    """Return a topic or a path without the number of its phase, channel or Victron device."""
    return _PART_NUMBER.sub("*", _VICTRON_DEVICE.sub(r"\1*/", address))


def are_parts(first: Input, second: Input, quantity: str) -> bool:
    """Return whether two inputs read the same field of different phases, channels or chargers."""
    addresses = [
        " ".join([one.topic, *(field.path or "" for field in one.fields[quantity])])
        for one in (first, second)
    ]
    return addresses[0] != addresses[1] and whole_of(addresses[0]) == whole_of(addresses[1])


def check_sums(inputs: Sequence[Input]) -> None:
    """Raise ValueError where inputs of one power would overwrite each other, or cannot be added up.

    Other pairs are allowed, since they may be two topics of one meter, or an old meter and its
    replacement. The service compares their values as they arrive.
    """
    readers: dict[tuple[str, str], list[tuple[int, Input]]] = defaultdict(list)
    for number, one in enumerate(inputs, 1):
        for quantity in POWERS:
            if quantity in one.fields:
                readers[one.site, quantity].append((number, one))
    for (site, quantity), own in readers.items():
        for (first_number, first), (second_number, second) in combinations(own, 2):
            if cause := _why_not_together(first, second, quantity):
                raise ValueError(
                    f"inputs {first_number} ({first.topic}) and {second_number} ({second.topic}) "
                    f"both read {quantity} of {site}, {cause}"
                )


def _why_not_together(first: Input, second: Input, quantity: str) -> str | None:
    if first.add != second.add or (not first.add and are_parts(first, second, quantity)):
        return (
            "and would overwrite each other. If they are parts of one sum, such as phases, "
            "set add = true on each; otherwise remove one"
        )
    if not first.add:
        return None
    if all(getattr(first, key) == getattr(second, key) for key in ("broker", "topic", "where", "fields")):
        return "from the same field, which would be counted twice; remove one"
    if first.reads_counter(quantity) != second.reads_counter(quantity):
        return "but a power and an energy counter cannot be added up; read the same kind from each"
    return None
