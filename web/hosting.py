"""The service together with its page."""

import contextlib
import logging
from collections.abc import AsyncGenerator
from pathlib import Path

from ..config.settings import Settings
from ..stream.service.listening import listen, own_address
from ..stream.service.service import Service
from .server import DEFAULT_PORT, serving

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def hosted(
    settings: Settings, store: Path, resend: bool = False
) -> AsyncGenerator[tuple[Service, str]]:
    """The running service, and its page's URL."""
    async with Service(settings, store, resend=resend) as service:
        listener = listen(settings.web.host, settings.web.port, DEFAULT_PORT, "the page", "--port")
        url = f"http://{own_address(listener)}"
        async with serving(service, settings.web, listener):
            log.info("Page: %s   Broker: %s   Store: %s", url, service.mqtt.url, store)
            yield service, url
