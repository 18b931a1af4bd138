"""How long the page takes to draw a site's year, beside its week, and to follow the atlas's slider.

Usage: python bench/page.py [STORE]

Without a store it replays ../shared/data/fmi-2021 first. It needs Chromium.
"""

import contextlib
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Generator
from pathlib import Path

import httpx
import psutil
from playwright.sync_api import Page, sync_playwright

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
TUULI = Path(sys.executable).with_name("tuuli")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
ROUNDS = 7

# Both end once the frame with the result has been painted.
_PAINTED = "await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));"
_VISIT = f"""async (address) => {{
    const [main, began] = [document.querySelector("main"), performance.now()];
    await new Promise((done) => {{
        new MutationObserver(() => main.ariaBusy || done()).observe(main, {{ attributes: true }});
        location.hash = address;
    }});
    {_PAINTED}
    if (!main.querySelector(".scatterlayer .trace")) throw new Error(`nothing was drawn for ${{address}}`);
    return (performance.now() - began) / 1000;
}}"""
_SLIDE = f"""async (slider, rung) => {{
    const began = performance.now();
    slider.value = rung;
    slider.dispatchEvent(new Event("input"));
    {_PAINTED}
    return (performance.now() - began) / 1000;
}}"""


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        store = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else replayed(Path(scratch))
        with served(store, scratch) as (url, service), sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
            measure(browser.new_page(viewport={"width": 1440, "height": 900}), url, service)


def measure(page: Page, url: str, service: psutil.Process) -> None:
    devtools = page.context.new_cdp_session(page)
    devtools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def cpu_s() -> float:
        metrics = {one["name"]: one["value"] for one in devtools.send("Performance.getMetrics")["metrics"]}
        return metrics["ProcessTime"] + sum(service.cpu_times()[:2])

    def visit(address: str) -> tuple[float, float]:
        before_s = cpu_s()
        return page.evaluate(_VISIT, address), cpu_s() - before_s

    sites = [site["site"] for site in httpx.get(f"{url}/api/sites", timeout=60).json()["sites"]]
    began = time.perf_counter()
    page.goto(f"{url}/#/site?site={sites[0]}&last=365d")
    page.wait_for_selector("main:not([aria-busy])", timeout=120_000)
    cold_s = time.perf_counter() - began

    # Each round is another site, so that no answer is reused.
    rounds = [
        [*visit(f"#/site?site={site}&last=7d"), *visit(f"#/site?site={site}&last=365d")]
        for site in sites[-ROUNDS:]
    ]
    week_s, _, year_s, year_cpu_s = map(statistics.median, zip(*rounds, strict=True))
    atlas_s, atlas_cpu_s = visit("#/atlas")
    slide_s = statistics.median(page.get_by_role("slider").evaluate(_SLIDE, rung) for rung in range(ROUNDS))

    print(f"a site's year, from the click to the paint: {year_s:.2f} s (target: under 1 s)")
    print(f"  processor time of the page and the service together: {year_cpu_s:.2f} s")
    print(f"  its week: {week_s:.2f} s, so 52 times the data takes {year_s / week_s:.1f} times as long")
    print(f"  as the first page of a new browser, which must load plotly.js: {cold_s:.2f} s")
    print(f"the atlas of {len(sites)} sites: {atlas_s:.2f} s, and {atlas_cpu_s:.2f} s of processor time")
    print(f"  a move of its slider: {slide_s:.3f} s, {atlas_s / slide_s:.0f} times as fast as asking again")


def replayed(scratch: Path) -> Path:
    command = [
        TUULI,
        "replay",
        DATA / "fmi-2021",
        "--stations",
        DATA / "fmi-stations.csv",
        "--store",
        "store",
    ]
    subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.DEVNULL)
    return scratch / "store"


@contextlib.contextmanager
def served(store: Path, folder: str) -> Generator[tuple[str, psutil.Process]]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url = f"http://127.0.0.1:{port}"
    command = [TUULI, "serve", "--store", store, "--port", str(port), "--no-poll"]
    with subprocess.Popen(command, cwd=folder) as service:
        try:
            while not is_healthy(url):
                if service.poll() is not None:
                    sys.exit("the service did not start")
                time.sleep(0.2)
            yield url, psutil.Process(service.pid)
        finally:
            service.terminate()


def is_healthy(url: str) -> bool:
    with contextlib.suppress(httpx.TransportError):
        return httpx.get(f"{url}/healthz").is_success
    return False


if __name__ == "__main__":
    main()
