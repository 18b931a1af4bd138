"""Publishing so that nothing is lost.

A broker's acknowledgement proves little: Mosquitto drops what does not fit its queue, and what its
ACL denies. So each message asks the service for a receipt, few are under way at once, and those
with no receipt are sent again.
"""

import asyncio
import contextlib
import itertools
import logging
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import orjson

from ...config.connections import Mqtt
from ...config.limits import Limits
from ...config.problems import TuuliError
from ..batches import Batch, Held, Holdings, Prices, SiteInfo
from .encoding import MOST_BYTES, Encoded, encode, encode_lightly, encode_query
from .link import BrokerError, Link, LoginError, Outgoing, Received, connect
from .reconnecting import Reconnector
from .rows import Columns
from .topics import PING, STATUS, is_of_market, receipt_topic

log = logging.getLogger(__name__)

_MOST_MESSAGES = 200
_MOST_BYTES = 24_000_000
_LEAST_BYTES = 8000
_ASK_S, _RESEND_S = 4.0, 10.0
_ASKING = 2**62  # the id of a ping that asks whether the service is at work
_MOST_REFUSALS = 100


HandOver = Callable[[Outgoing, Columns | None], None]


@dataclass
class _Sent:
    message: Outgoing
    part: Encoded
    receipt: dict[str, Any] | None = None


