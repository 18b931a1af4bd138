"""The Market view says what `errors`, `compare` and `bid` say."""

import csv
import io
from pathlib import Path

import pytest
from playwright.sync_api import expect

from support.commands import quick, rows
from support.markets import FARM, farm
from support.stores import fill, wind

SETTINGS = FARM.format(market="price_impact = 1").replace("[defaults]", "[sites.farm]")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return fill(tmp_path_factory.mktemp("market"), farm(days=18), wind([5, 6, 7]), settings=SETTINGS)


@pytest.fixture(scope="module")
def client(app_on, store):
    return app_on(store)


def test_the_answer_holds_the_commands_rows_and_its_running_total_ends_at_their_sum(client, store):
    found, asked = client.get("/api/market?site=farm").json(), ("--store", store, "--site", "farm")
    costs = rows("errors", *asked, "--horizon", "day-ahead")
    assert found["costs"] == [pytest.approx(row) for row in costs]
    assert found["bid_scores"] == [pytest.approx(row) for row in rows("bid", "--score", *asked)]
    totals = {one["model"]: one["cost_so_far"][-1] for one in found["cost_so_far"]}
    assert totals == pytest.approx({row["model"]: row["imbalance_cost"] for row in costs})
    [tested] = rows("compare", "vendor", "persistence", "--measure", "cost", "--horizon", "day-ahead", *asked)
    assert f"p = {tested['p_value']:.3f}" in found["in_words"]
    assert ("too close to call" in found["in_words"]) == (tested["better"] is None)
    assert "has no market" in client.get("/api/market?site=roof").json()["error"]


def test_the_page_shows_the_next_days_bids_and_saves_the_commands_csv(client, store, new_page):
    page = new_page()
    page.goto(f"{client.base_url}/#market?from=2025-03-21&to=2025-03-29T12:00Z")
    expect(page.get_by_label("Bids", exact=True)).to_contain_text("For delivery on 2025-03-30, from vendor")
    expect(page.get_by_label("Schedule", exact=True).locator("tbody tr")).to_have_count(23)
    expect(page.get_by_label("Schedule", exact=True).locator("tbody tr").nth(1)).to_contain_text(
        "01:00–03:00"
    )
    with page.expect_download() as download:
        page.get_by_label("Download as CSV: Schedule").click()
    said = quick("bid", "--store", store, "--day", "2025-03-30", "--format", "csv").stdout
    saved, printed = (
        list(csv.reader(io.StringIO(text))) for text in (Path(download.value.path()).read_text(), said)
    )
    assert saved[0] == printed[0]
    assert [[*row[:2], *map(float, row[2:])] for row in saved[1:]] == [
        [*row[:2], *map(float, row[2:])] for row in printed[1:]
    ]
    page.goto(f"{client.base_url}/#site?site=roof")
    expect(page.get_by_role("link", name="Market")).to_have_count(0)
    assert page.complaints == []
