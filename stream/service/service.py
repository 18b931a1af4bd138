"""Starting and stopping the service's parts, and what the page may ask of them."""

import asyncio
import contextlib
import logging
import secrets
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from ...config.names import duration_s
from ...config.problems import TuuliError
from ...config.remarks import Remark
from ...config.settings import Settings
from ...ingest.equipment import status
from ...ingest.mqtt.link import Outgoing
from ...ingest.mqtt.rows import Columns
from ...ingest.mqtt.topics import status_topic
from ...store.database import Database
from ...store.older_sites import kept_ids
from ...store.recovery import losses
from ...store.rotation import SESSION_NOTE
from ...store.sharing import shared
from ..engine.engine import Engine
from ..engine.settings.resolve import SiteConfigs
from ..outputs.outbox import Notifier, channels
from . import health, reloading
from .admin import write_proof
from .announcer import Announcer
from .backups import Backups
from .clock.early_messages import EarlyMessages
from .clock.own_clock import OwnClock
from .commit_result import CommitResult
from .consumer import Consumer
from .metrics import Metrics
from .refusals import RefusalLog
from .replies import Replier
from .sample_collector import SampleCollector
from .scheduler import Scheduler
from .worker import Worker

if TYPE_CHECKING:
    from ...store.mirror import Mirror

log = logging.getLogger(__name__)
T = TypeVar("T")

_DRAIN_S = 2.0
_MIRROR_PATIENCE_S = 60


