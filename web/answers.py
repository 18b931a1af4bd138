"""Running the API's questions off the event loop, and each only once for a state of the store."""

import asyncio
import logging
import re
import time
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import duckdb
import orjson
from fastapi import Request, Response

from ..config.problems import UsageError
from ..store.recovery.damage import DamageError
from .monitor import Monitor

log = logging.getLogger(__name__)

_KEPT = 32
_KEPT_S = 60
# However many screens are open, the service keeps the processor time and memory that it needs.
_AT_ONCE = 2


class Answers:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._turns = asyncio.Semaphore(_AT_ONCE)
        self._kept: OrderedDict[tuple[str, int, float], bytes] = OrderedDict()

    async def to(self, request: Request, question: Callable[[], Any]) -> Response:
        """What the blocking `question` returns, as JSON."""
        key = f"{request.url.path}?{request.url.query}", self._monitor.version, time.monotonic() // _KEPT_S
        body = self._kept.get(key)
        try:
            if body is None:
                async with self._turns:
                    body = self._kept.get(key) or await asyncio.to_thread(lambda: _encoded(question()))
        except UsageError as error:
            # The reports name a command's options, which are the parameters here.
            return json_reply({"error": re.sub(r"--(from|to|site)\b", r"\1", str(error))}, 400)
        except DamageError as error:
            return json_reply({"error": str(error)}, 503)
        except (duckdb.OperationalError, duckdb.FatalException) as error:
            log.debug("Cannot answer %s: %s", request.url.path, error)
            return json_reply({"error": "the store cannot be read just now; see /healthz"}, 503)
        self._kept[key] = body
        if len(self._kept) > _KEPT:
            self._kept.popitem(last=False)
        return Response(body, media_type="application/json")


def json_reply(content: Any, status: int = 200) -> Response:
    return Response(_encoded(content), status, media_type="application/json")


def _encoded(content: Any) -> bytes:
    """NaN becomes null."""
    return orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
