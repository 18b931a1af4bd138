"""Self-contained reports, as Chromium shows them on a phone with no network."""

import shutil

import numpy as np
import plotly.graph_objects as go
import pytest
from playwright.sync_api import sync_playwright

from support.commands import quick
from support.stores import T0, fill, wind
from tuuli.config.problems import TuuliError
from tuuli.ingest.batches import Forecasts, SiteInfo
from tuuli.reports.render.html import HtmlTable, Plot, figure, write_report

MARKUP = '</script><a href="x">R&D</a> $title'
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]


@pytest.fixture(scope="module")
def show():
    """Opens a file, and fails on a script error or a request for anything else."""
    if not shutil.which("chromium"):
        pytest.skip("needs chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 390, "height": 800}, offline=True)
        faults = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.is_navigation_request() or faults.append(request.url))

        def opened(path):
            page.goto(path.as_uri())
            page.locator(".plot .main-svg").last.wait_for(state="attached")
            assert faults == []
            assert page.evaluate("document.documentElement.scrollWidth") == 390
            return page

        yield opened
        browser.close()


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    speeds = 6 + 3 * np.sin(np.arange(432) / 20)
    time = T0 + 3600 * np.arange(1, 73)
    batches = [
        SiteInfo("roof", MARKUP, source="fmi"),
        wind(speeds),
        Forecasts("roof", "mine", time, "wind_speed_ms", speeds[5::6] + 0.2, time - 86400, instant=True),
    ]
    return fill(tmp_path_factory.mktemp("store"), batches)


def test_the_error_report_has_its_four_plots_its_verdict_and_its_credit(show, store, tmp_path):
    quick("errors", "--store", store, "--by", "hour", "--html", tmp_path / "errors.html")
    page = show(tmp_path / "errors.html")
    assert page.locator("h1").inner_text() == f"Forecast errors at {MARKUP}"
    assert "the lowest errors were those of mine at 24h" in page.locator(".conclusion").inner_text()
    assert "turbine = " in page.locator(".remarks").inner_text()
    assert "Scroll sideways" in page.locator("section.wide h2").last.evaluate(
        "heading => getComputedStyle(heading, '::after').content"
    )
    assert page.locator("h2").all_inner_texts() == [
        *("Ranking", "All forecasts", "By hour of the day", "Actual against forecast", "Rolling errors"),
        *("Errors sorted by power", "Error by horizon", "Assumptions"),
    ]
    drawn = [
        plot.locator(".cartesianlayer :is(.js-line, .point)").count() for plot in page.locator(".plot").all()
    ]
    assert drawn == [2, 3, 4, 6]
    assert "Finnish Meteorological Institute" in page.locator("footer").inner_text()


def test_the_peak_cut_report_plots_every_level(show, store, tmp_path):
    quick("study", "peak-cut", "--store", store, "--levels", "0.9,0.5,0.7", "--html", tmp_path / "cut.html")
    page = show(tmp_path / "cut.html")
    assert page.locator(".conclusion").inner_text().startswith(f"At {MARKUP}, clipping production at 0.5 pu")
    assert [plot.locator(".cartesianlayer .point").count() for plot in page.locator(".plot").all()] == [3, 3]


def test_text_stays_text_everywhere_and_unknown_is_no_number(show, tmp_path):
    drawn = figure(MARKUP, "y", [go.Bar(x=[MARKUP], y=[1], name=MARKUP)], showlegend=True)
    parts = [Plot(MARKUP, drawn, MARKUP), HtmlTable(MARKUP, [{MARKUP: MARKUP, "unknown": float("nan")}])]
    write_report(tmp_path / "text.html", MARKUP, MARKUP, parts, [MARKUP])
    page = show(tmp_path / "text.html")
    assert page.locator("a").count() == 0
    for place in ("h1", ".conclusion", "h2", ".note", "th", "li", ".legendtext", ".xtitle", ".xtick text"):
        assert page.locator(place).first.text_content() == MARKUP, place
    assert page.locator("td").all_inner_texts() == [MARKUP, "–"]


def test_generated_weather_is_labelled_even_with_one_pair_or_none(tmp_path):
    store = fill(tmp_path / "store", [SiteInfo("roof", source="generated"), wind([5] * 12)])
    quick("errors", "--store", store, "--html", tmp_path / "one.html")
    assert 'class="warning">This is generated weather' in (tmp_path / "one.html").read_text("utf-8")
    quick("errors", "--store", store, "--from", "2030", "--html", tmp_path / "none.html")
    assert "No forecast has been scored" in (tmp_path / "none.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["missing/report.html", "."])
def test_a_file_that_cannot_be_written_is_named(tmp_path, name):
    with pytest.raises(TuuliError, match=f"--html: cannot write {tmp_path}"):
        write_report(tmp_path / name, "Title", "Conclusion", [])