class Publisher:
    """An async context manager that keeps itself connected.

    With `patience_s`, waiting raises TuuliError once the service has been silent that long.
    `replayed` marks everything as history. Of several services, `share` names the one that confirms prices.
    With `hand_over`, messages go straight to a service in this process, and only its receipts use the broker.
    """

    def __init__(
        self,
        settings: Mqtt,
        patience_s: float | None = None,
        limits: Limits | None = None,
        replayed: bool = False,
        share: str | None = None,
        hand_over: HandOver | None = None,
    ) -> None:
        self.sites: set[str] = set()
        """Every site for which something was sent."""
        self.markets: set[str] = set()
        self.committed_rows = 0
        self._share, self._hand_over = share, hand_over
        self._settings, self._patience_s, self._replayed = settings, patience_s, replayed
        self._limits = limits or Limits.model_validate({})
        self._name = secrets.token_hex(8)
        self._ids = itertools.count()
        self._under_way: dict[int, _Sent] = {}
        self._refusals: list[str] = []
        self._link: Link | None = None
        self._keeper = Reconnector(lambda: connect(settings))
        self._most_bytes = MOST_BYTES
        self._heard_at = self._resent_at = time.monotonic()
        self._news = asyncio.Event()

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._stay_connected())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])

    async def send(self, batch: Batch | Prices) -> None:
        """Returns once the batch is under way."""
        (self.markets if isinstance(batch, Prices) else self.sites).add(batch.site)
        if self._hand_over:
            parts = await asyncio.to_thread(list, encode_lightly(batch, self._limits))
        elif isinstance(batch, SiteInfo) or len(batch.time) < 1000:
            parts = list(encode(batch, self._limits, self._most_bytes))
        else:
            parts = await asyncio.to_thread(list, encode(batch, self._limits, self._most_bytes))
        for part in parts:
            await self._start(part)

    async def settle(self) -> None:
        """Wait until everything is committed or refused."""
        await self._until(lambda: not self._under_way)

    async def drain(self) -> list[str]:
        """The same, returning what was refused since the last call."""
        await self.settle()
        refusals, self._refusals = self._refusals, []
        return refusals

    async def ask(
        self,
        site: str,
        start: int | None = None,
        end: int | None = None,
        of: Held = "weather",
        model: str | None = None,
    ) -> Holdings:
        """What the store holds of a site or a market; with `start` and `end`, also which stretches."""
        sent = await self._start(encode_query(site, start, end, of, model))
        await self._until(lambda: sent.receipt is not None)
        answer = sent.receipt or {}
        if "error" in answer:
            raise TuuliError(f"the service refused a question about {site}: {answer['error']}")
        spans = [(first, last) for first, last in answer["spans"]]
        values = {key: np.array(column, np.float64) for key, column in answer.get("values", {}).items()}
        return Holdings(
            answer["newest"], spans, answer["influxdb_pending"], answer["influxdb_problem"], values
        )

    async def _start(self, part: Encoded) -> _Sent:
        await self._until(lambda: self._has_room(part))
        if not self._under_way:
            self._heard_at = self._resent_at = time.monotonic()
        return [self._post(piece) for piece in part.within(self._most_bytes)][-1]

    def _post(self, part: Encoded) -> _Sent:
        id = next(self._ids)
        share = {"share": self._share} if self._share and is_of_market(part.topic) else {}
        payload = part.payload(receipt={"to": self._name, "id": id, **share}, replayed=self._replayed)
        self._under_way[id] = sent = _Sent(Outgoing(part.topic, payload), part)
        self._transmit(sent)
        return sent

    def _transmit(self, sent: _Sent) -> None:
        """Without a link no receipt could come. The message is then sent when there is one again."""
        if self._link and self._hand_over:
            self._hand_over(sent.message, sent.part.columns)
        elif self._link:
            self._link.post(sent.message)

    def _has_room(self, part: Encoded) -> bool:
        under_way = self._under_way.values()
        # The last value received wins, so a resent message must never follow one that corrects it.
        overtakes = any(
            other.subject == part.subject and other.span[0] <= part.span[1] and part.span[0] <= other.span[1]
            for other in (sent.part for sent in under_way)
        )
        size = sum(sent.part.size for sent in under_way)
        return not overtakes and len(under_way) < _MOST_MESSAGES and size < _MOST_BYTES

    async def _until(self, done: Callable[[], bool]) -> None:
        while not done():
            if self._task.done():
                self._task.result()
            if self._patience_s is not None:
                self._check_patience(self._patience_s)
            self._news.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(0.5):
                    await self._news.wait()

    def _check_patience(self, patience_s: float) -> None:
        if isinstance(self._keeper.problem, LoginError):
            raise self._keeper.problem
        if time.monotonic() - self._heard_at > patience_s:
            topic = next(iter(self._under_way.values())).message.topic
            raise self._keeper.problem or TuuliError(
                f"no service on {self._settings.url} has confirmed {topic} in {patience_s:g} s. Check that "
                "one is running and healthy, and that the broker lets this user read tuuli/receipt/#."
            )

    async def _stay_connected(self) -> None:
        await self._keeper.run(self._use)

    async def _use(self, link: Link) -> None:
        await link.subscribe(receipt_topic(self._name))
        await link.subscribe(f"{STATUS}/#")
        self._most_bytes = min(self._most_bytes, link.most_bytes or MOST_BYTES)
        if self._keeper.drops > 1 and self._under_way:
            # The broker may have a limit that it does not announce.
            largest = max(len(sent.message.payload) for sent in self._under_way.values())
            self._most_bytes = min(self._most_bytes, max(largest // 2, _LEAST_BYTES))
        self._link, self._keeper.problem = link, None
        self._resend()
        reminding = asyncio.create_task(self._remind())
        try:
            async for message in link.messages():
                link.acknowledge(message)
                self._take(message)
        finally:
            self._link = None
            reminding.cancel()

    async def _remind(self) -> None:
        while True:
            await asyncio.sleep(1)
            if self._link and self._under_way and time.monotonic() - self._heard_at > _ASK_S:
                self._link.post(
                    Outgoing(PING, orjson.dumps({"receipt": {"to": self._name, "id": _ASKING}})), 0
                )
            # The longer the silence, the longer the pause: a busy service must not drown in copies.
            pause_s = min(max(_RESEND_S, self._resent_at - self._heard_at), 300)
            if time.monotonic() - max(self._heard_at, self._resent_at) > pause_s:
                self._resend()

    def _resend(self) -> None:
        self._resent_at = time.monotonic()
        if self._link:
            for id, sent in list(self._under_way.items()):
                if len(parts := sent.part.within(self._most_bytes)) == 1:
                    self._transmit(sent)
                    continue
                del self._under_way[id]
                for part in parts:
                    self._post(part)

    def _take(self, message: Received) -> None:
        if message.topic.startswith(STATUS) and message.payload == b"online" and not message.retained:
            self._resend()
        if message.topic != receipt_topic(self._name):
            return
        try:
            receipt = orjson.loads(message.payload)
            if receipt["id"] == _ASKING and "working" in receipt:
                self._heard_at = time.monotonic()
            sent = self._under_way.pop(receipt["id"])
        except (ValueError, KeyError, TypeError):
            return  # a second receipt, for a message that was sent twice
        sent.receipt, self._heard_at = receipt, time.monotonic()
        self.committed_rows += sent.part.rows
        if "error" in receipt and len(self._refusals) < _MOST_REFUSALS:
            self._refusals.append(f"{sent.message.topic}: {receipt['error']}")
        self._news.set()


async def service_is_online(settings: Mqtt) -> bool:
    """Whether a service is there, by its retained status or else by its answer to a ping.

    RabbitMQ sends no retained message to a wildcard, which would hide the services that have a share.
    """
    name = secrets.token_hex(8)
    async with connect(settings) as link:
        await link.subscribe(STATUS)
        await link.subscribe(f"{STATUS}/+")
        if await _hears_a_service(link, name, 0.3):
            return True
        with contextlib.suppress(BrokerError):
            await link.subscribe(receipt_topic(name))
            link.post(Outgoing(PING, orjson.dumps({"receipt": {"to": name, "id": 0}})), qos=0)
            return await _hears_a_service(link, name, 0.5)
    return False


async def _hears_a_service(link: Link, name: str, patience_s: float) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(patience_s):
            async for message in link.messages():
                link.acknowledge(message)
                if message.topic == receipt_topic(name) or message.payload == b"online":
                    return True
    return False
