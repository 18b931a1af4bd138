"""What senders hear after a commit: receipts, rejections, and the answers to their queries."""

from typing import TYPE_CHECKING, Any

import orjson

from ...ingest.mqtt.decoding import Decoded
from ...ingest.mqtt.link import Outgoing, Received
from ...ingest.mqtt.messages import QueryMessage
from ...ingest.mqtt.topics import REJECTED, receipt_topic
from ..engine.engine import Engine
from .commit_result import CommitResult
from .holdings import holdings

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

    def _was_reported(self, decoded: Decoded) -> bool:
        """Return whether only keys were dropped, all reported before. A sensor repeats its odd key."""
        keys = {(decoded.site, key) for key in decoded.dropped_keys}
        if len(self._reported_keys) > _MOST_REPORTED_KEYS:
            self._reported_keys.clear()
        was_reported = bool(keys) and keys <= self._reported_keys
        self._reported_keys |= keys
        return was_reported

    def _answer(self, id: str, query: QueryMessage, pending: bool) -> dict[str, Any]:
        """Return what the store holds of a site, and whether InfluxDB has it all."""
        site, mirror = self._engine.sites.get(id), self._mirror
        held = holdings(site, self._engine.store.reader, query) if site else {"newest": None, "spans": []}
        problem = mirror and (mirror.obstacle if pending else mirror.refusals.get(id))
        return held | {"influxdb_pending": pending, "influxdb_problem": problem}
