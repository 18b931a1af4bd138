"""Asking a service over HTTP: within its limits, with retries, and with no key in any message."""

import asyncio
import logging
import random
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote

import httpx

from ...analytics.arrays import HOUR_S, MINUTE_S
from ...config.connections import is_loopback
from ...config.feeds import FeedSettings
from ...config.names import duration_s
from ...config.problems import UsageError
from .pace import Allowance, Pace
from .problems import Failure, FeedError, Refusal, printable

log = logging.getLogger(__name__)
# httpx logs each request's address, which may hold a key.
logging.getLogger("httpx").setLevel(logging.WARNING)

T = TypeVar("T")

MAX_REPLY_BYTES = 128_000_000
_UNMISTAKABLE = 8  # letters; a shorter key could also be a piece of the data


class Reply(NamedTuple):
    """What came back."""

    status: int
    headers: Mapping[str, str]
    body: bytes


class Http:
    """One feed's client. `section` names its settings in errors, and `secret` is kept out of them."""

    def __init__(
        self,
        section: str,
        settings: FeedSettings,
        allowances: Sequence[Allowance],
        headers: Mapping[str, str] | None = None,
        secret: str | None = None,
    ) -> None:
        self.attempts = 4
        self.retrying: dict[object, Failure] = {}
        """The requests that have failed and are being tried again."""
        self._section, self._settings, self._pace = section, settings, Pace(allowances)
        self._secrets = {secret, quote(secret, safe="")} if secret else set()
        url = self._parsed(settings.url)
        self.host = url.netloc.decode()
        # A proxy could not reach this machine's loopback.
        self._client = httpx.AsyncClient(
            timeout=None,
            headers={"User-Agent": "tuuli", **(headers or {})},
            trust_env=not is_loopback(url.host),
        )

    async def close(self) -> None:
        await self._client.aclose()

    async def get(
        self,
        what: str,
        arguments: Mapping[str, Any],
        read: Callable[[Reply], T],
        *,
        url: str | None = None,
        headers: Mapping[str, str] | None = None,
        cost: float = 1,
    ) -> T:
        """What `read` makes of the reply. It also sees error replies, to raise their reason as a Refusal."""
        address = self._parsed(url or self._settings.url).copy_merge_params(arguments)
        host, attempt, request, since = address.netloc.decode(), 1, object(), time.time()
        try:
            while True:
                await self._pace.wait(cost)
                try:
                    return await self._get(address, headers, read)
                except FeedError as error:
                    cause = self._without_secrets(str(error))
                    if isinstance(error, Refusal):
                        raise Refusal(f"{host} refused {what}: {cause}", cause, error.status) from None
                if attempt == self.attempts:
                    raise FeedError(f"{host} did not serve {what}: {cause}", cause)
                log.debug("%s, attempt %d: %s", what, attempt, cause)
                self.retrying[request] = Failure(since, cause)
                pause_s = duration_s(self._settings.retry_pause) * 2 ** (attempt - 1)
                await asyncio.sleep(pause_s * random.uniform(1, 1.25))
                attempt += 1
        finally:
            self.retrying.pop(request, None)

    async def _get(self, url: httpx.URL, headers: Mapping[str, str] | None, read: Callable[[Reply], T]) -> T:
        received, timeout = bytearray(), self._settings.timeout
        try:
            # httpx's own time-outs are per read, so a reply that trickles would never meet them.
            async with (
                asyncio.timeout(duration_s(timeout)),
                self._client.stream("GET", url, headers=headers) as response,
            ):
                async for chunk in response.aiter_bytes():
                    received += chunk
                    if len(received) > MAX_REPLY_BYTES:
                        raise FeedError(f"the reply is larger than {MAX_REPLY_BYTES:,} bytes")
        except TimeoutError:
            raise FeedError(f"no complete reply within {timeout}") from None
        except httpx.ConnectError as error:
            raise FeedError(f"cannot connect ({error}); check the network and {self._section}.url") from None
        except httpx.HTTPError as error:
            raise FeedError(f"the reply was cut short ({type(error).__name__})") from None
        body = bytes(received)
        # Before a parser shortens a text that repeats the key.
        for secret in (secret for secret in self._secrets if len(secret) >= _UNMISTAKABLE):
            body = body.replace(secret.encode(), b"...")
        reply = Reply(response.status_code, response.headers, body)
        if response.is_success or reply.status == 304:
            return await asyncio.to_thread(read, reply)
        self._pace.hold(_retry_after_s(reply))
        raise await asyncio.to_thread(self._failure, reply, response.reason_phrase, read)

    def _failure(self, reply: Reply, phrase: str, read: Callable[[Reply], object]) -> FeedError:
        status = f"HTTP {reply.status} {printable(phrase, 60)}".strip()
        passing = reply.status >= 500 or reply.status in (408, 429)
        advice = f"; check the settings in [{self._section}]" if reply.status in (401, 403) else ""
        try:
            read(reply)
        except Refusal as refusal:
            if passing:
                return FeedError(f"{status}: {refusal}")
            return Refusal(f"{refusal}{advice}", status=reply.status)
        except FeedError:
            pass
        if passing:
            return FeedError(status)
        return Refusal(status + (advice or f"; check {self._section}.url"), status=reply.status)

    def _without_secrets(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "...")
        return text

    def _parsed(self, url: str) -> httpx.URL:
        try:
            return httpx.URL(url)
        except httpx.InvalidURL:
            raise UsageError(f"{self._section}.url is no valid address") from None


def header_time(text: str | None) -> float | None:
    """Unix seconds of a date in a header."""
    with suppress(ValueError, OverflowError):
        return parsedate_to_datetime(text or "").timestamp()
    return None


def _retry_after_s(reply: Reply) -> float:
    """What the server asks for, in seconds or as a date, but at most an hour."""
    asked = reply.headers.get("Retry-After", "")
    with suppress(ValueError):
        return min(int(asked), HOUR_S)
    if (until := header_time(asked)) is not None:
        return min(until - time.time(), HOUR_S)
    return MINUTE_S if reply.status == 429 else 0
