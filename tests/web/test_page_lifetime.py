"""One page left open from an empty store, through the first data, to a restart of the service."""

import re
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

from support.clients import Client
from support.commands import Serve


@pytest.fixture
def tiles():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.paths.append(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "image/svg+xml")
            self.end_headers()
            self.wfile.write(b'<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"/>')

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.paths = []
        Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.shutdown()


def test_the_page_says_what_to_do_next_and_when_it_has_lost_the_service(tmp_path, new_page, tiles):
    settings = f"""
        defaults.learn = true
        web.password = "secret"
        web.tiles = "http://127.0.0.1:{tiles.server_port}/{{z}}/{{x}}/{{y}}.png"
    """
    page = new_page(http_credentials={"username": "wall", "password": "secret"})
    with Serve(tmp_path, settings) as service:
        page.goto(service.url)
        expect(page.locator("main")).to_contain_text("tuuli serve --fmi")

        with Client(service.broker_port) as sensor:
            now = int(time.time()) // 600 * 600
            sensor.observe("roof", list(range(now - 6000, now + 1, 600)), wind_speed_ms=[9] * 11)
            advice = page.locator(".site .pill:visible").first
            expect(advice).to_contain_text("Start now")
            page.get_by_role("link", name="Atlas").click()
            expect(page.locator("main")).to_contain_text("1 site cannot be shown without coordinates")
            with page.expect_response(re.compile(r"\.png$")):
                sensor.publish(
                    "tuuli/in/roof/info", {"latitude": 60.2, "longitude": 24.9, "source": "generated"}
                )
        expect(page.get_by_text("Generated weather", exact=True)).to_be_visible()

        # The tile under the dot is the one that holds Helsinki.
        under = page.locator(".map [data-site=roof]").evaluate("""dot => {
            const holds = (tile, at, from, size) => (tile[from].baseVal.value <= dot[at].baseVal.value
                && dot[at].baseVal.value < tile[from].baseVal.value + tile[size].baseVal.value);
            return [...document.querySelectorAll('.tiles image')]
                .find(tile => holds(tile, 'cx', 'x', 'width') && holds(tile, 'cy', 'y', 'height'))
                .href.baseVal;
        }""")
        z, x, y = map(int, re.findall(r"/(\d+)", under)[-3:])
        assert (x, y) == (582 >> (10 - z), 296 >> (10 - z))
        assert tiles.paths
        page.get_by_role("link", name="Operations").click()
        expect(advice).to_contain_text("Start now")
        assert page.complaints == []

        assert service.stop() == 0
        expect(page.locator("#notices")).to_contain_text("The connection to tuuli is lost")
        expect(advice).to_have_text("Unknown")
        service.start()
        expect(page.locator("#notices")).to_be_empty()
        expect(advice).to_contain_text("Start now")
