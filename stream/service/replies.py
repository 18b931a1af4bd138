"""What senders hear after a commit: receipts, rejections, and the answers to their queries."""

from typing import TYPE_CHECKING, Any

import orjson

from ...ingest.mqtt.decoding import Decoded, site_of
from ...ingest.mqtt.link import Outgoing, Received
from ...ingest.mqtt.messages import PriceQueryMessage, QueryMessage, SiteQueryMessage
from ...ingest.mqtt.topics import REJECTED, is_of_market, receipt_topic
from ..engine.engine import Engine
from .commit_result import CommitResult
from .holdings import holdings, price_holdings

if TYPE_CHECKING:
    from ...store.mirror import Mirror

_MOST_REPORTED_KEYS = 100_000


class Replier:
    def __init__(self, engine: Engine, mirror: "Mirror | None") -> None:
        self._engine, self._mirror = engine, mirror
        self._reported_keys: set[tuple[str, str]] = set()

    def reply(self, messages: list[tuple[Received, Decoded]], result: CommitResult) -> None:
        """Add the replies to these messages to the result. A query is answered from committed rows."""
        has_query = any(decoded.content for _, decoded in messages)
        unsent_sites = self._mirror.owed_sites() if self._mirror and has_query else set()
        for message, decoded in messages:
            if self._is_for_another_share(message.topic, decoded):
                continue
            answer: dict[str, Any] = {"error": decoded.refusal} if decoded.refusal else {}
            if decoded.refusal and not self._was_reported(decoded):
                topic = message.topic[:300]
                result.refusals.append((topic, decoded.refusal))
                result.replies.append(
                    Outgoing(REJECTED, orjson.dumps({"topic": topic, "reason": decoded.refusal}))
                )
            elif not decoded.refusal and isinstance(decoded.content, QueryMessage):
                answer = self._answer(decoded.site, decoded.content, decoded.site in unsent_sites)
            if receipt := decoded.receipt:
                result.replies.append(
                    Outgoing(receipt_topic(receipt.to), orjson.dumps({"id": receipt.id} | answer))
                )

    def _is_for_another_share(self, topic: str, decoded: Decoded) -> bool:
        """Every share takes a market's messages, but only the named one replies, or any with the market."""
        settings = self._engine.settings
        if settings.share is None or not is_of_market(topic):
            return False
        if decoded.receipt and decoded.receipt.share:
            return decoded.receipt.share != settings.share.name
        return site_of(topic) not in settings.markets

    def _was_reported(self, decoded: Decoded) -> bool:
        """Return whether only keys were dropped, all reported before. A sensor repeats its odd key."""
        keys = {(decoded.site, key) for key in decoded.dropped_keys}
        if len(self._reported_keys) > _MOST_REPORTED_KEYS:
            self._reported_keys.clear()
        was_reported = bool(keys) and keys <= self._reported_keys
        self._reported_keys |= keys
        return was_reported

    def _answer(self, id: str, query: QueryMessage, pending: bool) -> dict[str, Any]:
        """Return what the store holds of a site or a market, and whether InfluxDB has it all."""
        engine, mirror, held = self._engine, self._mirror, {"newest": None, "spans": []}
        if isinstance(query, PriceQueryMessage) and id in engine.settings.markets:
            held = price_holdings(engine.settings.market(id), engine.store.reader, query)
        elif isinstance(query, SiteQueryMessage) and (site := engine.sites.get(id)):
            held = holdings(site, engine.store.reader, query)
        problem = mirror and (mirror.obstacle if pending else mirror.refusals.get(id))
        return held | {"influxdb_pending": pending, "influxdb_problem": problem}