class Service:
    """An async context manager. Inside it, await `run`, which returns only by raising."""

    def __init__(
        self, settings: Settings, folder: Path, *, resend: bool = False, temporary: bool = False
    ) -> None:
        """A `temporary` service serves a replay: it announces only what changes, and judges no silence."""
        self.settings, self.mqtt = settings, settings.mqtt
        """`mqtt` is how to reach the service's broker, the embedded one too."""
        self.states: dict[str, dict[str, Any]] = {}
        self.version = 0
        """Goes up with every commit that changes what a reader would see."""
        self.feed_remarks: Callable[[], list[Remark]] = list
        """Whoever polls feeds beside the service sets this, so that their failures show on the page."""
        self.read_settings: Callable[[], Settings] | None = None
        """Whoever has read the settings sets this, so that the service can reload them."""
        self._reloading = asyncio.Lock()
        self._losses: list[str] = []
        self._folder, self._resend, self._temporary = folder, resend, temporary
        self._thread = ThreadPoolExecutor(1, "worker")
        self._mirror: Mirror | None = None
        self._refusals = RefusalLog()
        self._sensor_warnings: dict[str, list[Remark]] = {}
        self._live_warnings: dict[str, list[str]] = {}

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
        """Wait until the service is healthy."""
        await self._wait_while(self.problems, poll_s=0.02)

    async def subscribed(self) -> None:
        """Wait until messages reach the service, which may be before it can commit them."""
        await self._wait_while(lambda: self._consumer.problem, poll_s=0.005)

    @property
    def has_started(self) -> bool:
        return self._scheduler.has_started

    def take_over(self, message: Outgoing, columns: Columns | None) -> None:
        """Queue a message from a publisher in this process. Its receipt still goes through the broker."""
        self._consumer.take_over(message, columns)

    def problems(self) -> list[str]:
        """Return why the service is unhealthy, if it is."""
        # A replay is not held up by the clock, since its sender is told of each refusal.
        clock = None if self._temporary else self.clock
        return health.problems(self._scheduler, self._consumer, self._collector, clock)

    def warnings(self) -> list[str]:
        """Return what is wrong with the inputs, sensors, feeds and outputs. None of it holds up a commit."""
        live_s = duration_s(self.settings.limits.live)
        of_sensors = health.of_live_sites(self._sensor_warnings, self.metrics.newest, live_s)
        of_sensors = [one for one in of_sensors if not health.is_told_by_an_input(one, self.settings)]
        own = [*self._losses, *self._scheduler.warnings(), *self._backups.warnings()]
        return own + health.warnings(self._notifier, self.live_remarks() + of_sensors, self._mirror)

    async def reload(self, trust_clock: bool = False) -> list[str]:
        """Take the settings anew, or raise and change nothing. Return a summary, and then any warnings."""
        async with self._reloading:
            try:
                new, configs, warnings = await asyncio.to_thread(self._read_anew)
                old = self.settings
                await self._change_worker(new, configs)
            except Exception as error:
                is_known = isinstance(error, TuuliError)
                log.error("Not reloaded: %s", error, exc_info=not is_known)
                raise error if is_known else TuuliError(f"a bug in tuuli: {error!r}") from None
            if trust_clock:
                self.clock.trust()
            changed = reloading.changed(new, old)
            self._backups.take_settings(new.backup)
            await self._consumer.take_settings(new.limits, self._watched_topics())
            if {"inputs", "homeassistant", "timezone", "limits"}.intersection(changed):
                self.clock.forget_senders()
                await self._collector.take_settings(new)
            self.version += 1
            summary = f"Reloaded the settings. Changed: {', '.join(changed) or 'nothing'}."
            summary += " The clock is trusted until it next jumps." * trust_clock
            log.info("%s", " ".join([summary, *warnings]))
            return [summary, *warnings]

    def live_remarks(self) -> list[Remark]:
        """Return what only the running service knows: the troubles of inputs, their links, and feeds."""
        return [*self._collector.remarks(), *self.feed_remarks()]

    def inputs(self) -> list[dict[str, Any]]:
        """Return each input's last message, values and problem."""
        return self._collector.records()

    async def _start(self, stack: contextlib.AsyncExitStack) -> None:
        """Start the parts. The stack stops them in the reverse order."""
        settings = self.settings
        stack.callback(self._thread.shutdown, wait=False)
        self._configs = await self._on_thread(SiteConfigs, settings)
        self._notifier = Notifier(settings.alerts)
        stack.callback(lambda: self._notifier.stop())
        self._store = store = await self._on_thread(Database, self._folder)
        self.reader = store.reader
        stack.push_async_callback(self._on_thread, store.close)
        self._losses = losses.recent_accounts(self._folder)
        stamp = store.notes.get(losses.COMMITTED_NOTE)
        self.clock = OwnClock(int(stamp) if stamp else None)
        self._early = EarlyMessages(self.clock, store.notes, settings.limits)
        self._backups = Backups(self._folder, None if self._temporary else settings.backup, self.clock)
        self._ids = await self._on_thread(kept_ids, store.reader)
        self.settings = settings.with_ids(self._ids)
        if self.settings is not settings:
            self._configs = SiteConfigs(self.settings, self._configs.files)
        # The last commit saves how far InfluxDB has got, so it comes after the mirror has stopped.
        last_commit = await stack.enter_async_context(contextlib.AsyncExitStack())
        await self._on_thread(self._start_mirror, self._resend)
        stack.callback(lambda: self._mirror and self._mirror.stop(0.3))
        await self._prepare_mqtt(stack)
        self._scheduler = scheduler = Scheduler(
            self._thread,
            store,
            self._make_worker,
            self._consumer,
            self._collector,
            self._early,
            self._on_commit,
            self._temporary,
        )
        last_commit.push_async_callback(self._on_thread, scheduler.close)
        self.metrics = Metrics(
            lambda: self._mirror.owed_rows() if self._mirror else None,
            lambda: self._backups.newest,
            lambda: not self.problems(),
            self.inputs,
        )
        write_proof.remove_all(self._folder)
        broker = self.mqtt.url or ""
        loop = asyncio.get_running_loop()

        def on_reload(text: str) -> str:
            return reloading.answer_request(
                self._folder,
                text,
                lambda trust: asyncio.run_coroutine_threadsafe(self.reload(trust), loop).result(),
            )

        stack.enter_context(
            shared(self._folder, store.reader, broker, scheduler.submit_admin_request, on_reload)
        )
        parts = self._consumer, self._collector, scheduler, self._backups
        self._tasks = [asyncio.create_task(part.run()) for part in parts]
        self._tasks.append(asyncio.create_task(self._gather_live_warnings()))
        stack.push_async_callback(self._stop_tasks)

    async def _prepare_mqtt(self, stack: contextlib.AsyncExitStack) -> None:
        """Make the consumer and the sample collector, and start the embedded broker if there is no other."""
        settings, session = self.settings, None
        own_name = await self._on_thread(self._session_name)
        if settings.mqtt.url:
            session = settings.mqtt.client_id or own_name
        else:
            from .broker import embedded_broker

            url = await stack.enter_async_context(embedded_broker(settings.mqtt))
            self.mqtt = settings.mqtt.model_copy(update={"url": url})
        topic = status_topic(settings.share and settings.share.name)
        self._consumer = Consumer(
            self.mqtt, settings.limits, session, topic, on_connect=lambda: self._scheduler.announce_all()
        )
        self._consumer.ids = self._ids
        self._consumer.watched = self._watched_topics()
        if self._temporary:
            # A replay must not take the samples that the brokers keep for the service.
            settings = settings.model_copy(update={"inputs": ()})
        name = session or own_name
        note = self._store.notes.get(status.NOTE)
        self._collector = SampleCollector(settings, self.mqtt, name, note, self.clock)

    def _watched_topics(self) -> dict[str, Callable[[bytes], None]]:
        own = self.settings.homeassistant
        return {f"{own.prefix}/status": self._on_home_assistant} if own.discovery else {}

    def _start_mirror(self, resend: bool = False) -> None:
        self._mirror = None
        if self.settings.influxdb:
            from ...store.mirror import Mirror

            self._mirror = Mirror(self._store, self.settings.influxdb, resend)
            self._mirror.start()

    def _read_anew(self) -> tuple[Settings, SiteConfigs, list[str]]:
        """Return the new settings, what they give each site, and warnings. Raise if they are wrong."""
        if not self.read_settings:
            raise TuuliError("this service has no settings to read anew; only `tuuli serve` reloads")
        if not self.has_started or self._scheduler.store_problem:
            raise TuuliError(self._scheduler.store_problem or "the service is still starting; try again")
        new, warnings = reloading.applicable(self.read_settings(), self.settings)
        new = new.with_ids(self._ids)
        channels(new.alerts)
        return new, SiteConfigs(new), warnings

    async def _change_worker(self, new: Settings, configs: SiteConfigs) -> None:
        """Have the scheduler go on under the new settings, with the outputs that they name."""
        old = self.settings, self._configs

        def take(settings: Settings, configs: SiteConfigs) -> None:
            before, self.settings, self._configs = self.settings, settings, configs
            if channels(settings.alerts).keys() != channels(before.alerts).keys():
                self._notifier.stop()
                self._notifier = Notifier(settings.alerts)
            if settings.influxdb != before.influxdb:
                if self._mirror:
                    self._mirror.stop(_MIRROR_PATIENCE_S)
                self._start_mirror()

        def change() -> Worker:
            try:
                take(new, configs)
                worker = self._make_worker()
                self._store.commit([])
            except Exception:
                take(*old)
                raise
            return worker

        # The samples that are waiting were read under the old settings.
        self._collector.buffer.hurry()
        await self._scheduler.change_worker(change)

    async def _stop_tasks(self) -> None:
        # Neither the embedded broker's messages nor those sent at QoS 0 will come again.
        deadline = time.monotonic() + _DRAIN_S
        while not self._scheduler.store_problem and time.monotonic() < deadline:
            self._collector.buffer.hurry()
            if self._collector.is_idle and (self.settings.mqtt.url or self._consumer.is_idle):
                break
            await asyncio.sleep(0.02)
        await self._consumer.publish_offline()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _session_name(self) -> str:
        """Return the broker session's name. The store keeps it, so a restart finds the same queue."""
        name = self._store.notes.get(SESSION_NOTE) or f"tuuli-{secrets.token_hex(8)}"
        self._store.set_note(SESSION_NOTE, name)
        self._store.commit([])
        return name

    def _make_worker(self) -> Worker:
        engine = Engine(self.settings, self._store, self._configs)
        announcer = Announcer(self.settings, engine, lambda: self._live_warnings)
        replier, clock = Replier(engine, self._mirror), None if self._temporary else self.clock
        return Worker(engine, announcer, replier, self._notifier, self._early, clock)

    async def _gather_live_warnings(self) -> None:
        """Keep a copy of the live warnings for the worker thread, which must not read the inputs itself."""
        while True:
            self._live_warnings = health.warnings_by_site(self.live_remarks())
            self._losses = await asyncio.to_thread(losses.recent_accounts, self._folder)
            await asyncio.sleep(1)

    def _on_home_assistant(self, status: bytes) -> None:
        if status == b"online":
            self._scheduler.announce_all()

    def _on_commit(self, result: CommitResult) -> None:
        for site in result.gone:
            self.states.pop(site, None)
            self._sensor_warnings.pop(site, None)
        self.states.update(result.states)
        self._sensor_warnings.update(result.warnings)
        if result.changed:
            self.version += 1
            if self._mirror:
                self._mirror.wake()
        if result.stamp:
            losses.write_witness(self._folder, result.stamp)
        self.metrics.count(result)
        self._refusals.log(result.refusals)

    async def _wait_while(self, condition: Callable[[], object], poll_s: float) -> None:
        """Wait until the condition is false, or raise the error that has ended one of the tasks."""
        while condition():
            if any(task.done() for task in self._tasks):
                await self.run()
            await asyncio.sleep(poll_s)

    async def _on_thread(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)
