"""What ENTSO-E's replies have in common, whether they hold power or prices."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml.ElementTree import fromstring

from ...analytics.arrays import HOUR_S, Floats
from ...config.feeds import Entsoe
from ...config.problems import UsageError
from .http import Http
from .problems import Refusal, printable

# 400 requests a minute, or a ban of ten minutes. The feeds of power and of prices each keep to half.
_ALLOWANCES = ((60, 2.0),)
_MOST_POINTS = 200_000


class PeriodValues(NamedTuple):
    """Evenly spaced values. The first is for the interval that starts at `start`."""

    start: int
    step_s: int
    values: Floats


def client(own: Entsoe) -> tuple[Http, str]:
    """Return a client that keeps the token out of its errors, and the token."""
    if not own.token:
        raise UsageError("the feed 'entsoe' needs a token: set token in [entsoe], or TUULI_ENTSOE__TOKEN")
    token = own.token.get_secret_value()
    return Http("entsoe", own, _ALLOWANCES, secret=token), token


def period_arguments(start: int, end: int) -> dict[str, str]:
    """Return the arguments for the whole hours around a period."""
    first, last = (
        datetime.fromtimestamp(hour * HOUR_S, UTC) for hour in (start // HOUR_S, -(-end // HOUR_S))
    )
    return {"periodStart": f"{first:%Y%m%d%H%M}", "periodEnd": f"{last:%Y%m%d%H%M}"}


def document(xml: bytes, kind: str) -> Element | None:
    """Return a document of this kind, or None for no data. Any other acknowledgement is a Refusal."""
    root = fromstring(xml, forbid_dtd=True)
    if root.tag.endswith("Acknowledgement_MarketDocument"):
        reason = printable(root.findtext("{*}Reason/{*}text") or "no reason given")
        if "no matching data" in reason.lower():
            return None
        raise Refusal(reason)
    if not root.tag.endswith(kind):
        raise ValueError(f"it begins with <{root.tag.rpartition('}')[2]}>")
    return root


def text(element: Element, *names: str) -> str:
    """Return the text at this path of child elements, or "" if there is none."""
    return element.findtext("/".join(f"{{*}}{name}" for name in names), "").strip()


def period_values(series: Element, period: Element, points: Iterable[tuple[Element, float]]) -> PeriodValues:
    """Return a period with the values of these of its points, and NaN at the other positions."""
    start, end = (
        int(datetime.fromisoformat(text(period, "timeInterval", edge)).timestamp())
        for edge in ("start", "end")
    )
    step_s = _resolution_s(text(period, "resolution")) or end - start
    if not 0 < (count := (end - start) // step_s) <= _MOST_POINTS:
        raise ValueError(f"a period has {count} points")
    values, given = np.full(count, np.nan), np.zeros(count, np.int64)
    for point, value in points:
        if 0 <= (place := int(text(point, "position")) - 1) < count:
            values[place], given[place] = value, place
    if text(series, "curveType") == "A03":
        # An absent position repeats the one before it.
        values = values[np.maximum.accumulate(given)]
    return PeriodValues(start, step_s, values)


def _resolution_s(resolution: str) -> int | None:
    if resolution == "P1Y":
        return None
    if not (match := re.fullmatch(r"PT([1-9]\d{0,2})([MH])", resolution)):
        raise ValueError(f"unknown resolution {resolution!r}")
    return int(match[1]) * (60 if match[2] == "M" else HOUR_S)
