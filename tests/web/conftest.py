import asyncio
import contextlib
import shutil
import threading
from types import SimpleNamespace

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright
from prometheus_client import CollectorRegistry

from tuuli.config.connections import Web
from tuuli.store.access import open_store
from tuuli.stream.service.listening import listen, own_address
from tuuli.web.server import serving

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
PATIENCE_MS = 90_000


@pytest.fixture(scope="module")
def app_on():
    """Makes a client of the real server, run in a thread on a store that no service has."""
    stop, threads = threading.Event(), []

    async def serve(*arguments):
        async with serving(*arguments):
            await asyncio.to_thread(stop.wait)

    def client(store, problems=(), **settings):
        monitor = SimpleNamespace(
            reader=stack.enter_context(open_store(store)),
            version=0,
            metrics=SimpleNamespace(registry=CollectorRegistry()),
            problems=lambda: list(problems),
            warnings=list,
            inputs=list,
            live_remarks=list,
        )
        listener = stack.enter_context(listen("127.0.0.1", 0, 0, "the page", "port"))
        threads.append(threading.Thread(target=asyncio.run, args=[serve(monitor, Web(**settings), listener)]))
        threads[-1].start()
        url = f"http://{own_address(listener)}"
        made = stack.enter_context(httpx.Client(base_url=url, timeout=90, verify=False, trust_env=False))
        made.monitor = monitor
        return made

    with contextlib.ExitStack() as stack:
        yield client
        stop.set()
        for thread in threads:
            thread.join()


@pytest.fixture(scope="module")
def new_page():
    """Makes a page that keeps its console's complaints in `complaints`, and its requests in `asked`."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)

        def make(**options):
            page = browser.new_page(viewport={"width": 1280, "height": 900}, **options)
            page.set_default_timeout(PATIENCE_MS)
            page.complaints, page.asked = [], []
            page.on("console", lambda message: page.complaints.append(message.text))
            page.on("pageerror", lambda error: page.complaints.append(error.stack))
            page.on("request", lambda request: page.asked.append(request.url))
            return page

        yield make
        browser.close()
