"""The jobs of the worker thread. Each takes messages, samples or a request through one transaction."""

import contextlib
import time
from collections import defaultdict

from ...ingest.batches import Prices, Sample, SiteInfo
from ...ingest.equipment import status
from ...ingest.mqtt.decoding import Decoded, RefusedError, site_of
from ...ingest.mqtt.link import Received
from ...ingest.mqtt.messages import QueryMessage
from ...ingest.mqtt.topics import is_of_market
from ..engine.engine import Engine, Transaction
from ..engine.stage import Work
from ..outputs.alerting import Silence, notify, wall_clock_rules
from ..outputs.outbox import Notifier
from ..outputs.state import alert_messages
from .admin import cleanup
from .admin.handler import AdminHandler
from .admin.requests import Request
from .announcer import Announcer
from .arrival import Arrival
from .commit_result import CommitResult
from .replies import Replier
from .sample_buffer import SampleBatch

_CLOCK_EVERY_S = 0.2
_SAVE_BACKLOG_EVERY_S = 5


class Worker:
    """Holds uncommitted state: after any failure, reopen the store and make a new worker."""

    def __init__(self, engine: Engine, announcer: Announcer, replier: Replier, notifier: Notifier) -> None:
        self.engine, self._store = engine, engine.store
        self._announcer, self._replier, self._notifier = announcer, replier, notifier
        self._admin, self._silence = AdminHandler(engine), Silence(engine.store)
        self._backlog_saved_at = self._clock_checked_at = 0.0

    @property
    def has_background_work(self) -> bool:
        """Whether `commit_group` has sites to recompute or to announce, even with no messages."""
        return bool(self.engine.outdated or self._announcer.unannounced)

    def commit_group(
        self, transaction: Transaction, group: list[Arrival], listening_s: float, announce_all: bool
    ) -> Work[CommitResult]:
        """Commit the messages, with one outdated site and whatever the wall clock has made due."""
        result = CommitResult()
        if announce_all:
            result.retained += cleanup.clearing_messages(self.engine)
            self._announcer.unannounced = list(self.engine.sites)
        accepted = self._accept_messages(transaction, group, result)
        if self.engine.outdated:
            transaction.add(self.engine.outdated[0])
        yield from self._recompute(transaction, result)
        if is_clock_due := time.monotonic() - self._clock_checked_at > _CLOCK_EVERY_S:
            yield from self._check_clock(transaction, listening_s, result)
        if save_backlog := time.monotonic() - self._backlog_saved_at > _SAVE_BACKLOG_EVERY_S:
            self._backlog_saved_at = time.monotonic()
        transaction.commit(save_backlog)

        if is_clock_due:
            self._notifier.collect(self._store)
        self._replier.reply(accepted, result)
        if not group and not self.engine.outdated:
            self._announcer.announce_some(result)
        return result

    def commit_only(
        self, transaction: Transaction, group: list[Arrival], batch: SampleBatch | None
    ) -> Work[CommitResult]:
        """Commit these messages and samples. It touches no other site, so it may run during a long job."""
        result = CommitResult()
        accepted = self._accept_messages(transaction, group, result)
        if batch:
            self._accept_samples(transaction, batch, result)
        yield from self._recompute(transaction, result)
        transaction.commit()
        self._replier.reply(accepted, result)
        return result

    def commit_admin_request(self, transaction: Transaction, id: str, request: Request) -> Work[CommitResult]:
        """Commit an exclusion, a removal or a renaming."""
        sites = yield from self._admin.carry_out(transaction, id, request)
        self._silence = Silence(self._store)
        result = CommitResult(changed=True, retained=cleanup.clearing_messages(self.engine, request.site))
        result.gone = [] if cleanup.has_state(self.engine, request.site) else [request.site]
        for site in sites:
            self._announcer.announce(site, result, only_changed=False)
        return result

    def refuse(self, transaction: Transaction, arrival: Arrival, reason: str) -> Work[CommitResult]:
        """Reject a message on which a job has failed."""
        result = yield from self.commit_only(transaction, [], None)
        refused = Decoded(refusal=reason)
        # The failure may have been in decoding the message.
        with contextlib.suppress(Exception):
            refused.receipt = arrival.decoded().receipt
        self._replier.reply([(arrival.message, refused)], result)
        return result

    def close(self) -> None:
        """Save which notifications and InfluxDB rows were delivered, so that they are not sent again."""
        self._notifier.strike_off(self._store)
        self._store.commit([], save_backlog=True)

    def _accept_messages(
        self, transaction: Transaction, group: list[Arrival], result: CommitResult
    ) -> list[tuple[Received, Decoded]]:
        """Merge the messages of our own sites. Return each with its decoded form, for the replies."""
        ours = [one for one in group if not one.is_committed and self._is_ours(one.message.topic)]
        self.engine.read_ahead(site_of(one.message.topic) for one in ours)
        return [(one.message, self._accept_message(transaction, one, result)) for one in ours]

    def _is_ours(self, topic: str) -> bool:
        """Prices are for every share, since the sites of one market may be spread over them."""
        settings = self.engine.settings
        return (
            settings.share is None
            or is_of_market(topic)
            or (site := site_of(topic)) is None
            or settings.takes(site)
        )

    def _accept_message(self, transaction: Transaction, arrival: Arrival, result: CommitResult) -> Decoded:
        decoded = arrival.decoded()
        batch = decoded.content
        if batch is not None and not isinstance(batch, QueryMessage):
            decoded.content = None
            if arrival.message.retained and not isinstance(batch, Prices) and self._admin.was_removed(batch):
                return decoded
            try:
                transaction.accept(batch, decoded.replayed)
                result.rows += 0 if isinstance(batch, SiteInfo) else len(batch.time)
                result.changed |= isinstance(batch, Prices)
            except RefusedError as error:
                decoded.refusal, decoded.dropped_keys = str(error), ()
        return decoded

    def _accept_samples(self, transaction: Transaction, batch: SampleBatch, result: CommitResult) -> None:
        by_site: dict[str, list[Sample]] = defaultdict(list)
        for sample in (*(one for one in batch.retained if not self._admin.was_removed(one)), *batch.samples):
            by_site[sample.site].append(sample)
        self.engine.read_ahead(by_site)
        for site, samples in by_site.items():
            try:
                transaction.accept_samples(site, samples)
                result.rows += len(samples)
            except RefusedError as error:
                result.refusals.append((f"the inputs of {site}", str(error)))
        result.replies += batch.refusals
        self._store.set_note(status.NOTE, batch.note)

    def _recompute(self, transaction: Transaction, result: CommitResult) -> Work[None]:
        """Recompute the sites, and prepare their notifications and retained messages."""
        for site in (yield from transaction.recompute()):
            if site.live:
                if site.changes.observed is not None:
                    self._silence.heard(site)
                notify(self._store, site, site.rules)
            if any(series.changed for series in site.all_series()):
                result.changed = True
                self._announcer.announce(site, result, only_changed=True)

    def _check_clock(self, transaction: Transaction, listening_s: float, result: CommitResult) -> Work[None]:
        """Act on what changes without any message: delivered notifications, expiries and silence."""
        self._clock_checked_at = time.monotonic()
        self._notifier.strike_off(self._store)
        self._announcer.announce_live_warnings(result)
        self._announcer.withdraw_expired_forecasts(result)
        silent = self._silence.newly_silent(self.engine.sites, listening_s)
        for site in silent:
            notify(self._store, site, wall_clock_rules(site))
            result.retained += alert_messages(site, only_changed=True)
            result.changed = True
            transaction.add(site)
        if silent:
            yield from transaction.recompute()
