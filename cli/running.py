"""Running a long command: its log, and a clean stop on SIGTERM or Ctrl-C."""

import asyncio
import contextlib
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Coroutine
from typing import Any

_STOP_S = 4.0


class _Stderr(logging.Handler):
    """Looks up the stream for each line, so that a progress bar can keep lines above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):
            print(self.format(record), file=sys.stderr, flush=True)


def run_until_stopped(work: Coroutine[Any, Any, None], stopped_status: int = 0) -> bool:
    """True if the work ran to its end, and False if a signal cancelled it."""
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

    async def main() -> bool:
        loop, task = asyncio.get_running_loop(), asyncio.create_task(work)

        def stop(*_: object) -> None:
            loop.call_soon_threadsafe(lambda: task.cancelling() or task.cancel())
            # A long recomputation cannot be interrupted. It is one transaction, so leaving it is safe.
            last_resort = threading.Timer(_STOP_S, os._exit, [stopped_status])
            last_resort.daemon = True
            last_resort.start()

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()
        return not task.cancelled()

    return asyncio.run(main())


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
