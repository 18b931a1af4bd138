"""The jobs of the worker thread. Each takes messages, samples or a request through one transaction."""

import contextlib
import math
import time

from ...ingest.batches import Prices, SiteInfo
from ...ingest.equipment import status
from ...ingest.mqtt.decoding import Decoded, RefusedError, site_of
from ...ingest.mqtt.link import Received
from ...ingest.mqtt.messages import QueryMessage
from ...ingest.mqtt.topics import is_of_market
from ...store.recovery.losses import COMMITTED_NOTE
from ..engine.engine import Engine, Transaction
from ..engine.site import Site
from ..engine.stage import Work
from ..engine.thinning import Thinning
from ..outputs.alerting import Silence, notify, wall_clock_rules
from ..outputs.outbox import Notifier
from ..outputs.state import alert_messages
from .admin import cleanup
from .admin.handler import AdminHandler
from .admin.requests import Request
from .announcer import Announcer
from .arrival import Arrival
from .clock.early_messages import EarlyMessages
from .clock.own_clock import OwnClock
from .commit_result import CommitResult
from .replies import Replier
from .sample_buffer import SampleBatch

_CLOCK_EVERY_S = 0.2
_SAVE_BACKLOG_EVERY_S = 60
"""Saving what InfluxDB has got costs a write. After a kill, the rows of this long are sent again."""
_OVERLAPPED_ROWS = 20_000
_STAMP_EVERY_S, _STAMP_IF_IDLE_S = 120, 3600


class Worker:
    """Holds uncommitted state: after any failure, reopen the store and make a new worker."""

    def __init__(
        self,
        engine: Engine,
        announcer: Announcer,
        replier: Replier,
        notifier: Notifier,
        early: EarlyMessages,
        clock: OwnClock | None,
    ) -> None:
        """Without a `clock`, commits do not note their time, and no site is judged silent."""
        self._early, self._clock, self._stamped_at = early, clock, -math.inf
        self.engine, self._store = engine, engine.store
        self._announcer, self._replier, self._notifier = announcer, replier, notifier
        self._admin, self._silence = AdminHandler(engine), Silence(engine.store)
        self._thinning = Thinning(engine)
        self._backlog_saved_at = self._clock_checked_at = 0.0

    @property
    def has_background_work(self) -> bool:
        """Whether there are sites to recompute or to announce, even with no messages."""
        return bool(self.engine.outdated or self._announcer.unannounced)

    def commit_group(
        self, transaction: Transaction, group: list[Arrival], listening_s: float, announce_all: bool
    ) -> Work[CommitResult]:
        """Commit the messages, with whatever the wall clock has made due.

        Much history is still being written when this returns, so that the next group is computed meanwhile.
        """
        result = CommitResult()
        if announce_all:
            result.retained += cleanup.clearing_messages(self.engine)
            self._announcer.unannounced = list(self.engine.sites)
        accepted = self._accept_messages(transaction, group, result)
        self._early.hold_refused_if_doubted(self._store)
        yield from self._recompute(transaction, result)
        alerted = any(site.live for site in transaction.sites.values())
        if is_clock_due := time.monotonic() - self._clock_checked_at > _CLOCK_EVERY_S:
            alerted |= yield from self._check_clock(transaction, listening_s, result)
        if save_backlog := time.monotonic() - self._backlog_saved_at > _SAVE_BACKLOG_EVERY_S:
            self._backlog_saved_at = time.monotonic()
        # Notifications and the answers to queries are taken from what has been committed.
        wait = alerted or result.rows < _OVERLAPPED_ROWS or any(decoded.content for _, decoded in accepted)
        self._commit(transaction, result, save_backlog, wait)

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
        self._commit(transaction, result)
        self._replier.reply(accepted, result)
        return result

    def commit_during_pause(
        self, transaction: Transaction, group: list[Arrival], batch: SampleBatch | None
    ) -> Work[CommitResult]:
        """As `commit_only`, but the notes that a paused job has set wait for that job's own commit."""
        with self._store.withheld_notes():
            return (yield from self.commit_only(transaction, group, batch))

    def commit_recomputation(self, transaction: Transaction, site: Site) -> Work[CommitResult]:
        """Commit an outdated site's new results."""
        transaction.add(site)
        return (yield from self.commit_only(transaction, [], None))

    def commit_thinning(self, transaction: Transaction) -> Work[CommitResult]:
        """Commit a day of old samples as step means, if one is due and the clock can be trusted."""
        site = self._thinning.due_site() if self._clock and not self._clock.doubt else None
        if site:
            self._thinning.thin_a_day(transaction, site)
        yield from ()
        return CommitResult(changed=site is not None)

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
        if arrival.note:
            self._store.set_note(arrival.note, None)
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
        self._stamp(after_s=0)
        self._store.commit([], save_backlog=True)

    def _commit(
        self, transaction: Transaction, result: CommitResult, save_backlog: bool = False, wait: bool = True
    ) -> None:
        result.stamp = self._stamp(_STAMP_EVERY_S if result.changed else _STAMP_IF_IDLE_S)
        transaction.commit(save_backlog, wait)
        result.writing = self._store.writing

    def _stamp(self, after_s: float) -> str | None:
        """Note the time with the next commit, if it was last noted that long ago. Return the note."""
        if not self._clock or time.monotonic() - self._stamped_at < after_s:
            return None
        stamp = str(int(time.time()))
        if self._clock.doubt:
            return None
        self._stamped_at = time.monotonic()
        self._store.set_note(COMMITTED_NOTE, stamp)
        return stamp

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
        if self._early.holds(arrival, decoded, self._store):
            return Decoded(decoded.site, receipt=decoded.receipt)
        if arrival.was_kept:
            decoded.receipt = None  # Its sender has had an answer.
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
        by_site = batch.by_site(self._admin.was_removed)
        self.engine.read_ahead(by_site)
        for site, samples in by_site.items():
            try:
                transaction.accept_samples(site, samples)
                result.rows += len(samples)
            except RefusedError as error:
                result.refusals.append((f"the inputs of {site}", str(error)))
        result.replies += batch.refusals
        if batch.note:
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

    def _check_clock(self, transaction: Transaction, listening_s: float, result: CommitResult) -> Work[bool]:
        """Act on what changes without any message: delivered notifications, expiries and silence.

        Return whether a site has fallen silent.
        """
        self._clock_checked_at = time.monotonic()
        self._notifier.strike_off(self._store)
        self._announcer.announce_live_warnings(result)
        self._announcer.repeat_values_of_new_entities(result)
        self._announcer.withdraw_expired_forecasts(result)
        # After a jump of the clock, as after a start, the senders get a moment to be heard.
        listening_s = min(listening_s, self._clock.trusted_s) if self._clock else 0
        sites = self.engine.sites
        if aside := self.engine.set_aside:
            sites = {id: site for id, site in sites.items() if id not in aside}
        silent = self._silence.newly_silent(sites, listening_s)
        for site in silent:
            notify(self._store, site, wall_clock_rules(site))
            result.retained += alert_messages(site, only_changed=True)
            result.changed = True
            transaction.add(site)
        if silent:
            yield from transaction.recompute()
        return bool(silent)
