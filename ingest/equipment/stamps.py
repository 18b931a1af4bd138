"""Reading the time that a message gives."""

import math
from datetime import datetime, tzinfo
from typing import Any

from ..mqtt.rows import RefusedError, as_number

_SMALLEST_MILLISECONDS = 10**11  # as seconds this is the year 5138
_NEAR_S = 25 * 60


def stamp_s(given: Any, zone: tzinfo, arrived: float, previous: int | None) -> int:
    """Unix seconds, from those or their thousandths, millionths or billionths, or from ISO 8601.

    A time with no offset is in `zone`. Of the two that it can mean in the autumn, it is the one near its
    arrival, or else the first that does not lie before the `previous` message's.
    """
    if (number := as_number(given)) is not None:
        for _ in range(3):
            number /= 1000 if abs(number) >= _SMALLEST_MILLISECONDS else 1
        return math.floor(min(max(number, 0), _SMALLEST_MILLISECONDS))
    try:
        moment = datetime.fromisoformat(given)
        if moment.tzinfo:
            return math.floor(moment.timestamp())
        first, second = (math.floor(moment.replace(tzinfo=zone, fold=fold).timestamp()) for fold in (0, 1))
    except (TypeError, ValueError, OverflowError, OSError):
        raise RefusedError("its time is neither ISO 8601 nor Unix time") from None
    if first > second:
        raise RefusedError(f"its time does not exist in {zone}; check the input's `timezone`")
    if abs(first - arrived) <= _NEAR_S:
        return first
    is_past = previous is not None and first < previous <= second + _NEAR_S
    return second if is_past or abs(second - arrived) <= _NEAR_S else first


def is_repeated(time: int, zone: tzinfo) -> bool:
    """Return whether the zone's clocks show this time's reading twice, as they do for an hour in autumn."""
    local = datetime.fromtimestamp(time, zone)
    return local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()


def lacks_zone(given: Any) -> bool:
    """Return whether a stamp that `stamp_s` has accepted is a local time with no offset."""
    return as_number(given) is None and datetime.fromisoformat(given).tzinfo is None
