"""The four views in Chromium, on a running service. Every test also fails on any complaint in the console."""

import csv
import math
import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect

from support.clients import Client
from support.commands import Serve, rows
from support.stores import fill, wind
from tuuli.ingest.batches import SiteInfo
from tuuli.ingest.generated import generate

MARKUP = '=1+1 <img src=x onerror="window.ran=1"><b>Mill</b>'
SETTINGS = """
timezone = "Europe/Helsinki"
[sites.cabin]
learn = true
turbine = "small"
rated_kw = 6
pv_kw = 2
grid_kw = 0.5
demand = "heating"
[sites.old]
learn = true
[[alerts]]
name = "day-ahead"
metric = "rmse_pu"
model = "weather"
horizon = "24h"
above = 0.0001
"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """`cabin` has ten generated days up to now; `old` has hours of 2021, with a gap and a filled step."""
    folder, now = tmp_path_factory.mktemp("page"), int(time.time()) // 600 * 600
    first = now // 86400 * 86400 - 10 * 86400
    weather = generate("cabin", first, now + 5 * 86400, 6.5, 60.0, 20.0)
    batches = [
        SiteInfo("cabin", "Cabin", 60, 20, source="generated"),
        weather.forecasts(np.arange(first + 21600, now, 21600)),
        weather.observations(first, now),
        SiteInfo("old", MARKUP, 61, 22, source="fmi"),
        wind([*[9] * 9, np.nan, *[9] * 10, *[np.nan] * 20, *[2.0] * 10, *[9] * 20], site="old"),
    ]
    fill(folder / "store", batches, settings=SETTINGS)
    with Serve(folder, SETTINGS) as running:
        yield running


@pytest.fixture(scope="module")
def one_page(new_page):
    return new_page(timezone_id="America/Los_Angeles")


@pytest.fixture
def visit(one_page, service):
    def go(address):
        one_page.goto(f"{service.url}/#/{address}")
        one_page.evaluate("new Promise(requestAnimationFrame)")
        expect(one_page.locator("main:not([aria-busy])")).to_be_attached()
        return one_page

    one_page.complaints.clear()
    yield go
    assert one_page.complaints == []
    assert all(url.startswith((service.url, "blob:")) for url in one_page.asked)


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def traces(page, title):
    return card(page, title).locator(".canvas").evaluate("plot => plot.data")


def saved(page, title):
    with page.expect_download() as download:
        page.get_by_role("button", name=f"Download as CSV: {title}", exact=True).click()
    with download.value.path().open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_operations_puts_alerts_first_and_gives_no_advice_from_old_data(visit):
    page = visit("operations")
    expect(page.locator(".alerts")).to_contain_text("day-ahead: RMSE above")
    cabin, old = page.locator(".site[data-key=cabin]"), page.locator(".site[data-key=old]")
    assert page.locator(".site").first.get_attribute("data-key") == "cabin"
    expect(cabin.locator(".flows")).to_have_text(re.compile(r"Solar\d.*Heating\d.*Grid import\d"))
    expect(cabin.locator(".pill:visible").first).to_have_text(re.compile("Start now|Wait"))
    expect(old.locator(".pill:visible")).to_have_text(["Unknown", "Unknown"])
    expect(old.locator(".power")).to_have_text("2.5 MW")
    expect(old.locator(".age")).to_contain_text("years ago")


def test_fmi_is_credited_and_generated_weather_is_marked(visit):
    page = visit("operations")
    expect(page.locator("footer")).to_contain_text("Finnish Meteorological Institute, CC BY 4.0")
    expect(page.locator(".site[data-key=cabin] .name")).to_have_text("Cabin (generated)")


def test_the_site_view_draws_every_part_and_the_reports_track_record(visit, service):
    page = visit("site?site=cabin&last=all")
    titles = ["Wind", "Power", "Battery", "Demand and unserved energy", "Useful starts", "Surplus", "Outlook"]
    for title in [*titles, "Forecast against actual", "Promise and outcome"]:
        expect(card(page, title).locator(".scatterlayer .trace").first).to_be_attached()
    expect(card(page, "Power").locator(".legend")).to_contain_text("Solar")
    expect(card(page, "Demand and unserved energy")).to_contain_text("Grid importHeating demand")
    expect(card(page, "Outlook for dishwasher")).to_contain_text("% likely to run on wind alone")
    reported = rows("outlook", "--score", "--store", service.store, "--site", "cabin")
    assert [float(row["brier"]) for row in saved(page, "Track record")] == [row["brier"] for row in reported]


def test_old_data_opens_on_its_own_period_with_gaps_and_filled_steps_marked(visit):
    page = visit("site?site=old")
    expect(page.locator(".later h2")).to_have_text("1 Jan 2021, 02:00 – 13:40")
    expect(card(page, "Wind").locator(".legend")).to_have_text("Hub windFilled stepNo data")
    [line] = (trace for trace in traces(page, "Wind") if trace["mode"] == "lines" and "fill" not in trace)
    assert [value is None for value in line["y"]] == [False] * 20 + [True] * 20 + [False] * 30
    lines = saved(page, "Wind")
    assert (lines[9]["time"], lines[9]["filled"]) == ("2021-01-01T01:40:00Z", "1")
    assert float(lines[9]["hub_wind_ms"]) == pytest.approx(9 * 10 ** (1 / 7))
    assert lines[20]["hub_wind_ms"] == ""


def test_a_chart_is_read_by_keyboard_and_zoomed_into_a_link(visit):
    page = visit("site?site=old")
    plot = card(page, "Wind").locator(".cursor")
    plot.press("Home")
    plot.press("ArrowRight")
    expect(plot.locator(".tip")).to_have_text("1 Jan 2021, 02:10 – 02:20Hub wind12.5 m/s")
    width = plot.bounding_box()["width"]
    ends = [{"x": width * step / 70, "y": 50} for step in (6.5, 17.5)]
    plot.drag_to(plot, source_position=ends[0], target_position=ends[1])
    expect(page.locator(".later h2")).to_have_text("1 Jan 2021, 03:00 – 05:00")
    assert page.url.endswith("site=old&from=2021-01-01T01:00:00Z&to=2021-01-01T03:00:00Z")
    page.get_by_label("Last day").fill("2021-01-03")
    expect(page.locator(".later h2")).to_have_text("1 Jan – 3 Jan 2021")


def test_errors_are_shown_by_model_and_horizon_with_alerts_shaded(visit):
    page = visit("errors?site=cabin")
    for metric in ["RMSE", "MAPE", "MPE"]:
        expect(card(page, metric).locator(".legend")).to_contain_text("weather, 24h ahead")
        assert [trace.get("fill") for trace in traces(page, metric)].count("toself") == (metric == "RMSE")
    expect(card(page, "Alerts on errors").locator("tbody")).to_contain_text("firing")
    expect(card(page, "Over the whole period").locator("tbody tr")).to_have_count(9)
    page.get_by_role("link", name="1h", exact=True).press("Enter")
    expect(card(page, "RMSE").locator(".legend li")).to_have_text(
        [f"{model}, 1h ahead" for model in ("weather", "learned", "persistence")]
    )
    expect(page.get_by_role("link", name="1h", exact=True)).to_be_focused()


def test_the_slider_redraws_the_atlas_without_asking_the_service(visit, service):
    page = visit("atlas?site=cabin")
    dot, slider = page.locator(".map [data-site=cabin]"), page.get_by_role("slider")
    radius = """slider => {
        const size = () => document.querySelector('.map [data-site=cabin]').r.baseVal.value, before = size();
        slider.value = 4;
        slider.dispatchEvent(new Event('input'));
        return [before, size()];
    }"""
    before, at_once = slider.evaluate(radius)
    assert at_once < before
    expect(page).to_have_url(re.compile("capacity_wh=200$"))
    reported = rows("atlas", "--store", service.store, "--load", "dishwasher", "--capacity-wh", "200")
    shown = {row["site"]: float(row["fraction"]) for row in saved(page, "Useful fraction")}
    assert shown == {row["site"]: row["fraction"] for row in reported}
    assert [len(saved(page, title)) for title in ("By hour", "By month")] == [24, 12]
    page.reload()
    expect(slider).to_have_attribute("aria-valuetext", "200 Wh")
    dot.click()
    expect(page).to_have_url(re.compile(r"atlas\?capacity_wh=200$"))


def test_the_map_keeps_directions_true(visit):
    page = visit("atlas")
    expect(page.locator(".land")).to_have_attribute("d", re.compile("^M"))
    (x0, y0), (x1, y1) = (
        [float(page.locator(f".map [data-site={site}]").get_attribute(axis)) for axis in ("cx", "cy")]
        for site in ("cabin", "old")
    )
    assert (x1 - x0) / (y0 - y1) == pytest.approx(2 * math.cos(math.radians(60.5)), rel=0.01)


def test_a_site_named_with_markup_stays_text_in_every_view_and_in_csv(visit):
    for view in ["site", "errors", "atlas", "operations"]:
        page = visit(f"{view}?site=old")
        expect(page.locator("main")).to_contain_text(MARKUP)
        expect(page.locator("main img, main b:text-is('Mill')")).to_have_count(0)
    assert page.evaluate("window.ran") is None
    assert f"'{MARKUP}" in [row["name"] for row in saved(page, "Sites")]


def test_a_wrong_link_says_what_is_wrong(visit):
    expect(visit("site?site=nowhere").locator("#notices")).to_contain_text("The store has no site “nowhere”")
    expect(visit("toString").locator("#notices")).to_contain_text("There is no view called “toString”")
    expect(visit("operations").locator("#notices")).to_be_empty()


def test_every_view_fits_a_phone_and_charts_follow_the_theme(visit, one_page):
    one_page.set_viewport_size({"width": 360, "height": 740})
    for view in ["operations", "atlas", "errors", "site"]:
        page = visit(f"{view}?site=cabin")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    light = traces(page, "Wind")[-1]["line"]["color"]
    page.get_by_role("button", name="Use the dark theme").click()
    assert traces(page, "Wind")[-1]["line"]["color"] != light
    page.get_by_role("button", name="Use the light theme").click()
    one_page.set_viewport_size({"width": 1280, "height": 900})


def test_a_published_observation_appears_without_a_reload(visit, service):
    page = visit("operations")
    page.evaluate("window.same = true")
    page.locator(".site[data-key=cabin]").focus()
    with Client(service.broker_port) as sensor:
        for speed_ms, shown in [(6.4, "8.9 m/s"), (0, "0.0 m/s")]:
            sensor.observe("roof", "2021-06-01T12:00:00Z", wind_speed_ms=speed_ms)
            expect(page.locator(".site[data-key=roof] .speed")).to_have_text(shown)
    assert page.evaluate("window.same")
    expect(page.locator(".site[data-key=cabin]")).to_be_focused()
