"""One turn of the service's worker: a group of messages in, one transaction, the replies out."""

import contextlib
import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import orjson

from ...config.remarks import Remark
from ...config.settings import Settings
from ...ingest.batches import Sample, SiteInfo
from ...ingest.equipment import status
from ...ingest.mqtt.decoding import Decoded, RefusedError, site_of
from ...ingest.mqtt.link import Outgoing, Received
from ...ingest.mqtt.messages import QueryMessage
from ...ingest.mqtt.topics import REJECTED, receipt_topic
from ...store.database import Database
from ...store.tables import AHEAD
from ..engine.engine import Engine
from ..engine.settings.resolve import SiteConfigs
from ..engine.site import Site
from ..engine.stages import remarks
from ..outputs import ahead, homeassistant
from ..outputs.alerting import Silence, notify, wall_clock_rules
from ..outputs.outbox import Notifier
from ..outputs.state import alert_messages, site_state, state_message
from .admin.handler import AdminHandler
from .arrival import Arrival
from .holdings import holdings
from .sample_buffer import SampleBatch

if TYPE_CHECKING:
    from ...store.mirror import Mirror

_ANNOUNCED_A_TURN = 50
_SAVE_BACKLOG_S = 5
_MOST_REMARKS = 100_000


@dataclass
class CommitResult:
    """What may be told once the transaction is committed."""

    replies: list[Outgoing] = field(default_factory=list)
    retained: list[Outgoing] = field(default_factory=list)
    refusals: list[tuple[str, str]] = field(default_factory=list)
    states: dict[str, dict[str, Any]] = field(default_factory=dict)
    newest: dict[str, int] = field(default_factory=dict)
    """By site, the time of its newest observation."""
    warnings: dict[str, list[Remark]] = field(default_factory=dict)
    """By site, what the engine finds wrong with its sensors."""
    gone: list[str] = field(default_factory=list)
    """The sites that have no state any more."""
    rows: int = 0
    changed: bool = False


