"""Each view says what its command says, on a store whose sites hold unequal periods."""

import csv
import html
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from support.commands import quick, rows
from support.stores import T0, fill, wind
from tuuli.ingest.batches import Forecasts, Observations, SiteInfo
from tuuli.ingest.generated import generate

DAY_S = 86400
SETTINGS = """
timezone = "Europe/Helsinki"
[defaults]
windows = ["24h", "7d"]
horizons = ["1h", "24h"]
[sites.farm]
turbine = "MM92/2050"
[sites.laundry]
loads = ["dryer"]
[[alerts]]
name = "size"
metric = "rmse_pu"
model = "vendor"
horizon = "24h"
above = 0.2
for = "2h"
sites = "farm"
[[alerts]]
name = "weekly"
metric = "mape_pct"
model = "vendor"
horizon = "24h"
window = "7d"
above = 9
sites = "farm"
[[alerts]]
name = "lean"
metric = "mpe_pct"
model = "vendor"
horizon = "24h"
above = 12
sites = "farm"
[[alerts]]
name = "stands"
metric = "stopped_minutes"
above = 60
sites = "farm"
"""
STOPS = [(5, 53), (12, 65), (20, 3), (25, 4), (34, 5)]
"""The day on which each begins, and its hours."""


def farm():
    """Forty days with five stops, a gap and an impossible reading. `published` skips the hard days."""
    steps, noise = np.arange(40 * 144), np.random.default_rng(0)
    speed_ms = (8 + 2 * np.sin(steps / 50) + noise.normal(0, 0.2, len(steps))).round(2)
    sound_w = 2200 * speed_ms**3 * noise.normal(1, 0.02, len(steps)) / (1 + (speed_ms / 11) ** 6)
    power_w = sound_w.copy()
    for day, hours in STOPS:
        power_w[144 * day : 144 * day + 6 * hours] = 0
    speed_ms[144 * 17] = 999
    kept = steps // 144 != 28
    values = {"wind_speed_ms": speed_ms[kept], "power_w": power_w[kept]}
    hours, hourly_w = T0 + 3600 * np.arange(1, 961), sound_w.reshape(-1, 6).mean(axis=1)
    is_hard = np.isin(np.arange(960) // 24, [5, 6, 7, 12, 13, 14, 20, 25, 34])
    error_w, easy = np.where(is_hard, 200_000, 60_000), hours[~is_hard]
    return [
        SiteInfo("farm", "Hill farm", 61, 23, rated_w=2_050_000),
        Observations("farm", T0 + 600 * (1 + steps[kept]), values),
        Forecasts("farm", "vendor", hours, "power_w", hourly_w + error_w, hours - DAY_S),
        Forecasts("farm", "published", easy, "power_w", (hourly_w + 2 * error_w)[~is_hard], easy - DAY_S),
    ]


def station(site, latitude, first, days):
    readings = generate(site, first, first + days * DAY_S, 4.5).observations(first, first + days * DAY_S)
    return [SiteInfo(site, site.title(), latitude, 22), replace(readings, site=site)]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    batches = [
        *farm(),
        *station("harbour", 60, T0, 40),
        *station("laundry", 62, T0, 40),
        *station("early", 63, T0, 6),
        *station("old", 64, T0 - 24 * 365 * DAY_S, 40),
        wind([9, 9.1] * 4, site="brief"),
    ]
    return fill(tmp_path_factory.mktemp("unequal"), batches, settings=SETTINGS)


@pytest.fixture(scope="module")
def visit(new_page, app_on, store):
    page, url = new_page(timezone_id="America/Los_Angeles"), app_on(store).base_url

    def go(address, width=1280):
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(f"{url}/#/{address}")
        page.evaluate("new Promise(requestAnimationFrame)")
        expect(page.locator("main:not([aria-busy])")).to_be_attached()
        return page

    yield go
    assert page.complaints == []


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def saved(page, title):
    with page.expect_download() as download:
        page.get_by_role("button", name=f"Download as CSV: {title}", exact=True).click()
    return download.value.path().read_text("utf-8")


def table(text, keys=None):
    """The rows of a CSV in one order, with numbers and flags however they are spelt."""

    def value(cell):
        return f"{float(cell):.9g}" if re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", cell) else cell.lower()

    reader = csv.DictReader(io.StringIO(text))
    return sorted([value(row[key]) for key in keys or reader.fieldnames] for row in reader)


ATLAS_KEYS = "site", "load", "capacity_wh", "useful", "decided", "steps", "fraction", "coverage"
ATLAS = "atlas --load dishwasher --capacity-wh 500"
VIEWS = {
    "errors?site=farm&horizon=all": {
        "Over the whole period": "errors --site farm",
        "The cause of the errors": "errors --site farm --by cause",
        "Where the errors lie": "errors --site farm --by forecast",
    },
    "errors?site=farm&horizon=1h": {"Ranking": "errors --site farm --horizon 1h --common"},
    "turbine?site=farm": {
        "Losses by month": "turbine --site farm --by month",
        "Largest losses": "turbine --site farm --events",
        "Events": "turbine --site farm --events",
        "Power against wind": "turbine --site farm --curve",
    },
    "alerts?": {"Firings": "alerts"},
    "atlas?load=dishwasher&capacity_wh=500": {"Useful fraction": ATLAS, "Sites, best first": ATLAS},
    "atlas?load=dishwasher&capacity_wh=500&basis=period": {"Useful fraction": f"{ATLAS} --basis period"},
    "site?site=farm": {"Doubtful readings": "quality --site farm"},
}


@pytest.mark.parametrize("period", [{}, {"from": "2021-01-07", "to": "2021-02-01"}], ids=["all", "dates"])
@pytest.mark.parametrize("view", VIEWS)
def test_each_views_csv_and_remarks_are_its_commands(visit, store, view, period):
    page = visit(view + "".join(f"&{side}={time}" for side, time in period.items()))
    options = [word for side, time in period.items() for word in (f"--{side}", time)]
    for title, command in VIEWS[view].items():
        said = quick(*command.split(), *options, "--store", store, "--format", "csv")
        keys = ATLAS_KEYS if view.startswith("atlas") else said.stdout.partition("\n")[0].split(",")
        assert table(saved(page, title), keys) == table(said.stdout, keys) != [], title
        shown = page.locator("main").inner_text()
        # The curve's yearly energy stands in its own card, without the site's id.
        for remark in said.stderr.replace("`", "").splitlines():
            assert remark.replace("farm: In a year", "In a year") in shown, title


def test_the_atlas_counts_each_site_over_its_own_period_and_ranks_a_short_record_last(visit):
    page = visit("atlas?basis=period&capacity_wh=2000")
    ranking = list(csv.DictReader(io.StringIO(saved(page, "Sites, best first"))))
    assert [row["rank"] for row in ranking] == ["1", "2", "3", "", ""]
    assert [(row["site"], row["decided"]) for row in ranking][-1] == ("brief", "1")
    assert min(float(row["coverage"]) for row in ranking) > 0.95
    expect(page.locator(".stats")).not_to_contain_text("brief")
    expect(page.locator(".remarks")).to_contain_text("farm: Left out")


@pytest.mark.parametrize(
    ("horizon", "winner", "is_clear"), [("1h", "persistence", False), ("24h", "vendor", True)]
)
def test_the_best_forecast_is_that_of_the_table_of_compare_and_of_the_html(
    visit, store, horizon, winner, is_clear
):
    page = visit(f"errors?site=farm&from=2021-01-02&to=2021-02-02&horizon={horizon}")
    options = "errors", "--store", store, "--site", "farm", "--from", "2021-01-02", "--to", "2021-02-02"
    best, second, _ = sorted(rows(*options, "--horizon", horizon, "--common"), key=lambda row: row["rmse_w"])
    assert best["model"] == winner
    verdict = page.locator(".verdict").inner_text()
    claim = "the best forecast was" if is_clear else "the lowest errors were those of"
    assert f"On the {best['n']} intervals that all 3 cover, {claim} {winner} at {horizon}" in verdict
    [test] = rows("compare", winner, second["model"], *options[1:], "--horizon", horizon)
    assert (test["better"] == winner) == is_clear != verdict.startswith("It is too close to call.")
    expect(card(page, "Ranking").locator("tbody td").first).to_have_text(f"{winner}, {horizon} ahead")
    quick(*options, "--horizon", horizon, "--html", "errors.html")
    assert verdict in html.unescape(Path("errors.html").read_text("utf-8"))


def test_each_rule_is_drawn_only_on_the_chart_of_its_own_metric_and_window(visit):
    def rules_drawn(window):
        page = visit(f"errors?site=farm&window={window}")
        legends = {name: card(page, name).locator(".legend").inner_text() for name in ("RMSE", "MAPE", "MPE")}
        return {name: re.findall(r"(\w+) firing", legend) for name, legend in legends.items()}

    assert rules_drawn("7d") == {"RMSE": [], "MAPE": ["weekly"], "MPE": []}
    assert rules_drawn("24h") == {"RMSE": ["size"], "MAPE": [], "MPE": ["lean"]}
    page = visit("errors?site=farm")
    terms = "RMSE above 0.200 pu over 24h for vendor, 24h ahead, lasting 2h"
    expect(card(page, "RMSE").locator(".legend")).to_contain_text(f"size: {terms}")
    for text in (terms, "MAPE above 9.0% over 7d", "mostly the turbine"):
        expect(card(page, "Alerts on errors")).to_contain_text(text)


def test_a_rule_on_stops_is_listed_with_each_firing(visit):
    for view, title in [("alerts", "Firings"), ("turbine?site=farm", "Alerts on stops")]:
        listed = card(visit(view), title).locator("tbody tr", has_text="Turbine stopped in usable wind")
        expect(listed).to_have_count(len(STOPS))


def test_stops_last_hours_and_one_at_the_edge_is_marked_as_cut(visit):
    page = visit("turbine?site=farm")
    expect(card(page, "Largest losses").locator("[data-label=Lasted]").nth(0)).to_have_text("65 hours")
    expect(card(page, "Largest losses").locator("[data-label=Lasted]").nth(1)).to_have_text("53 hours")
    expect(card(page, "Events")).to_contain_text("icing: unknown")
    expect(page.locator(".stats")).to_contain_text("Judged97.5%")
    page = visit("turbine?site=farm&from=2021-01-07&to=2021-01-10")
    expect(card(page, "Largest losses").locator("[data-label=Lasted]")).to_have_text(["cut 31 hours"])


def test_a_period_that_was_not_judged_is_not_called_free_of_faults_and_its_csv_has_a_header(visit, store):
    period = "2021-01-29T01:00Z", "2021-01-29T20:00Z"
    page = visit("turbine?site=farm&from={}&to={}".format(*period))
    expect(card(page, "Largest losses")).to_contain_text("No step of this period could be judged.")
    options = "--store", store, "--from", period[0], "--to", period[1], "--format", "csv"
    for title, command in VIEWS["turbine?site=farm"].items():
        assert saved(page, title) == quick(*command.split(), *options).stdout != ""


@pytest.mark.parametrize(
    ("site", "reason"), [("nowhere", "has no site “nowhere”"), ("harbour", "has not measured both")]
)
def test_a_link_to_a_site_with_no_turbine_is_refused(visit, site, reason):
    page = visit(f"turbine?site={site}")
    expect(page.locator("#notices")).to_contain_text(reason)
    expect(page.locator("main")).to_be_empty()


def test_a_first_day_after_the_last_gets_a_message(visit):
    page = visit("alerts?from=2021-01-05&to=2021-01-10")
    page.get_by_label("First day").fill("2021-01-20")
    expect(page.locator(".problem")).to_have_text("The first day is after the last.")


@pytest.mark.parametrize("view", ["errors?site=farm", "turbine?site=farm", "alerts", "atlas"])
def test_no_table_is_cut_off_on_a_phone(visit, view):
    page = visit(view, width=360)
    fits = "[...document.querySelectorAll('.scroll')].every((box) => box.scrollWidth <= box.clientWidth + 1)"
    page.wait_for_function(f"() => {fits}", timeout=10_000)
    assert page.locator(".stacked").count() > 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360
