"""The order of the service's work.

The order that loses nothing is: merge a group of messages, recompute, commit inputs and results in one
transaction, and only then reply and acknowledge. The scheduler runs on the event loop, and has the worker
thread advance one job at a time. Between two slices of a long job it commits the live data of other sites.
"""

import asyncio
import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Container, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

from ...store.database import CommitError, Database
from ..engine.engine import Transaction
from ..engine.settings.saved import say_what_is_outdated
from ..engine.stage import Work, finished
from ..engine.warm_up import warm_up
from .admin import requests, write_proof
from .arrival import Arrival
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
_SLICE_S = 0.3


class Scheduler:
    """Decides what the worker does next, and acknowledges what the worker has committed."""

    def __init__(
        self,
        thread: Executor,
        store: Database,
        make_worker: Callable[[], Worker],
        consumer: Consumer,
        collector: SampleCollector,
        on_commit: Callable[[CommitResult], None],
        temporary: bool,
    ) -> None:
        self.worker: Worker | None = None
        """None before the start and after a failure. The next job then reopens the store."""
        self.has_started = False
        self.store_problem: str | None = None
        self._thread, self._store, self._make_worker = thread, store, make_worker
        self._consumer, self._collector = consumer, collector
        self._on_commit, self._temporary = on_commit, temporary
        self._unfinished_jobs: list[Work[CommitResult]] = []
        self._admin_requests: deque[tuple[str, threading.Event]] = deque()
        self._must_announce_all = False
        self._suspects = 0
        """How many messages are left of a group that failed. They go one by one, to find the cause."""

    async def run(self) -> None:
        """Commit whatever comes, until cancelled."""
        self.worker = await self._on_thread(self._make_worker)
        engine = self.worker.engine
        say_what_is_outdated(engine.outdated)
        if not self._temporary:
            await self._on_thread(warm_up, engine.settings, engine.configs)
        self.has_started = True
        while True:
            has_work = self._must_announce_all or (self.worker and self.worker.has_background_work)
            group = await self._consumer.next_group(0 if has_work else _TICK_S)
            try:
                if batch := self._collector.take():
                    await self._commit_samples(batch)
                if self._admin_requests:
                    await self._commit_admin_request()
                await self._commit_group(group[:1] if self._suspects else group)
            except CommitError as error:
                if not self.store_problem:
                    log.error("%s. No message is acknowledged until this is mended.", error)
                self.store_problem = str(error)
                await asyncio.sleep(1)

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

    async def _commit_group(self, group: list[Arrival]) -> None:
        """Commit and acknowledge the first messages of the queue. With none, do the background work."""

        def start(worker: Worker, transaction: Transaction) -> Work[CommitResult]:
            announce_all, self._must_announce_all = self._must_announce_all, False
            listening_s = 0 if self._temporary else self._consumer.listening_s
            return worker.commit_group(transaction, group, listening_s, announce_all)

        may_pause = not self._suspects
        if may_pause and not all(arrival.is_live_observation for arrival in group):
            may_pause = await self._commit_ahead_of_queue(busy=(), in_progress=())
        try:
            await self._run_job(start, may_pause, len(group), group)
        except CommitError:
            raise
        except Exception as error:
            if len(group) > 1:
                self._suspects = len(group)
                return
            if not group:
                raise
            log.exception("A bug in tuuli: failed on a message from %r.", group[0].message.topic[:300])
            reason = f"a bug in tuuli: {error!r}"[:300]
            await self._run_job(
                lambda worker, transaction: worker.refuse(transaction, group[0], reason),
                may_pause=False,
                messages=1,
            )
        self._suspects = max(self._suspects - 1, 0)
        self._consumer.acknowledge(len(group))

    async def _commit_samples(self, batch: SampleBatch) -> None:
        try:
            await self._run_job(
                lambda worker, transaction: worker.commit_only(transaction, [], batch),
                may_pause=not self._suspects,
                messages=batch.messages,
            )
        except CommitError:
            raise
        except Exception:
            log.exception("A bug in tuuli: failed on %d samples of the inputs.", len(batch.samples))
        self._collector.buffer.done()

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
            try:
                await self._run_job(
                    lambda worker, transaction: worker.commit_only(transaction, group, batch),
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
        worker = self.worker = self.worker or await self._on_thread(self._reopen)
        transaction = Transaction(worker.engine)
        self._unfinished_jobs.append(steps := start(worker, transaction))
        while (result := await self._on_thread(self._run_slice, steps)) is None:
            self._consumer.worked_at = time.monotonic()
            if may_pause and not await self._commit_ahead_of_queue(transaction.busy, set(group)):
                # The failure took this job's uncommitted work with it.
                await self._run_job(start, may_pause=False, messages=messages)
                return
        self._unfinished_jobs.pop()
        if result.rows or result.changed:
            self._consumer.worked_at = time.monotonic()
        if self.store_problem:
            log.info("The store can be written again.")
            self.store_problem = None
        result.messages, result.seconds = messages, time.monotonic() - started
        self._consumer.publish(result.replies, result.retained)
        self._on_commit(result)

    def _run_slice(self, steps: Work[CommitResult]) -> CommitResult | None:
        """Advance a job on the worker thread. Return its result, or None if the slice ended first."""
        deadline = time.monotonic() + _SLICE_S
        try:
            while time.monotonic() < deadline:
                next(steps)
        except StopIteration as end:
            return end.value
        except Exception:
            self._discard_uncommitted()
            raise
        return None

    def _discard_uncommitted(self) -> None:
        self.worker, self._unfinished_jobs = None, []

    def _reopen(self) -> Worker:
        """Return a new worker, which starts from what the store has committed."""
        self._store.reopen()
        # Writing something is the only proof that writing works again.
        self._store.set_note("recovered", str(time.time()))
        self.announce_all()
        return self._make_worker()

    async def _on_thread(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)
