"""The Farm view, and groups in the Operations view."""

import csv
import io

import numpy as np
import pytest
from playwright.sync_api import expect

from support.commands import quick
from support.farms import FARM, changed, power, turbines
from support.stores import T0, UNCHECKED, fill
from tuuli.ingest.batches import Prices, SiteInfo

SETTINGS = f"""{FARM}
    market = "m"
    [markets.m]
    currency = "EUR"
    [sites.fleet]
    members = ["farm", "coast"]
"""


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """t2 stands for the last two days, and t3 is silent for the last six hours."""
    t1, t2, t3 = turbines(3, 9)
    hours = T0 + 3600 * np.arange(1, 9 * 24 + 1)
    batches = [
        SiteInfo("t1", "<b>North</b>"),
        t1,
        changed(t2, slice(7 * 144, None), power_w=0),
        t3.rows(slice(-36)),
        power("coast", np.arange(9 * 144)),
        power("lone", np.arange(9 * 144)),
        Prices("m", hours, {"day_ahead_per_mwh": np.full(len(hours), 50.0)}, 60),
    ]
    return fill(tmp_path_factory.mktemp("farm"), batches, settings=SETTINGS)


@pytest.fixture(scope="module")
def visit(new_page, app_on):
    page = new_page()

    def go(store, address):
        page.goto(f"{app_on(store).base_url}/#/{address}")
        expect(page.locator("main:not([aria-busy]) h1")).to_be_visible()
        return page

    yield go
    assert page.complaints == []


def saved(page, title):
    with page.expect_download() as download:
        page.get_by_role("button", name=f"Download as CSV: {title}", exact=True).click()
    return list(csv.DictReader(io.StringIO(download.value.path().read_text("utf-8"))))


def test_the_farm_view_shows_each_member_now_and_says_what_the_command_says(visit, store):
    page = visit(store, "farm?site=t1")
    tiles = page.get_by_role("list", name="Members now").get_by_role("link")
    expect(tiles).to_contain_text(["Stopped", "Silent", "<b>North</b>"])
    expect(page.locator(".stats").first).to_contain_text("2 of 3")

    said = quick("turbine", "--site", "farm", "--by", "member", "--store", store, "--format", "csv")
    members, shown = list(csv.DictReader(io.StringIO(said.stdout))), saved(page, "Ranking")
    assert [row["member"] for row in shown] == [row["member"] for row in members]
    for key in ("relative_pct", "lost_kwh", "lost_value"):
        assert [float(row[key]) for row in shown] == pytest.approx([float(row[key]) for row in members])
    for remark in said.stderr.replace("`", "").splitlines():
        assert remark in page.locator("main").inner_text()
    stopped = saved(page, "Lost energy by cause")[0]
    assert float(stopped["lost_kwh"]) == pytest.approx(sum(float(row["stopped_kwh"]) for row in members))
    assert float(stopped["lost_value"]) == pytest.approx(0.05 * float(stopped["lost_kwh"]))


def test_operations_folds_members_under_their_group_and_counts_each_once(visit, store):
    page = visit(store, "operations")
    expect(page.locator("a.site .name")).to_have_text(["lone"])
    expect(page.locator(".stats")).to_contain_text("of 5 sites")
    fleet = page.locator("summary")
    expect(fleet).to_contain_text("Last known:1 stopped1 silent")
    fleet.locator(".pills").click()
    page.locator("summary", has_text="farm").locator(".pills").click()
    expect(page.locator("a.site .name")).to_have_text(["t2", "t3", "<b>North</b>", "coast", "lone"])
    page.get_by_role("searchbox").fill("north")
    expect(page.locator("a.site .name")).to_have_text(["<b>North</b>"])


def test_a_thousand_sites_in_ten_farms_fit_on_one_screen(visit, tmp_path):
    farms = "".join(f'sites.farm{farm}.members = ["t{farm}_*"]\n' for farm in range(10))
    batches = [power(f"t{farm}_{number}", [1000]) for farm in range(10) for number in range(100)]
    page = visit(fill(tmp_path / "store", batches, settings=UNCHECKED + farms), "operations")
    expect(page.locator("summary .power")).to_have_text(["100 kW"] * 10)
    expect(page.locator("summary").last).to_be_in_viewport()
