"""The service.

The order that loses nothing: take a group of messages, merge them, recompute, commit inputs and
results in one transaction, and only then send receipts and acknowledge. The event loop moves
bytes; everything else happens on one worker thread.
"""

import asyncio
import contextlib
import logging
import math
import secrets
import time
from collections.abc import Callable, Container
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from ...config.names import duration_s
from ...config.remarks import Remark, as_lines
from ...config.settings import Settings
from ...ingest.equipment import status
from ...ingest.mqtt.topics import status_topic
from ...store.database import CommitError, Database
from ...store.sharing import shared
from ..engine.settings.resolve import SiteConfigs
from ..engine.settings.saved import say_what_is_outdated
from ..engine.warm_up import warm_up
from ..outputs.outbox import Notifier
from .arrival import Arrival
from .consumer import Consumer
from .equipment import Equipment
from .metrics import Metrics
from .refusals import RefusalLog
from .sample_buffer import SampleBatch
from .worker import CommitResult, Worker

if TYPE_CHECKING:
    from ...store.mirror import Mirror

log = logging.getLogger(__name__)
T = TypeVar("T")

_TICK_S = 0.25
_DRAIN_S = 2.0
_PAUSE_EVERY_S = 0.3


class Service:
    """An async context manager. Inside it, await `run`, which returns only by raising."""

    def __init__(
        self, settings: Settings, folder: Path, *, resend: bool = False, temporary: bool = False
    ) -> None:
        """A `temporary` one serves a replay: it announces only what changes, and judges no silence."""
        self.settings, self.mqtt = settings, settings.mqtt
        """`mqtt` is how to reach its broker, the embedded one too."""
        self.states: dict[str, dict[str, Any]] = {}
        self.version = 0
        """Goes up with every commit that changes what a reader would see."""
        self.feed_remarks: Callable[[], list[Remark]] = list
        """Whoever polls feeds beside the service sets this, so that their failures show on the page."""
        self._folder, self._resend, self._temporary = folder, resend, temporary
        self._worker = ThreadPoolExecutor(1, "worker")
        self._mirror: Mirror | None = None
        self._intake: Worker | None = None
        self._store_problem: str | None = None
        self._announce_all = self._warm = False
        self._refusals = RefusalLog()
        self._sensor_warnings: dict[str, list[Remark]] = {}
        self._shared_warnings_at = -math.inf
        self._suspects, self._attended = 0, False

    async def __aenter__(self) -> Self:
        async with contextlib.AsyncExitStack() as stack:
            await self._start(stack)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def run(self) -> None:
        ended, _ = await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
        ended.pop().result()

    async def ready(self) -> None:
        while self.problems():
            if any(task.done() for task in self._tasks):
                await self.run()
            await asyncio.sleep(0.02)

    async def subscribed(self) -> None:
        while self._consumer.problem:
            if any(task.done() for task in self._tasks):
                await self.run()
            await asyncio.sleep(0.005)

    def problems(self) -> list[str]:
        """What keeps it from taking and committing messages; nothing when it is healthy."""
        problems = [problem for problem in (self._store_problem, self._consumer.problem) if problem]
        if not self._warm or self._equipment.is_starting:
            problems.append("starting")
        elif self._intake and (outdated := len(self._intake.engine.outdated)):
            problems.append(f"recomputing {outdated} sites for changed settings")
        return problems

    def warnings(self) -> list[str]:
        """Return what is wrong with the inputs, sensors, feeds and outputs. None of it holds up intake."""
        warnings = [f"cannot notify {name}" for name in sorted(self._notifier.failing.copy())]
        # A site whose data is history has no sensor that anyone could mend.
        live_since = time.time() - duration_s(self.settings.limits.live)
        of_sensors = [
            remark
            for site, remarks in self._sensor_warnings.items()
            if self.metrics.newest.get(site, 0) >= live_since
            for remark in remarks
        ]
        warnings += as_lines(remark for remark in (*self.live_remarks(), *of_sensors) if remark.warns)
        if self._mirror:
            warnings += filter(
                None, [self._mirror.problem, *sorted(set(self._mirror.refusals.copy().values()))[:3]]
            )
        return warnings

    def live_remarks(self) -> list[Remark]:
        """Return what only the running service knows: the troubles of inputs, their links, and feeds."""
        return [*self._equipment.remarks(), *self.feed_remarks()]

    def inputs(self) -> list[dict[str, Any]]:
        """Each input's last message, values and problem."""
        return self._equipment.records()

    async def _start(self, stack: contextlib.AsyncExitStack) -> None:
        settings, self._loop = self.settings, asyncio.get_running_loop()
        stack.callback(self._worker.shutdown, wait=False)
        self._configs = await self._work(SiteConfigs, settings)
        self._notifier = Notifier(settings.alerts)
        stack.callback(self._notifier.stop)
        self._store = store = await self._work(Database, self._folder)
        self.reader = store.reader
        stack.push_async_callback(self._work, self._close_store)
        if settings.influxdb:
            from ...store.mirror import Mirror

            self._mirror = await self._work(Mirror, store, settings.influxdb, self._resend)
            self._mirror.start()
            stack.callback(self._mirror.stop, 0.3)
        session = None
        if settings.mqtt.url:
            session = settings.mqtt.client_id or await self._work(self._session_name)
        else:
            from .broker import embedded_broker

            url = await stack.enter_async_context(embedded_broker(settings.mqtt))
            self.mqtt = settings.mqtt.model_copy(update={"url": url})
        topic = status_topic(settings.share and settings.share.name)
        self._consumer = Consumer(self.mqtt, settings.limits, session, topic, self._announce_again)
        # A replay must not take what the brokers keep for the service.
        heeded = settings.model_copy(update={"inputs": ()}) if self._temporary else settings
        name = session or (await self._work(self._session_name) if heeded.inputs else "")
        self._equipment = Equipment(heeded, self.mqtt, name, store.notes.get(status.NOTE))
        if settings.homeassistant.discovery:
            self._consumer.watched[f"{settings.homeassistant.prefix}/status"] = self._on_home_assistant
        self.metrics = Metrics(
            self._mirror.owed_rows if self._mirror else None, lambda: not self.problems(), self.inputs
        )
        stack.enter_context(shared(self._folder, store.reader, store.lock, self.mqtt.url or ""))
        self._tasks = list(
            map(asyncio.create_task, (self._consumer.run(), self._equipment.run(), self._process()))
        )
        stack.push_async_callback(self._stop_tasks)

    async def _stop_tasks(self) -> None:
        # Neither the embedded broker's messages nor those sent at QoS 0 will come again.
        deadline = time.monotonic() + _DRAIN_S
        self._equipment.buffer.hurry()
        while not self._store_problem and time.monotonic() < deadline:
            if self._equipment.buffer.is_idle and (self.settings.mqtt.url or self._consumer.is_idle):
                break
            await asyncio.sleep(0.02)
        await self._consumer.say_goodbye()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _close_store(self) -> None:
        with contextlib.suppress(CommitError):
            if self._intake:
                self._intake.close()
        self._store.close()

    def _session_name(self) -> str:
        """The broker's session belongs to the store, so that it finds its queue again after a restart."""
        name = self._store.notes.get("session") or f"tuuli-{secrets.token_hex(8)}"
        self._store.set_note("session", name)
        self._store.commit([])
        return name

    def _announce_again(self) -> None:
        self._announce_all = not self._temporary

    def _on_home_assistant(self, status: bytes) -> None:
        if status == b"online":
            self._announce_again()

    async def _work(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._worker, function, *arguments)

    async def _process(self) -> None:
        self._intake = await self._work(self._new_intake)
        say_what_is_outdated(self._intake.engine.outdated)
        if not self._temporary:
            await self._work(warm_up, self.settings, self._configs)
        self._warm = True
        while True:
            busy = self._intake and (self._intake.engine.outdated or self._intake.unannounced)
            group = await self._consumer.next_group(0 if busy or self._announce_all else _TICK_S)
            self._share_live_warnings()
            try:
                if batch := self._equipment.take():
                    await self._turn_of_inputs(batch)
                await self._turn(group)
            except CommitError as error:
                if not self._store_problem:
                    log.error("%s. No message is acknowledged until this is mended.", error)
                self._store_problem = str(error)
                await asyncio.sleep(1)

    def _share_live_warnings(self) -> None:
        """Hand the live warnings to the worker, which publishes them in each site's state."""
        if self._intake and time.monotonic() - self._shared_warnings_at >= 1:
            by_site: dict[str, list[str]] = {}
            for remark in self.live_remarks():
                if remark.site and remark.warns:
                    by_site.setdefault(remark.site, []).append(remark.text)
            self._intake.live_warnings, self._shared_warnings_at = by_site, time.monotonic()

    async def _turn(self, group: list[Arrival]) -> None:
        # After a failure its messages go one by one, so that one of them cannot hold up the rest.
        group, started, self._attended = group[:1] if self._suspects else group, time.monotonic(), False
        try:
            if not self._suspects and not all(one.is_light for one in group):
                await self._work(self._attend, ())
            outcome = await self._work(self._handle, group)
        except CommitError:
            raise
        except Exception as error:
            if len(group) > 1 or self._attended:
                self._suspects = max(len(group), 1)
                return
            if not group:
                raise
            log.exception("A bug in tuuli: failed on a message from %r.", group[0].message.topic[:300])
            outcome = await self._work(self._refuse, group[0], f"a bug in tuuli: {error!r}"[:300])
        self._suspects = max(self._suspects - 1, 0)
        self._finish(outcome, len(group), len(group), time.monotonic() - started)

    async def _turn_of_inputs(self, batch: SampleBatch) -> None:
        started = time.monotonic()
        try:
            outcome = await self._work(self._with_intake, lambda intake: intake.handle_aside([], batch))
        except CommitError:
            raise
        except Exception:
            log.exception("A bug in tuuli: failed on %d samples of the inputs.", len(batch.samples))
            outcome = CommitResult()
        self._equipment.buffer.done()
        self._finish(outcome, 0, batch.messages, time.monotonic() - started)

    def _meanwhile(self, busy: Container[str | None]) -> None:
        """In a pause of a long computation, on the worker."""
        if time.monotonic() - self._consumer.worked_at > _PAUSE_EVERY_S:
            if not self._suspects:
                self._attend(busy)
            self._consumer.worked_at = time.monotonic()

    def _attend(self, busy: Container[str | None]) -> None:
        """Commit the live observations of the sites that are not busy, ahead of their turn."""

        async def waiting() -> tuple[list[Arrival], SampleBatch | None]:
            return self._consumer.waiting_behind(busy), self._equipment.take_unless(busy)

        def finish() -> None:
            if batch:
                self._equipment.buffer.done()
            self._finish(outcome, 0, batch.messages if batch else 0, time.monotonic() - started)

        started = time.monotonic()
        try:
            group, batch = asyncio.run_coroutine_threadsafe(waiting(), self._loop).result(_DRAIN_S)
        except (TimeoutError, RuntimeError, CancelledError):
            return  # The service is stopping.
        if group or batch:
            self._attended = True
            outcome = self._with_intake(lambda intake: intake.handle_aside(group, batch))
            for arrival in group:
                arrival.handled = True
            self._loop.call_soon_threadsafe(finish)

    def _new_intake(self) -> Worker:
        intake = Worker(self.settings, self._configs, self._store, self._mirror, self._notifier)
        intake.engine.meanwhile = self._meanwhile
        return intake

    def _reopened(self) -> Worker:
        self._store.reopen()
        # Writing something is the only proof that writing works again.
        self._store.set_note("recovered", str(time.time()))
        self._announce_again()
        return self._new_intake()

    def _with_intake(self, turn: Callable[[Worker], CommitResult]) -> CommitResult:
        try:
            self._intake = self._intake or self._reopened()
            return turn(self._intake)
        except Exception:
            self._intake = None
            raise

    def _handle(self, group: list[Arrival]) -> CommitResult:
        def turn(intake: Worker) -> CommitResult:
            if self._announce_all:
                self._announce_all = False
                intake.announce_all()
            return intake.handle(group, 0 if self._temporary else self._consumer.listening_s)

        return self._with_intake(turn)

    def _refuse(self, arrival: Arrival, reason: str) -> CommitResult:
        self._intake = self._reopened()
        return self._intake.refuse(arrival, reason)

    def _finish(self, outcome: CommitResult, in_order: int, messages: int, seconds: float) -> None:
        """Tell the outcome, and acknowledge the first `in_order` messages of the queue."""
        self._consumer.done(in_order, outcome.replies, outcome.retained)
        if self._store_problem:
            log.info("The store can be written again.")
            self._store_problem = None
        for site in outcome.gone:
            self.states.pop(site, None)
            self.metrics.newest.pop(site, None)
            self._sensor_warnings.pop(site, None)
        self.states.update(outcome.states)
        self._sensor_warnings.update(outcome.warnings)
        self.metrics.newest.update(outcome.newest)
        if outcome.changed:
            self.version += 1
            if self._mirror:
                self._mirror.wake()
        if messages or outcome.rows:
            self.metrics.messages.inc(messages)
            self.metrics.rows.inc(outcome.rows)
            self.metrics.refusals.inc(len(outcome.refusals))
            self.metrics.commit_seconds.observe(seconds)
        self._refusals.tell(outcome.refusals)
