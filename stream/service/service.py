"""The service.

The order that loses nothing: take a group of messages, merge them, recompute, commit inputs and
results in one transaction, and only then send receipts and acknowledge. The event loop moves
bytes; everything else happens on one worker thread.
"""

import asyncio
import contextlib
import logging
import secrets
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from ...config.settings import Settings
from ...ingest.mqtt.topics import status_topic
from ...store.database import CommitError, Store
from ...store.sharing import shared
from ..engine.plans import Plans
from ..engine.remembering import say_what_is_outdated
from ..engine.warm_up import warm_up
from ..outputs.outbox import Courier
from .arrival import Arrival
from .consumer import Consumer
from .intake import Intake, Outcome
from .metrics import Metrics

if TYPE_CHECKING:
    from ...store.mirror import Mirror

log = logging.getLogger(__name__)
T = TypeVar("T")

_LOGGED_REFUSALS = 10  # in a minute
_TICK_S = 0.25
_DRAIN_S = 2.0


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
        self._folder, self._resend, self._temporary = folder, resend, temporary
        self._worker = ThreadPoolExecutor(1, "worker")
        self._mirror: Mirror | None = None
        self._intake: Intake | None = None
        self._store_problem: str | None = None
        self._announce_all = self._warm = False
        self._refusals_since, self._refusals = 0.0, 0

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
        if not self._warm:
            problems.append("starting")
        elif self._intake and (outdated := len(self._intake.engine.outdated)):
            problems.append(f"recomputing {outdated} sites for changed settings")
        return problems

    def warnings(self) -> list[str]:
        """What is wrong with the outputs, none of which holds up intake."""
        warnings = [f"cannot notify {name}" for name in sorted(self._courier.failing.copy())]
        if self._mirror:
            warnings += filter(
                None, [self._mirror.problem, *sorted(set(self._mirror.refusals.copy().values()))[:3]]
            )
        return warnings

    async def _start(self, stack: contextlib.AsyncExitStack) -> None:
        settings = self.settings
        stack.callback(self._worker.shutdown, wait=False)
        self._plans = await self._work(Plans, settings)
        self._courier = Courier(settings.alerts)
        stack.callback(self._courier.stop)
        self._store = store = await self._work(Store, self._folder)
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
        status = status_topic(settings.share and settings.share.name)
        self._consumer = Consumer(self.mqtt, settings.limits, session, status, self._announce_again)
        if settings.homeassistant.discovery:
            self._consumer.watched[f"{settings.homeassistant.prefix}/status"] = self._on_home_assistant
        self.metrics = Metrics(self._mirror.owed_rows if self._mirror else None, lambda: not self.problems())
        stack.enter_context(shared(self._folder, store.reader, store.lock, self.mqtt.url or ""))
        self._tasks = [asyncio.create_task(self._consumer.run()), asyncio.create_task(self._process())]
        stack.push_async_callback(self._stop_tasks)

    async def _stop_tasks(self) -> None:
        # The embedded broker has acknowledged what is in the queue, and will not send it again.
        deadline = time.monotonic() + (0 if self.settings.mqtt.url else _DRAIN_S)
        while not self._consumer.is_idle and not self._store_problem and time.monotonic() < deadline:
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
            await self._work(warm_up, self.settings, self._plans)
        self._warm = True
        suspects = 0
        while True:
            busy = self._intake and (self._intake.engine.outdated or self._intake.unannounced)
            group = await self._consumer.next_group(0 if busy or self._announce_all else _TICK_S)
            # After a failure its messages go one by one, so that one of them cannot hold up the rest.
            group = group[:1] if suspects else group
            started = time.monotonic()
            try:
                outcome = await self._work(self._handle, group)
            except CommitError as error:
                if not self._store_problem:
                    log.error("%s. No message is acknowledged until this is mended.", error)
                self._store_problem = str(error)
                await asyncio.sleep(1)
                continue
            except Exception as error:
                if not group:
                    raise
                if len(group) > 1:
                    suspects = len(group)
                    continue
                log.exception("A bug in tuuli: failed on a message from %r.", group[0].message.topic[:300])
                outcome = await self._work(self._refuse, group[0], f"a bug in tuuli: {error!r}"[:300])
            suspects = max(suspects - 1, 0)
            self._finish(group, outcome, time.monotonic() - started)

    def _new_intake(self) -> Intake:
        return Intake(self.settings, self._plans, self._store, self._mirror, self._courier)

    def _reopened(self) -> Intake:
        self._store.reopen()
        # Writing something is the only proof that writing works again.
        self._store.set_note("recovered", str(time.time()))
        self._announce_again()
        return self._new_intake()

    def _handle(self, group: list[Arrival]) -> Outcome:
        try:
            intake = self._intake = self._intake or self._reopened()
            if self._announce_all:
                self._announce_all = False
                intake.announce_all()
            return intake.handle(group, 0 if self._temporary else self._consumer.listening_s)
        except Exception:
            self._intake = None
            raise

    def _refuse(self, arrival: Arrival, reason: str) -> Outcome:
        self._intake = self._reopened()
        return self._intake.refuse(arrival, reason)

    def _finish(self, group: list[Arrival], outcome: Outcome, seconds: float) -> None:
        self._consumer.done(len(group), outcome.replies, outcome.retained)
        if self._store_problem:
            log.info("The store can be written again.")
            self._store_problem = None
        for site in outcome.gone:
            self.states.pop(site, None)
            self.metrics.newest.pop(site, None)
        self.states.update(outcome.states)
        self.metrics.newest.update(outcome.newest)
        if outcome.changed:
            self.version += 1
            if self._mirror:
                self._mirror.wake()
        if group:
            self.metrics.messages.inc(len(group))
            self.metrics.rows.inc(outcome.rows)
            self.metrics.refusals.inc(len(outcome.refusals))
            self.metrics.commit_seconds.observe(seconds)
        self._log_refusals(outcome.refusals)

    def _log_refusals(self, refusals: list[tuple[str, str]]) -> None:
        if time.monotonic() - self._refusals_since > 60:
            if self._refusals > _LOGGED_REFUSALS:
                log.warning(
                    "Refused %d more messages; see tuuli/rejected.", self._refusals - _LOGGED_REFUSALS
                )
            self._refusals_since, self._refusals = time.monotonic(), 0
        for topic, reason in refusals[: max(_LOGGED_REFUSALS - self._refusals, 0)]:
            log.warning("Refused %r: %s", topic, reason if reason.isprintable() else repr(reason))
        self._refusals += len(refusals)
