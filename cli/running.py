"""Running a long command: its event loop, its log, and a clean stop on SIGTERM or Ctrl-C."""

import asyncio
import contextlib
import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

_STOP_S = 4.0
_WAKE_S = 0.5
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
# SIGBREAK is Windows' Ctrl-Break, which is also how its service wrappers ask a program to stop.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK")


class _Stderr(logging.Handler):
    """Looks up the stream for each line, so that a progress bar can keep lines above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):
            print(self.format(record), file=sys.stderr, flush=True)


def run_async(work: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine as `asyncio.run` would, on a loop that the MQTT client can use.

    The client needs `add_reader`, which Windows' default loop lacks. Every command starts its loop here.
    """
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(work)


def run_until_stopped(work: Coroutine[Any, Any, None], stopped_status: int = 0) -> bool:
    """Return True if the work ran to its end, and False if a signal cancelled it."""
    formatter, handler = (
        logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ"),
        _Stderr(),
    )
    formatter.converter = time.gmtime
    handler.setFormatter(formatter)
    logging.basicConfig(level=logging.ERROR, handlers=[handler])
    logging.getLogger("tuuli").setLevel(logging.INFO)
    # The event loop gives up the GIL at every socket call, and would wait 5 ms for the worker each time.
    sys.setswitchinterval(0.0005)
    # Each full collection walks every site's objects, and by default a flood of messages causes several.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)

    async def main() -> bool:
        loop, task = asyncio.get_running_loop(), asyncio.create_task(work)

        def stop(*_: object) -> None:
            loop.call_soon_threadsafe(lambda: task.cancelling() or task.cancel())
            # A long recomputation cannot be interrupted. It is one transaction, so leaving it is safe.
            last_resort = threading.Timer(_STOP_S, os._exit, [stopped_status])
            last_resort.daemon = True
            last_resort.start()

        for name in _STOP_SIGNALS:
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), stop)
        # On Windows a signal does not wake a waiting loop, so its handler would never run.
        while not task.done():
            await asyncio.wait([task], timeout=_WAKE_S)
        if not task.cancelled():
            task.result()
        return not task.cancelled()

    return run_async(main())


async def alongside(main: Coroutine[Any, Any, Any], *background: Coroutine[Any, Any, Any]) -> None:
    """Run until `main` ends or any of them fails."""
    tasks = [asyncio.create_task(work) for work in (main, *background)]
    try:
        pending = set(tasks)
        while not tasks[0].done():
            ended, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
            for task in ended:
                task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
