"""What the page shows of a household: the hours ahead, bad readings and the turbine."""

import re
import time

import pytest
from playwright.sync_api import expect

from support.household import HOUSEHOLD, household
from support.stores import fill, wind


@pytest.fixture(scope="module")
def url(app_on, tmp_path_factory):
    batches = household("roof", int(time.time()) // 600 * 600, 30, 5)
    batches[-1].values["power_w"][-400:-300] = 0
    past = [wind([5, 6] * 20, site="archive")]
    return app_on(
        fill(tmp_path_factory.mktemp("household"), [*batches, *past], settings=f"[defaults]{HOUSEHOLD}")
    ).base_url


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def test_a_live_site_shows_what_comes_next_and_what_was_not_used(new_page, url):
    page = new_page()
    page.goto(f"{url}/#/site?site=roof&last=all")
    expect(card(page, "Power ahead")).to_contain_text("Best start for dishwasher")
    expect(card(page, "Battery ahead")).to_contain_text("P10 to P90")
    expect(card(page, "Covered starts")).to_contain_text("% covered")
    expect(card(page, "Doubtful readings")).to_contain_text("Impossible")
    expect(card(page, "Wind")).to_contain_text("Hub wind, modelled")
    assert page.complaints == []


def test_history_has_no_hours_ahead_and_a_site_with_no_meter_no_turbine_view(new_page, url):
    page = new_page()
    page.goto(f"{url}/#/site?site=archive")
    expect(card(page, "Power ahead")).to_contain_text("There is no forecast")
    expect(page.get_by_role("link", name="Turbine")).to_have_count(0)
    assert page.complaints == []


def test_the_turbine_view_and_the_errors_view_say_what_went_wrong(new_page, url):
    page = new_page()
    page.goto(f"{url}/#/errors?site=roof")
    expect(page.get_by_text(re.compile("the (best forecast was|lowest errors were)"))).to_be_visible()
    expect(card(page, "Reliability of the quantiles")).to_contain_text("learned, 24h ahead")
    page.get_by_label("Split").select_option("wind")
    expect(card(page, "Where the errors lie")).to_contain_text("4 to 6 m/s")
    expect(card(page, "The cause of the errors")).to_contain_text("The turbine's")
    page.get_by_role("link", name="Turbine").click()
    expect(card(page, "Power against wind")).to_contain_text("Stated curve")
    expect(card(page, "Largest losses").get_by_role("row").nth(1)).to_contain_text("Wh")
    assert page.complaints == []
