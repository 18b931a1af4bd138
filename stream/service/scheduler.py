"""The order of the service's work.

The order that loses nothing is: merge a group of messages, recompute, commit inputs and results in one
transaction, and only then reply and acknowledge. The scheduler runs on the event loop, and has the worker
thread advance one job at a time. Between two slices of a long job it commits the live data of other sites.
"""

import asyncio
import contextlib
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Container, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

from ...store.database import CommitError, Database
from ...store.recovery.damage import explained
from ..engine.engine import Transaction
from ..engine.settings.saved import say_what_is_outdated
from ..engine.stage import Work, finished
from ..engine.warm_up import warm_up
from . import long_jobs
from .admin import requests, write_proof
from .arrival import Arrival
from .clock.early_messages import EarlyMessages
from .commit_result import CommitResult
from .consumer import Consumer
from .sample_buffer import SampleBatch
from .sample_collector import SampleCollector
from .worker import Worker

log = logging.getLogger(__name__)
T = TypeVar("T")

StartJob = Callable[[Worker, Transaction], Work[CommitResult]]
"""Returns the steps of a job, which end with the transaction's commit."""

_TICK_S = 0.25
_NEXT_GROUP_S = 0.02
_SLICE_S = 0.3
_BACKGROUND_PAUSE_S = 60
_THINNING_EVERY_S = 10