class Worker:
    """Holds uncommitted state: after any failure, reopen the store and make a new one."""

    def __init__(
        self,
        settings: Settings,
        configs: SiteConfigs,
        store: Database,
        mirror: "Mirror | None",
        notifier: Notifier,
    ) -> None:
        self._settings, self._store, self._mirror, self._notifier = settings, store, mirror, notifier
        self.engine = Engine(settings, store, configs)
        self.unannounced: list[str] = []
        """Sites whose state the broker may lack."""
        self.live_warnings: dict[str, list[str]] = {}
        """By site, what is wrong with its inputs and feeds. The event loop replaces the whole mapping."""
        self._live_warned: set[str] = set()
        self._admin, self._silence = AdminHandler(self.engine), Silence(store)
        self._uncleared = False
        self._expiries: dict[str, int] = {}
        """By site, when its retained forecast has to be withdrawn."""
        self._remarked: set[tuple[str, str]] = set()
        self._backlog_saved_at = self._ticked_at = 0.0

    def handle(self, group: list[Arrival], listening_s: float) -> CommitResult:
        outcome = CommitResult()
        self._mend(outcome)
        taken = self._take_all(group, outcome)
        if self.engine.outdated:
            self.engine.touch(self.engine.outdated[0])
        for site in self.engine.recompute():
            self._follow_up(site, outcome)
        if ticks := time.monotonic() - self._ticked_at > 0.2:
            self._tick(listening_s, outcome)
        if save_backlog := time.monotonic() - self._backlog_saved_at > _SAVE_BACKLOG_S:
            self._backlog_saved_at = time.monotonic()
        self.engine.commit(save_backlog)

        if ticks:
            self._notifier.collect(self._store)
        self._reply(taken, outcome)
        if not group:
            self._announce_some(outcome)
        return outcome

    def handle_aside(self, group: list[Arrival], batch: SampleBatch | None) -> CommitResult:
        """A turn for these alone. It may run in a pause of another turn, which concerns other sites."""
        outcome = CommitResult()
        taken = self._take_all(group, outcome)
        if batch:
            self._take_samples(batch, outcome)
        for site in self.engine.recompute():
            self._follow_up(site, outcome)
        self.engine.commit()
        self._reply(taken, outcome)
        return outcome

    def refuse(self, arrival: Arrival, reason: str) -> CommitResult:
        outcome, refused = CommitResult(), Decoded(refusal=reason)
        # The failure may have been in decoding it.
        with contextlib.suppress(Exception):
            refused.receipt = arrival.decoded().receipt
        self._reply([(arrival.message, refused)], outcome)
        return outcome

    def close(self) -> None:
        self._notifier.strike_off(self._store)
        self.engine.commit(save_backlog=True)

    def announce_all(self) -> None:
        """Publish everything again in the coming turns, as the broker may lack any of it."""
        self.unannounced, self._uncleared = list(self.engine.sites), True

    def _mend(self, outcome: CommitResult) -> None:
        if self._uncleared:
            outcome.retained, self._uncleared = self._admin.cleared(), False
        if mended := self._admin.serve():
            self._silence = Silence(self._store)
            outcome.changed, outcome.gone = True, mended.gone
            outcome.retained += mended.cleared
            for site in mended.sites:
                self._announce(site, outcome, only_changed=False)

    def _is_ours(self, topic: str) -> bool:
        return self._settings.share is None or (site := site_of(topic)) is None or self._settings.takes(site)

    def _take_all(self, group: list[Arrival], outcome: CommitResult) -> list[tuple[Received, Decoded]]:
        ours = [one for one in group if not one.handled and self._is_ours(one.message.topic)]
        self.engine.read_ahead(site_of(one.message.topic) for one in ours)
        return [(one.message, self._take(one, outcome)) for one in ours]

    def _take_samples(self, batch: SampleBatch, outcome: CommitResult) -> None:
        by_site: dict[str, list[Sample]] = defaultdict(list)
        for sample in (*(one for one in batch.retained if not self._admin.was_removed(one)), *batch.samples):
            by_site[sample.site].append(sample)
        self.engine.read_ahead(by_site)
        for site, samples in by_site.items():
            try:
                self.engine.accept_samples(site, samples)
                outcome.rows += len(samples)
            except RefusedError as error:
                outcome.refusals.append((f"the inputs of {site}", str(error)))
        outcome.replies += batch.refusals
        self._store.set_note(status.NOTE, batch.note)

    def _take(self, arrival: Arrival, outcome: CommitResult) -> Decoded:
        decoded = arrival.decoded()
        batch = decoded.content
        if batch is not None and not isinstance(batch, QueryMessage):
            decoded.content = None
            if arrival.message.retained and self._admin.was_removed(batch):
                return decoded
            try:
                self.engine.accept(batch, decoded.replayed)
                outcome.rows += 0 if isinstance(batch, SiteInfo) else len(batch.time)
            except RefusedError as error:
                decoded.refusal, decoded.dropped_keys = str(error), ()
        return decoded

    def _follow_up(self, site: Site, outcome: CommitResult) -> None:
        if site.live:
            if site.changes.observed is not None:
                self._silence.heard(site)
            notify(self._store, site, site.rules)
        if any(series.changed for series in site.all_series()):
            outcome.changed = True
            self._announce(site, outcome, only_changed=True)

    def _tick(self, listening_s: float, outcome: CommitResult) -> None:
        self._ticked_at = time.monotonic()
        self._notifier.strike_off(self._store)
        self._announce_live_warnings(outcome)
        for id in [id for id, expiry in self._expiries.items() if expiry <= time.time()]:
            del self._expiries[id]
            if site := self.engine.sites.get(id):
                self._announce_ahead(site, outcome)
        for site in self._silence.newly_silent(self.engine.sites, listening_s):
            notify(self._store, site, wall_clock_rules(site))
            outcome.retained += alert_messages(site, only_changed=True)
            outcome.changed = True
            self.engine.touch(site)
            self.engine.recompute()

    def _announce_live_warnings(self, outcome: CommitResult) -> None:
        """A silent input brings no data that would publish its site's state, so this does."""
        wanted = self.live_warnings
        for site in filter(None, map(self.engine.sites.get, self._live_warned | wanted.keys())):
            if site.live_warnings != (texts := wanted.get(site.id, [])):
                site.live_warnings = texts
                self._announce(site, outcome, only_changed=True)
        self._live_warned = set(wanted)

    def _announce(self, site: Site, outcome: CommitResult, only_changed: bool) -> None:
        outcome.warnings[site.id] = remarks.warnings(site)
        if (newest := site.reached) is not None:
            outcome.newest[site.id] = newest
        if state := site_state(site):
            outcome.states[site.id] = state
            outcome.retained.append(state_message(state))
            if self._settings.homeassistant.discovery:
                outcome.retained += homeassistant.messages(self._settings, site, state, not only_changed)
        is_news = (series := site.find(AHEAD)) is not None and (series.changed or not only_changed)
        if is_news and (ahead.expiry(site) or site.id in self._expiries or not only_changed):
            self._announce_ahead(site, outcome)
        outcome.retained += alert_messages(site, only_changed)

    def _announce_ahead(self, site: Site, outcome: CommitResult) -> None:
        outcome.retained.append(ahead.message(site, ahead.current(site)))
        self._expiries.pop(site.id, None)
        if expiry := ahead.expiry(site):
            self._expiries[site.id] = expiry

    def _announce_some(self, outcome: CommitResult) -> None:
        if not self.engine.outdated:
            some, self.unannounced = (
                self.unannounced[:_ANNOUNCED_A_TURN],
                self.unannounced[_ANNOUNCED_A_TURN:],
            )
            self.engine.read_ahead(some)
            for site in filter(None, map(self.engine.sites.get, some)):
                self._announce(site, outcome, only_changed=False)

    def _reply(self, taken: list[tuple[Received, Decoded]], outcome: CommitResult) -> None:
        asked = any(decoded.content for _, decoded in taken)
        owed = self._mirror.owed_sites() if self._mirror and asked else set()
        for message, decoded in taken:
            answer: dict[str, Any] = {}
            if decoded.refusal and self._has_remarked(decoded):
                answer = {"error": decoded.refusal}
            elif decoded.refusal:
                topic, answer = message.topic[:300], {"error": decoded.refusal}
                outcome.refusals.append((topic, decoded.refusal))
                outcome.replies.append(
                    Outgoing(REJECTED, orjson.dumps({"topic": topic, "reason": decoded.refusal}))
                )
            elif isinstance(decoded.content, QueryMessage):
                answer = self._holdings(decoded.site, decoded.content, decoded.site in owed)
            if receipt := decoded.receipt:
                outcome.replies.append(
                    Outgoing(receipt_topic(receipt.to), orjson.dumps({"id": receipt.id} | answer))
                )

    def _has_remarked(self, decoded: Decoded) -> bool:
        """A sensor repeats its odd key or value in every message. If the rest is kept, it is told once."""
        keys = {(decoded.site, key) for key in decoded.dropped_keys}
        if len(self._remarked) > _MOST_REMARKS:
            self._remarked.clear()
        is_old = bool(keys) and keys <= self._remarked
        self._remarked |= keys
        return is_old

    def _holdings(self, id: str, query: QueryMessage, pending: bool) -> dict[str, Any]:
        site, mirror = self.engine.sites.get(id), self._mirror
        held = holdings(site, self._store.reader, query) if site else {"newest": None, "spans": []}
        problem = mirror and (mirror.obstacle if pending else mirror.refusals.get(id))
        return held | {"influxdb_pending": pending, "influxdb_problem": problem}
