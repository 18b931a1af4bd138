"""Asking FMI's WFS, within its limits."""

import asyncio
import logging
import random
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import Self, TypeVar

import httpx

from ....analytics.arrays import HOUR_S, MINUTE_S
from ....config.connections import is_loopback
from ....config.fmi import Fmi
from ....config.names import duration_s, iso_time
from ....config.problems import UsageError
from .pace import Pace
from .replies import FmiError, Place, Refusal, Series, printable, read_reply

log = logging.getLogger(__name__)
# httpx logs each request's address, which may hold a key.
logging.getLogger("httpx").setLevel(logging.WARNING)

STEP_S = 10 * MINUTE_S
PIECE_S = 168 * HOUR_S
"""The longest period that FMI serves in one request."""
MAX_REPLY_BYTES = 128_000_000
# FMI takes 99. Half of that keeps a week's reply at a few megabytes.
_PLACES_PER_REQUEST = 50
_ATTEMPTS = 4

Item = TypeVar("Item")


@dataclass(frozen=True)
class Query:
    id: str
    parameters: dict[str, str]
    """FMI's name for each quantity."""
    step_minutes: int


def weather_query(fmi: Fmi) -> Query:
    return Query(fmi.weather_query, {"wind_speed_ms": "ws_10min", "temperature_c": "t2m"}, 10)


def observation_queries(fmi: Fmi) -> list[Query]:
    radiation = Query(fmi.radiation_query, {"irradiance_wm2": "GLOB_1MIN"}, 1)
    return [weather_query(fmi), radiation] if radiation.id else [weather_query(fmi)]


def forecast_query(query_id: str) -> Query:
    return Query(query_id, {"wind_speed_ms": "WindSpeedMS"}, 60)


def groups(places: Sequence[Item]) -> Iterator[Sequence[Item]]:
    """As many at a time as one request may name."""
    for start in range(0, len(places), _PLACES_PER_REQUEST):
        yield places[start : start + _PLACES_PER_REQUEST]


def pieces(start: int, end: int) -> list[tuple[int, int]]:
    """The period (start, end] in parts that one request may cover."""
    return [(first, min(first + PIECE_S, end)) for first in range(start, end, PIECE_S)]


class Client:
    """`async with Client(settings.fmi) as client`"""

    def __init__(self, fmi: Fmi, attempts: int = _ATTEMPTS) -> None:
        try:
            self._url = httpx.URL(fmi.url)
        except httpx.InvalidURL:
            raise UsageError("fmi.url must be an address like https://opendata.fmi.fi/wfs") from None
        self.host = self._url.netloc.decode()
        self._fmi = fmi
        self._attempts = attempts
        self._pace = Pace()
        # A proxy could not reach this machine's loopback.
        self._http = httpx.AsyncClient(
            timeout=None, headers={"User-Agent": "tuuli"}, trust_env=not is_loopback(self._url.host)
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._http.aclose()

    async def read(self, query: Query, places: Sequence[int | Place], start: int, end: int) -> list[Series]:
        """The period (start, end], at most one piece long, for one group of fmisids or points."""
        step_s = query.step_minutes * MINUTE_S
        # FMI includes both ends.
        first, last = (start // step_s + 1) * step_s, end // step_s * step_s
        if first > last:
            return []
        url = self._address(query, places, first, last)
        attempt = 1
        while True:
            try:
                return await self._get(url)
            except Refusal as refusal:
                raise Refusal(f"{self.host} refused {query.id}: {refusal}") from None
            except FmiError as error:
                if attempt == self._attempts:
                    raise FmiError(f"{self.host} did not serve {query.id}: {error}") from None
                log.debug("%s, attempt %d: %s", query.id, attempt, error)
            await asyncio.sleep(
                duration_s(self._fmi.retry_pause) * 2 ** (attempt - 1) * random.uniform(1, 1.25)
            )
            attempt += 1

    def _address(self, query: Query, places: Sequence[int | Place], first: int, last: int) -> httpx.URL:
        arguments = {
            "service": "WFS",
            "version": "2.0.0",
            "request": "getFeature",
            "storedquery_id": query.id,
            "parameters": ",".join(query.parameters.values()),
            "timestep": query.step_minutes,
            "starttime": iso_time(first),
            "endtime": iso_time(last),
            "fmisid": [place for place in places if not isinstance(place, Place)],
            "latlon": [f"{at.latitude:.5f},{at.longitude:.5f}" for at in places if isinstance(at, Place)],
        }
        return self._url.copy_merge_params(arguments)

    async def _get(self, url: httpx.URL) -> list[Series]:
        await asyncio.sleep(self._pace.reserve(time.monotonic()))
        body = bytearray()
        try:
            # httpx's own time-outs are per read, so a reply that trickles would never meet them.
            async with asyncio.timeout(duration_s(self._fmi.timeout)), self._http.stream("GET", url) as reply:
                async for chunk in reply.aiter_bytes():
                    body += chunk
                    if len(body) > MAX_REPLY_BYTES:
                        raise FmiError(f"the reply is larger than {MAX_REPLY_BYTES:,} bytes")
        except TimeoutError:
            raise FmiError(f"no complete reply within {self._fmi.timeout}") from None
        except httpx.ConnectError as error:
            raise FmiError(f"cannot connect ({error}); check the network and fmi.url") from None
        except httpx.HTTPError as error:
            raise FmiError(f"the reply was cut short ({type(error).__name__})") from None
        if reply.is_success:
            return await asyncio.to_thread(read_reply, bytes(body))
        self._pace.hold(time.monotonic() + _retry_after_s(reply))
        raise await asyncio.to_thread(_failure, reply, bytes(body))


def _failure(reply: httpx.Response, body: bytes) -> FmiError:
    status = f"HTTP {reply.status_code} {printable(reply.reason_phrase, 60)}".strip()
    passing = reply.is_server_error or reply.status_code in (408, 429)
    try:
        read_reply(body)
    except Refusal as refusal:
        return FmiError(f"{status}: {refusal}") if passing else refusal
    except FmiError:
        pass
    return FmiError(status) if passing else Refusal(f"{status}; check fmi.url")


def _retry_after_s(reply: httpx.Response) -> float:
    """What the server asks for, in seconds or as a date, but at most an hour."""
    asked = reply.headers.get("Retry-After", "")
    with suppress(ValueError):
        return min(int(asked), HOUR_S)
    with suppress(ValueError):
        return min(parsedate_to_datetime(asked).timestamp() - time.time(), HOUR_S)
    return MINUTE_S if reply.status_code == 429 else 0