class Scheduler:
    """Decides what the worker does next, and acknowledges what the worker has committed."""

    def __init__(
        self,
        thread: Executor,
        store: Database,
        make_worker: Callable[[], Worker],
        consumer: Consumer,
        collector: SampleCollector,
        early: EarlyMessages,
        on_commit: Callable[[CommitResult], None],
        temporary: bool,
    ) -> None:
        self.worker: Worker | None = None
        """None before the start and after a failure. The next job then reopens the store."""
        self.has_started = False
        self.store_problem: str | None = None
        self.damage: str | None = None
        """The damage that a job has met in the store. It stays until the service stops for a repair."""
        self._thread, self._store, self._make_worker = thread, store, make_worker
        self._consumer, self._collector, self._early = consumer, collector, early
        self._on_commit, self._temporary = on_commit, temporary
        self._unfinished_jobs: list[Work[CommitResult]] = []
        self._admin_requests: deque[tuple[str, threading.Event]] = deque()
        self._unwritten: CommitResult | None = None
        """The result of a commit that is still being written. The consumer has set its messages aside."""
        self._must_announce_all = False
        self._suspects = 0
        """How many messages are left of a group that failed. They go one by one, to find the cause."""
        self._set_aside: dict[str, str] = {}
        """The sites whose recomputation has failed, with the reason."""
        self._background_problem: str | None = None
        self._background_resumes_at = 0.0
        self._thinning_at = math.inf if temporary else 0.0
        self._thinning_problem: str | None = None
        self._long_jobs = long_jobs.LongJobs(store.folder)
        self._changes: deque[tuple[Callable[[], Worker], asyncio.Future[None]]] = deque()

    async def run(self) -> None:
        """Commit whatever comes, until cancelled."""
        self.worker = await self._on_thread(self._make_worker)
        engine = self.worker.engine
        say_what_is_outdated(engine.outdated)
        if not self._temporary:
            await self._on_thread(warm_up, engine.settings, engine.configs)
        self.has_started = True
        while True:
            try:
                if self._unwritten and not self.worker:
                    await self._requeue_failed_write()
                self._consumer.put_first(self._early.take_due())
                has_work = self._unwritten or self._has_background_work
                wait_s = _NEXT_GROUP_S if self._is_writing else 0 if has_work else _TICK_S
                group = await self._consumer.next_group(wait_s)
                if batch := self._collector.take():
                    await self._commit_samples(batch)
                if self._admin_requests:
                    await self._commit_admin_request()
                if self._changes:
                    await self._change_worker()
                if self._early.must_wait:
                    await asyncio.sleep(_TICK_S)
                    group = []
                if not group and self._is_writing:
                    # A job would wait for the write, and so could not take the next group when that comes.
                    continue
                await self._commit_group(group[:1] if self._suspects else group)
                if self.worker and self.worker.engine.outdated:
                    await self._recompute_outdated()
                elif time.monotonic() >= self._thinning_at and not self._unwritten:
                    await self._thin_a_day()
            except CommitError as error:
                if not self.store_problem:
                    log.error("%s. No message is acknowledged until this is mended.", str(error).rstrip("."))
                self.store_problem = str(error)
                await asyncio.sleep(1)

    def warnings(self) -> list[str]:
        """Return the work that has failed, and is left undone so that messages are still committed."""
        found = [
            f"{id}: its data is stored, but its results are not updated. Recomputing it ended in {reason}. "
            "A reload or a restart tries again."
            for id, reason in self._set_aside.items()
            if not self.worker or id in self.worker.engine.sites
        ]
        return [*found, *filter(None, [self._background_problem, self._thinning_problem])]

    async def change_worker(self, change: Callable[[], Worker]) -> None:
        """Between two jobs, call `change` on the worker thread, and go on with the worker that it returns."""
        self._changes.append((change, ended := asyncio.get_running_loop().create_future()))
        await ended

    def announce_all(self) -> None:
        """Have every retained message published again, because the broker may have lost them."""
        self._must_announce_all = not self._temporary

    def submit_admin_request(self, text: str) -> None:
        """Queue a request, and block until it has ended, well or not. Call this from any other thread."""
        self._admin_requests.append((text, ended := threading.Event()))
        ended.wait()

    def close(self) -> None:
        """Finish the jobs that `run` left when it was cancelled. Call this on the worker thread."""
        # A failure here loses nothing that was acknowledged.
        with contextlib.suppress(Exception):
            if self.worker:
                for steps in reversed(self._unfinished_jobs):
                    finished(steps)
                self.worker.close()
        for _, ended in self._admin_requests.copy():
            ended.set()

    @property
    def _is_writing(self) -> bool:
        return bool(self._unwritten and self._unwritten.writing and not self._unwritten.writing.done())

    @property
    def _has_background_work(self) -> bool:
        if self.worker and self.worker.engine.outdated:
            return True
        has_news = self._must_announce_all or bool(self.worker and self.worker.has_background_work)
        return has_news and time.monotonic() >= self._background_resumes_at

    async def _commit_group(self, group: list[Arrival]) -> None:
        """Commit and acknowledge the first messages of the queue, with the background work that is due."""

        def start(worker: Worker, transaction: Transaction) -> Work[CommitResult]:
            if is_alone:
                return worker.commit_only(transaction, group, None)
            announce_all, self._must_announce_all = self._must_announce_all, False
            return worker.commit_group(transaction, group, self._consumer.listening_s, announce_all)

        def name() -> str:
            return f"message {group[0].digest}" if group else "background"

        deaths = self._long_jobs.deaths(name) if group else 0
        if deaths >= long_jobs.TRIES:
            await self._give_up_on(group[0])
            return
        if deaths > 1 and len(group) > 1:
            self._suspects = len(group)
            return
        is_alone = bool(self._suspects) or time.monotonic() < self._background_resumes_at
        may_pause = not self._suspects
        if may_pause and not all(arrival.is_live_observation for arrival in group):
            may_pause = await self._commit_ahead_of_queue(busy=(), in_progress=())
        try:
            with self._long_jobs.watch(name):
                await self._run_job(start, may_pause, len(group), group)
        except CommitError:
            raise
        except Exception as error:
            await self._find_cause(group, error, is_alone)
            return
        if not is_alone:
            self._background_problem = None
        if self._unwritten:
            self._consumer.set_aside(len(group))
        else:
            self._acknowledge(len(group))

    async def _find_cause(self, group: list[Arrival], error: Exception, was_alone: bool) -> None:
        """Narrow a failure down. A message is refused only if it fails alone, where all else is sound."""
        if not group:
            if not self._background_problem:
                log.error("A bug in tuuli: failed on alerts or states.", exc_info=error)
            self._background_problem = f"Alerts and states are delayed by {_reason(error)}"
            self._background_resumes_at = time.monotonic() + _BACKGROUND_PAUSE_S
        elif len(group) > 1 or not was_alone:
            self._suspects = len(group)
        elif not await self._recompute_all_outdated():
            topic = group[0].message.topic[:300]
            log.error("A bug in tuuli: failed on a message from %r.", topic, exc_info=error)
            await self._refuse(group[0], _reason(error))

    async def _give_up_on(self, arrival: Arrival) -> None:
        """Refuse a message that keeps ending the process, and keep its payload in a file."""
        path = self._store.folder / f"refused-{arrival.digest}.json"
        try:
            path.write_bytes(arrival.message.payload)
        except OSError as error:
            raise CommitError(f"{path}: cannot write: {error.strerror}") from None
        reason = f"the service has died {long_jobs.TRIES} times while handling it; it is kept in {path.name}"
        with self._long_jobs.watch(lambda: f"message {arrival.digest}"):
            await self._refuse(arrival, reason)

    async def _refuse(self, arrival: Arrival, reason: str) -> None:
        await self._run_job(
            lambda worker, transaction: worker.refuse(transaction, arrival, reason),
            may_pause=False,
            messages=1,
        )
        self._acknowledge(1)

    def _acknowledge(self, count: int) -> None:
        self._suspects = max(self._suspects - count, 0)
        self._consumer.acknowledge(count)

    async def _recompute_outdated(self) -> None:
        """Recompute the first outdated site. If that fails, set the site aside."""
        id = (await self._ready_worker()).engine.outdated[0].id

        def start(worker: Worker, transaction: Transaction) -> Work[CommitResult]:
            return worker.commit_recomputation(transaction, worker.engine.sites[id])

        def name() -> str:
            return f"site {id}"

        try:
            with self._long_jobs.watch(name):
                if self._long_jobs.deaths(name) < long_jobs.TRIES:
                    await self._run_job(start, may_pause=not self._suspects)
                    return
            reason = f"{long_jobs.TRIES} deaths of the service, perhaps for lack of memory"
            log.error("Gave up recomputing %s after %s.", id, reason)
        except CommitError:
            raise
        except Exception as error:
            log.exception("A bug in tuuli: failed to recompute %s.", id)
            reason = _reason(error)
        self._set_aside[id] = reason
        if self.worker:
            await self._on_thread(self.worker.engine.put_aside, id)

    async def _recompute_all_outdated(self) -> bool:
        """Return whether any site was outdated. What has just failed may then have failed on that site."""
        had_any = False
        while (await self._ready_worker()).engine.outdated:
            await self._recompute_outdated()
            had_any = True
        return had_any

    async def _thin_a_day(self) -> None:
        """Thin a day of old samples. While more days are due, one follows each group of messages."""

        def start(worker: Worker, transaction: Transaction) -> Work[CommitResult]:
            result = yield from worker.commit_thinning(transaction)
            self._thinning_at = time.monotonic() + (0 if result.changed else _THINNING_EVERY_S)
            return result

        try:
            await self._run_job(start, may_pause=False)
        except CommitError:
            raise
        except Exception as error:
            log.exception("A bug in tuuli: failed to thin old samples.")
            self._thinning_at = math.inf
            self._thinning_problem = f"keep_samples is off until a restart, after {_reason(error)}"

    async def _commit_samples(self, batch: SampleBatch) -> None:
        """Commit the batch, or if that fails each site alone, so that only the failing site is refused."""
        if await self._try_samples(batch):
            for site in batch.sites:
                error = await self._try_samples(batch.of_site(site))
                if error and await self._recompute_all_outdated():
                    error = await self._try_samples(batch.of_site(site))
                if error:
                    log.error("A bug in tuuli: failed on the samples of %s.", site, exc_info=error)
                batch.drop_site(site, error and _reason(error))
            if error := await self._try_samples(batch):
                log.error("A bug in tuuli: failed on the inputs' statuses.", exc_info=error)
        self._collector.buffer.done()

    async def _try_samples(self, batch: SampleBatch) -> Exception | None:
        """Return the failure, unless it is the store's."""
        try:
            await self._run_job(
                lambda worker, transaction: worker.commit_only(transaction, [], batch),
                may_pause=not self._suspects,
                messages=batch.messages,
            )
        except CommitError:
            raise
        except Exception as error:
            return error
        return None

    async def _change_worker(self) -> None:
        change, ended = self._changes.popleft()
        try:
            worker = await self._ready_worker()
            await self._on_thread(worker.close)
            self.worker = await self._on_thread(change)
        except Exception as error:
            self._discard_uncommitted()
            if not ended.done():
                ended.set_exception(error)
            return
        self._set_aside, self._background_resumes_at = {}, 0
        say_what_is_outdated(self.worker.engine.outdated)
        self.announce_all()
        if not ended.done():
            ended.set_result(None)

    async def _commit_admin_request(self) -> None:
        """Try the oldest request once. Tried again and again, a failing one would hold up the messages."""
        text, _ = self._admin_requests[0]
        try:
            if write_proof.path(self._store.folder, text).exists():
                id, request = requests.from_json(text)
                await self._run_job(
                    lambda worker, transaction: worker.commit_admin_request(transaction, id, request),
                    may_pause=not self._suspects,
                )
        except Exception:
            log.exception("Failed on the request %s.", text)
        _, ended = self._admin_requests.popleft()
        ended.set()

    async def _commit_ahead_of_queue(
        self, busy: Container[str | None], in_progress: Container[Arrival]
    ) -> bool:
        """Commit the live data of the sites that are not busy, ahead of the queue. Return False on failure.

        The failure is not reported here, because the same data fails again when the queue reaches it.
        """
        # A refused message makes no site busy, but the paused job will reply to it.
        group = [one for one in self._consumer.live_observations(busy) if one not in in_progress]
        batch = self._collector.take_unless(busy)
        if group or batch:
            commit = Worker.commit_during_pause if self._unfinished_jobs else Worker.commit_only
            try:
                await self._run_job(
                    lambda worker, transaction: commit(worker, transaction, group, batch),
                    may_pause=False,
                    messages=batch.messages if batch else 0,
                )
            except CommitError:
                raise
            except Exception:
                self._discard_uncommitted()
                return False
        for arrival in group:
            arrival.is_committed = True
        if batch:
            self._collector.buffer.done()
        return True

    async def _run_job(
        self, start: StartJob, may_pause: bool, messages: int = 0, group: Sequence[Arrival] = ()
    ) -> None:
        """Run a job to its commit, and publish its result. A short job costs one call to the thread."""
        started = time.monotonic()
        worker = await self._ready_worker()
        transaction = Transaction(worker.engine)
        self._unfinished_jobs.append(steps := start(worker, transaction))
        while (result := await self._on_thread(self._run_slice, steps, transaction)) is None:
            self._consumer.worked_at = time.monotonic()
            if may_pause and not await self._commit_ahead_of_queue(transaction.busy, set(group)):
                # The failure took this job's uncommitted work with it.
                await self._run_job(start, may_pause=False, messages=messages)
                return
        self._unfinished_jobs.pop()
        await self._await_write()
        result.messages, result.seconds = messages, time.monotonic() - started
        if result.writing:
            self._unwritten = result
        else:
            self._publish(result)

    async def _await_write(self) -> None:
        """Publish and acknowledge the commit that was being written, or raise CommitError if it failed."""
        if (result := self._unwritten) and result.writing:
            try:
                await asyncio.shield(asyncio.wrap_future(result.writing))
            except Exception as error:
                raise error if isinstance(error, CommitError) else CommitError(_reason(error)) from None
            self._unwritten = None
            self._publish(result)
            self._consumer.settle(is_committed=True)

    async def _requeue_failed_write(self) -> None:
        """Put the messages of a failed write first in the queue. No group may have been taken from it."""
        try:
            await self._await_write()
        except CommitError:
            assert self._unwritten
            self._suspects, self._unwritten = self._unwritten.messages, None
            self._consumer.settle(is_committed=False)

    def _publish(self, result: CommitResult) -> None:
        if result.rows or result.changed:
            self._consumer.worked_at = time.monotonic()
        if self.store_problem:
            log.info("The store can be written again.")
            self.store_problem = None
        self._consumer.publish(result.replies, result.retained)
        self._on_commit(result)

    def _run_slice(self, steps: Work[CommitResult], transaction: Transaction) -> CommitResult | None:
        """Advance a job on the worker thread. Return its result, or None if the slice ended first."""
        deadline = time.monotonic() + _SLICE_S
        try:
            while time.monotonic() < deadline:
                next(steps)
        except StopIteration as end:
            return end.value
        except Exception as error:
            self._discard_uncommitted()
            if damage := explained(error, self._store.folder):
                # Most damage is in results. Without them, these sites' data can still be stored.
                self._set_aside = self._set_aside | dict.fromkeys(transaction.sites, "damage to the store")
                self.damage = str(damage)
                raise damage from None
            raise
        return None

    def _discard_uncommitted(self) -> None:
        self.worker, self._unfinished_jobs = None, []

    async def _ready_worker(self) -> Worker:
        if not self.worker:
            # No later work may be committed ahead of the messages of a write that has failed.
            await self._await_write()
        self.worker = self.worker or await self._on_thread(self._reopen)
        return self.worker

    def _reopen(self) -> Worker:
        """Return a new worker, which starts from what the store has committed."""
        self._store.reopen()
        # Writing something is the only proof that writing works again.
        self._store.set_note("recovered", str(time.time()))
        self.announce_all()
        worker = self._make_worker()
        for id in self._set_aside.keys() & worker.engine.sites.keys():
            worker.engine.put_aside(id)
        return worker

    async def _on_thread(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)


def _reason(error: Exception) -> str:
    return "a lack of memory" if isinstance(error, MemoryError) else f"a bug in tuuli: {error!r}"[:300]
