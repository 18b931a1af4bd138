"""Reading FMI's WFS replies: multipointcoverage, timevaluepair and simple."""

import io
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from ....analytics.arrays import Floats, Times
from ..problems import FeedError, Refusal, printable

# A reply spells a field as the request did, and FMI knows each quantity by several names.
_QUANTITIES = {
    "ws_10min": "wind_speed_ms",
    "windspeedms": "wind_speed_ms",
    "t2m": "temperature_c",
    "temperature": "temperature_c",
    "glob_1min": "irradiance_wm2",
    "radiationglobal": "irradiance_wm2",
}
_YEAR_9999_S = 253_370_764_800


@dataclass(frozen=True)
class Place:
    latitude: float
    longitude: float
    fmisid: int | None = None
    """Forecast points and the simple format have none."""
    name: str | None = None


@dataclass(frozen=True)
class PlaceSeries:
    """All that a reply says of one place."""

    place: Place
    time: Times
    """Ascending and distinct."""
    values: dict[str, Floats]
    """By quantity."""
    issued: int | None
    """The reply's `resultTime`: for a forecast, when it was published."""
    unreadable: int = 0
    """How many values were left out because they, or their time, made no sense."""


@dataclass(frozen=True)
class _Column:
    place: Place
    quantity: str
    time: Floats
    values: Floats
    """Infinite where the text was no number, which tells it from FMI's own NaN."""
    issued: int | None = None


def read_reply(body: bytes) -> list[PlaceSeries]:
    """The wind, temperature and irradiance of each place in a reply. An ExceptionReport is a Refusal."""
    columns: dict[Place, list[_Column]] = defaultdict(list)
    try:
        for column in _columns(body):
            columns[column.place].append(column)
    except DefusedXmlException:
        raise FeedError("the reply is no WFS document: it has a DOCTYPE") from None
    except (ParseError, LookupError, ValueError) as error:
        raise FeedError(f"the reply is cut short or is no WFS document ({printable(str(error))})") from None
    return [_series(place, own) for place, own in columns.items()]


def _columns(body: bytes) -> Iterator[_Column]:
    simple: dict[tuple[Place, str], list[tuple[float, float]]] = defaultdict(list)
    instants: dict[str, float] = {}
    element = Element("nothing")
    for _, element in iterparse(io.BytesIO(body), forbid_dtd=True):
        element.tag = element.tag.rpartition("}")[2]
        if element.tag == "TimeInstant":
            instants[_attribute(element, "id")] = _seconds(_text(element, "timePosition"))
            continue
        if element.tag == "GridSeriesObservation":
            yield from _coverage(element, _result_time(element, instants))
        elif element.tag == "PointTimeSeriesObservation":
            yield from _time_value_pairs(element, _result_time(element, instants))
        elif element.tag == "BsWfsElement":
            if quantity := _QUANTITIES.get(_text(element, "ParameterName").lower()):
                row = _seconds(_text(element, "Time")), _number(_text(element, "ParameterValue"))
                simple[Place(*_coordinates(element)), quantity].append(row)
        else:
            continue
        element.clear()
    if element.tag == "ExceptionReport":
        texts = [printable(text.text or "") for text in element.iter("ExceptionText")]
        # The last text repeats the request's address, which may hold a key.
        reason = " ".join(text for text in texts if not text.startswith("URI:"))
        raise Refusal(printable(reason) or "no reason given")
    if element.tag != "FeatureCollection":
        raise ValueError(f"it begins with <{element.tag}>")
    for (place, quantity), rows in simple.items():
        yield _Column(place, quantity, *np.array(rows).T)


