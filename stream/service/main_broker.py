"""Reaching the main broker from a command that is not the service."""

import contextlib
from collections.abc import AsyncGenerator
from pathlib import Path

from ...config.connections import Mqtt
from ...store.sharing import running_service


@contextlib.asynccontextmanager
async def main_broker(settings: Mqtt, store: Path) -> AsyncGenerator[Mqtt]:
    """Yield the broker in the settings, else the running service's embedded one, else a temporary one."""
    if settings.url:
        yield settings
    elif running := running_service(store):
        yield settings.model_copy(update={"url": running.address.broker})
    else:
        from .broker import embedded_broker

        async with embedded_broker(settings) as url:
            yield settings.model_copy(update={"url": url})
