"""One connection to Home Assistant's WebSocket API."""

import asyncio
import contextlib
import itertools
import logging
import os
import ssl
import time
from collections.abc import AsyncGenerator
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import urlsplit

import orjson
from websockets.asyncio import client
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from ...config.homeassistant import TOKEN_HINT, HomeAssistant
from ...config.problems import TuuliError

_CONNECT_S, _ANSWER_S, _PING_S = 10, 120, 15
NOTICED_WITHIN_S = 3 * _PING_S
"""A link that has died without a word is given up after at most this long."""
_LARGEST_MESSAGE_BYTES = 200_000_000
_SAME_CLOCK_S, _TOLERATED_CLOCK_S = 3, 300
# At the level DEBUG the library logs what it sends, which includes the token.
_NO_LOG = logging.Logger("websockets", logging.CRITICAL + 1)


class HomeAssistantError(TuuliError):
    """Home Assistant cannot be read. The text never holds the token."""


class TokenError(HomeAssistantError):
    """Home Assistant has refused the token."""


class CommandError(HomeAssistantError):
    """Home Assistant has refused one command, for example because an integration is not loaded."""


class _ConnectWithoutRedirects(client.connect):
    """The token is sent only to the address that the settings name."""

    def process_redirect(self, exc: Exception) -> Exception:
        return exc


class HomeAssistantLink:
    """Sends commands and receives events. Get one from `connect`."""

    def __init__(self, url: str, socket: client.ClientConnection, clock_offset_s: float) -> None:
        self.url = url
        self.clock_offset_s = clock_offset_s
        """Home Assistant's clock minus this machine's."""
        self._socket, self._ids = socket, itertools.count(1)
        self._answers: dict[int, asyncio.Future[dict[str, Any] | None]] = {}
        self._events: asyncio.Queue[tuple[float, Any] | None] = asyncio.Queue()

    async def call(self, command: str, **fields: Any) -> Any:
        """Return the result of a command."""
        id = next(self._ids)
        self._answers[id] = waiting = asyncio.get_running_loop().create_future()
        try:
            async with asyncio.timeout(_ANSWER_S):
                await self._socket.send(orjson.dumps({"id": id, "type": command} | fields), text=True)
                answer = await waiting
        except ConnectionClosed:
            answer = None
        except TimeoutError:
            raise HomeAssistantError(f"Home Assistant at {self.url} did not answer {command}") from None
        finally:
            del self._answers[id]
        if answer is None:
            raise self._lost()
        if not answer.get("success"):
            reason = str(answer.get("error", {}).get("message"))[:200].rstrip(".")
            raise CommandError(f"Home Assistant refused {command}: {reason}")
        return answer.get("result")

    async def next_event(self) -> tuple[float, Any]:
        """Return the next event of any subscription, after the seconds for which it has waited here."""
        if (event := await self._events.get()) is None:
            raise self._lost()
        return time.monotonic() - event[0], event[1]

    async def receive(self) -> None:
        """Hand each message to whoever waits for it, until the connection ends."""
        try:
            async for text in self._socket:
                message = orjson.loads(text)
                if message["type"] == "event":
                    self._events.put_nowait((time.monotonic(), message["event"]))
                elif (waiting := self._answers.get(message["id"])) and not waiting.done():
                    waiting.set_result(message)
        except (ConnectionClosed, ValueError, LookupError, TypeError):
            await self._socket.close()
        self._events.put_nowait(None)
        for waiting in self._answers.values():
            if not waiting.done():
                waiting.set_result(None)

    def _lost(self) -> HomeAssistantError:
        return HomeAssistantError(f"lost the connection to Home Assistant at {self.url}")


@contextlib.asynccontextmanager
async def connect(settings: HomeAssistant) -> AsyncGenerator[HomeAssistantLink]:
    """Yield a link that is logged in, or raise HomeAssistantError."""
    if not (settings.url and settings.token):
        raise TokenError(f"[homeassistant] needs both url and token; {TOKEN_HINT}")
    socket = await _open(settings.url, settings)
    try:
        clock_offset_s = _clock_offset_s(socket)
        await _log_in(socket, settings.url, settings.token.get_secret_value().strip())
        if abs(clock_offset_s) > _TOLERATED_CLOCK_S:
            raise HomeAssistantError(
                f"the clock of Home Assistant at {settings.url} is {abs(clock_offset_s) / 60:.0f} minutes "
                f"{'ahead of' if clock_offset_s > 0 else 'behind'} this machine's. Set the one that is wrong"
            )
        link = HomeAssistantLink(settings.url, socket, clock_offset_s)
        receiving = asyncio.create_task(link.receive())
        try:
            yield link
        except (LookupError, TypeError, AttributeError) as error:
            # Another version of Home Assistant may answer in another shape. That must not end the service.
            raise HomeAssistantError(
                f"an answer of Home Assistant could not be read: {error!r:.80}"
            ) from error
        finally:
            receiving.cancel()
    finally:
        await socket.close()


async def _open(url: str, settings: HomeAssistant) -> client.ClientConnection:
    try:
        trust = (
            ssl.create_default_context(cafile=settings.ca_file) if url.lower().startswith("https") else None
        )
    except OSError:
        raise HomeAssistantError(f"homeassistant.ca_file: no certificate in {settings.ca_file}") from None
    try:
        return await _ConnectWithoutRedirects(
            f"ws{url[len('http') :]}/api/websocket",
            ssl=trust,
            proxy=None,
            open_timeout=_CONNECT_S,
            ping_interval=_PING_S,
            ping_timeout=_PING_S,
            close_timeout=1,
            max_size=_LARGEST_MESSAGE_BYTES,
            logger=_NO_LOG,
        )
    except InvalidStatus as error:
        cause = f"the answer is HTTP {error.response.status_code}, and not its WebSocket API"
        cause += "; leave out what follows the host and port" * bool(urlsplit(url).path)
    except ssl.SSLCertVerificationError as error:
        cause = f"its certificate is not trusted ({error.verify_message}); name the right one in ca_file"
    except ssl.SSLError:
        cause = "it does not speak https there; try http"
    except TimeoutError:
        cause = f"no answer came in {_CONNECT_S} s"
    except OSError as error:
        cause = (
            os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or "no connection"
        )
    except (WebSocketException, ValueError):
        cause = "the answer is not that of its WebSocket API; check the port, and http or https"
    raise HomeAssistantError(f"cannot reach Home Assistant at {url}: {cause}")


async def _log_in(socket: client.ClientConnection, url: str, token: str) -> None:
    answer = None
    with contextlib.suppress(ConnectionClosed, TimeoutError, ValueError, LookupError, TypeError):
        async with asyncio.timeout(_CONNECT_S):
            if orjson.loads(await socket.recv())["type"] == "auth_required":
                await socket.send(orjson.dumps({"type": "auth", "access_token": token}), text=True)
                answer = orjson.loads(await socket.recv())["type"]
    if answer == "auth_invalid":
        raise TokenError(f"Home Assistant at {url} refused the token; {TOKEN_HINT}")
    if answer != "auth_ok":
        raise HomeAssistantError(f"cannot reach Home Assistant at {url}: the login got no proper answer")


def _clock_offset_s(socket: client.ClientConnection) -> float:
    """Return the server's clock minus ours, from the Date header. That header has only whole seconds."""
    dates = socket.response.headers.get_all("Date") if socket.response else []
    try:
        offset_s = parsedate_to_datetime(dates[0]).timestamp() + 0.5 - time.time()
    except (IndexError, ValueError):
        return 0
    return 0 if abs(offset_s) <= _SAME_CLOCK_S else round(offset_s)