def _coverage(observation: Element, issued: int | None) -> Iterator[_Column]:
    fields = [field.get("name", "").lower() for field in observation.iter("field")]
    positions = _table(_text(observation, "positions"), 3)
    values = _table(_text(observation, "doubleOrNilReasonTupleList"), len(fields))
    if len(positions) != len(values):
        raise ValueError(f"{len(positions)} positions for {len(values)} rows of values")
    # Rows name their station only by its coordinates, and need not follow the order of the stations.
    places = _places(observation)
    if not any(place.fmisid for place in places):
        # A forecast lists one point for each nearest village, which two stations can share.
        readable = (np.abs(positions[:, :2]) <= (90, 180)).all(axis=1)
        points = [Place(*pair) for pair in dict.fromkeys(map(tuple, positions[readable, :2].tolist()))]
        listed = {Place(place.latitude, place.longitude): place for place in places}
        places = [listed.get(point, point) for point in points]
    for place in places:
        here = np.hypot(positions[:, 0] - place.latitude, positions[:, 1] - place.longitude) < 2e-6
        for index, field in enumerate(fields):
            if field in _QUANTITIES:
                yield _Column(place, _QUANTITIES[field], positions[here, 2], values[here, index], issued)


def _time_value_pairs(observation: Element, issued: int | None) -> Iterator[_Column]:
    for series in observation.iter("MeasurementTimeseries"):
        if quantity := _QUANTITIES.get(_attribute(series, "id").rpartition("-")[2].lower()):
            pairs = list(series.iter("MeasurementTVP"))
            time = np.array([_seconds(_text(pair, "time")) for pair in pairs])
            values = np.array([_number(_text(pair, "value")) for pair in pairs])
            for place in _places(observation)[:1]:
                yield _Column(place, quantity, time, values, issued)


def _places(observation: Element) -> list[Place]:
    fmisids = {}
    for location in observation.iter("Location"):
        identifier, point = location.find("identifier"), location.find("representativePoint")
        if identifier is None or point is None or not identifier.get("codeSpace", "").endswith("/fmisid"):
            continue
        if re.fullmatch(r"[0-9]{1,9}", number := (identifier.text or "").strip()):
            fmisids[_attribute(point, "href").removeprefix("#")] = int(number)
    return [
        Place(
            *_coordinates(point),
            fmisid=fmisids.get(_attribute(point, "id")),
            name=printable(_text(point, "name"), 200) or None,
        )
        for point in observation.iter("Point")
    ]


def _series(place: Place, columns: list[_Column]) -> PlaceSeries:
    timed = [np.abs(column.time) < _YEAR_9999_S for column in columns]
    time = np.unique(np.concatenate([column.time[rows] for column, rows in zip(columns, timed, strict=True)]))
    values = {column.quantity: np.full(len(time), np.nan) for column in columns}
    unreadable = 0
    for column, rows in zip(columns, timed, strict=True):
        unreadable += int(np.sum(~rows | np.isinf(column.values)))
        good = rows & np.isfinite(column.values)
        values[column.quantity][time.searchsorted(column.time[good])] = column.values[good]
    return PlaceSeries(place, time.astype(np.int64), values, columns[0].issued, unreadable)


def _table(text: str, width: int) -> Floats:
    """A row a line. A row of the wrong width is unreadable as a whole: its columns cannot be told apart."""
    rows = [words for line in text.splitlines() if (words := line.split())]
    if len(rows) == 1 and width and len(rows[0]) % width == 0:
        rows = [rows[0][start : start + width] for start in range(0, len(rows[0]), width)]
    numbers = [_number(word) for row in rows for word in (row if len(row) == width else [""] * width)]
    return np.array(numbers).reshape(len(rows), width)


def _result_time(observation: Element, instants: dict[str, float]) -> int | None:
    """Only a reply's first member spells it out; the others refer to that one."""
    result = observation.find("resultTime")
    if result is None:
        return None
    time = instants.get(_attribute(result, "href").removeprefix("#"), _seconds(_text(result, "timePosition")))
    return int(time) if math.isfinite(time) else None


def _coordinates(element: Element) -> tuple[float, float]:
    latitude, longitude = map(float, _text(element, "pos").split()[:2])
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise ValueError(f"{latitude} {longitude} is no latitude and longitude")
    return latitude, longitude


def _text(element: Element, tag: str) -> str:
    return next(((found.text or "").strip() for found in element.iter(tag)), "")


def _attribute(element: Element, name: str) -> str:
    return next((value for key, value in element.items() if key.rpartition("}")[2] == name), "")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.inf


@lru_cache(maxsize=16384)
def _seconds(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return math.inf
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
