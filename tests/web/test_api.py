"""The answers behind the page."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from support.data import shared
from support.stores import T0, UNCHECKED, fill, from_file, wind
from tuuli.config.names import iso_time
from tuuli.ingest.batches import SiteInfo
from tuuli.reports.queries.atlas import atlas
from tuuli.reports.queries.buckets import MOST_BUCKETS
from tuuli.reports.queries.selection import select

YEAR = {"from": "2021-01-01", "to": "2022-01-01"}
LOW_BATTERY = '[[alerts]]\nname = "low"\nmetric = "battery_pct"\nbelow = 10'


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    folder = shared("data/fmi-2021")
    files = [from_file(folder / f"{name}.csv.gz") for name in ("Helsinki_Harmaja", "Kotka_Haapasaari")]
    return fill(tmp_path_factory.mktemp("year"), *files, settings='timezone = "Europe/Helsinki"')


def answer(client, route, **parameters):
    reply = client.get(f"/api/{route}", params=parameters)
    assert reply.status_code == 200, reply.text
    return reply.json()


def numbers(values):
    return np.array(values, dtype=float)


@pytest.mark.parametrize("load", ["dishwasher", "house"])
def test_the_slider_equals_the_atlas_report_at_every_size(app_on, year, load):
    client = app_on(year)
    found = answer(client, "atlas", load=load, capacity_wh=333, **YEAR)
    sizes, reader = found["capacities_wh"], client.monitor.reader
    assert {0, 200, 333, 1000} <= set(sizes)
    selection = select(reader, [], *YEAR.values())

    tallies = {tally["site"]: tally for tally in found["sites"]}
    rows = atlas(reader, selection, [load], sizes).rows
    assert len(rows) == 2 * len(sizes)
    for row in rows:
        tally = tallies[row["site"]]
        assert tally["useful"][sizes.index(row["capacity_wh"])] == row["useful"]
        assert (tally["decided"], tally["steps"]) == (row["decided"], row["steps"])
        assert tally["measured"] / tally["steps"] == row["coverage"]
    for by, first in [("hour", 0), ("month", 1)]:
        expected = np.zeros((len(found[f"{by}s"]), 2), int)
        for row in atlas(reader, selection, [load], [333], by=by).rows:
            expected[row[by] - first] += row["useful"], row["decided"]
        assert [[g["useful"][sizes.index(333)], g["decided"]] for g in found[f"{by}s"]] == expected.tolist()


def test_a_thinned_year_keeps_each_days_peaks_and_counts_every_step_once(app_on, year):
    client = app_on(year)
    found = answer(client, "history", site="kotka_haapasaari", **YEAR)
    steps = client.monitor.reader.columns(
        "FROM balance WHERE site = 'kotka_haapasaari' AND time > ? AND time <= ?",
        [found["from"], found["to"]],
    )
    assert len(found["time"]) == 365
    assert iso_time(found["time"][0]) == "2021-01-01T22:00:00Z"

    bucket = np.searchsorted(found["time"], steps["time"])
    for suffix, extreme in [("_max", np.fmax), ("_min", np.fmin)]:
        expected = np.full(365, np.nan)
        extreme.at(expected, bucket, steps["hub_wind_ms"])
        assert np.isnan(expected).any()
        np.testing.assert_array_equal(numbers(found["balance"][f"hub_wind_ms{suffix}"]), expected)
    assert np.nansum(numbers(found["balance"]["filled"])) == steps["filled"].sum() > 0
    assert sum(to - since for since, to in found["gaps"]) == 600 * (52_560 - len(steps["time"]))


def test_no_period_gives_too_many_buckets(app_on, year):
    client = app_on(year)
    for start, end in [("2021-03-01", "2021-03-09"), ("2021-03", "2021-06"), ("1800", "2200")]:
        found = answer(client, "history", site="helsinki_harmaja", **{"from": start, "to": end})
        assert MOST_BUCKETS / 4 < len(found["time"]) <= MOST_BUCKETS + 1
        assert np.nansum(numbers(found["balance"]["steps"])) == found["totals"]["steps"] > 0


def test_thinned_errors_keep_the_worst_value(app_on, year):
    client = app_on(year)
    found = answer(client, "errors", site="helsinki_harmaja")
    [series] = (one for one in found["series"] if one["horizon"] == "24h")
    [worst] = client.monitor.reader.records(
        """SELECT max(rmse_pu), min(mpe_pct) FROM errors
           WHERE site = 'helsinki_harmaja' AND horizon = '24h'"""
    )
    assert len(series["time"]) < 400
    assert (np.nanmax(numbers(series["rmse_pu"])), np.nanmin(numbers(series["mpe_pct"]))) == (
        *worst.values(),
    )


def test_a_gap_is_unknown_and_a_filled_step_is_marked(app_on, tmp_path):
    client = app_on(fill(tmp_path / "store", wind([5, np.nan, 7]), wind([0], first_step=30)))
    found = answer(client, "history", site="roof")
    assert (found["from"], found["to"], found["bucket_s"]) == (T0, T0 + 30 * 600, 600)
    assert found["balance"]["filled"] == [0, 1, 0, *[None] * 26, 0]
    assert found["balance"]["wind_w"][3:] == [*[None] * 26, 0]
    assert found["gaps"] == [[T0 + 3 * 600, T0 + 29 * 600]]


def test_each_site_has_its_own_newest_step_and_only_uncleared_alerts_fire(app_on, tmp_path):
    batches = wind([0] * 5 + [9] * 10), wind([9] * 300 + [0] * 40, site="barn"), SiteInfo("shed", "Shed")
    client = app_on(fill(tmp_path / "store", *batches, settings=UNCHECKED + LOW_BATTERY))
    found = answer(client, "now")
    barn, roof = found["sites"]
    assert (barn["time"], barn["wind_w"], barn["starts"]["dishwasher"]["useful"]) == (T0 + 340 * 600, 0, 0)
    assert (roof["time"], roof["starts"]) == (
        T0 + 9000,
        {"dishwasher": {"time": T0 + 4800, "useful": 1, "covered": 1}},
    )
    assert roof["last_day_w"][:22] == [*[None] * 21, 0]
    assert [(alert["site"], alert["rule"], alert["level"]) for alert in found["alerts"]] == [
        ("barn", "low", 10)
    ]
    assert [site["last"] for site in answer(client, "sites")["sites"]] == [barn["time"], roof["time"], None]
    for route in ["now", "history", "errors", "atlas"]:
        answer(client, route, site="shed")


def test_a_step_dated_in_the_future_does_not_pass_for_the_present(app_on, tmp_path):
    now = int(time.time()) // 600 * 600
    client = app_on(fill(tmp_path / "store", replace(wind([5, 9]), time=np.array([now, now + 6 * 3600]))))
    assert [step["time"] for step in answer(client, "now")["sites"]] == [now]


def test_an_empty_store_has_empty_answers(app_on, tmp_path):
    client = app_on(fill(tmp_path / "store"))
    assert answer(client, "sites")["sites"] == []
    assert answer(client, "now") == {"alerts": [], "sites": [], "groups": [], "outlooks": [], "remarks": []}


@pytest.mark.parametrize(
    ("route", "reason"),
    [
        ("history", "site: field required"),
        ("history?site=helsinki_harmja", "site: the store has no site 'helsinki_harmja'; did you mean"),
        ("history?site=x' OR 1=1 --", "the store has no site 'x_or_1_1'"),
        ("history?site=", "site: the name '' has no Latin letter"),
        ("atlas?from=yesterday", "from: 'yesterday' is no time"),
        ("atlas?from=2022&to=2021", "from 2022 is not before to 2021"),
        ("atlas?to=9999", "must lie between 1800 and 2200"),
        ("atlas?load=house' OR 1=1 --", "load: no site judges"),
        ("atlas?capacity_wh=nan", "capacity_wh: input should be a finite number"),
        ("errors?site=helsinki_harmaja&window=7d", "window: the site keeps 24h"),
        ("land?west=5&east=5&south=0&north=1", "west must be less than east"),
    ],
)
def test_a_wrong_parameter_is_named(app_on, year, route, reason):
    reply = app_on(year).get(f"/api/{route}")
    assert reply.status_code == 400
    assert reason in reply.json()["error"]


def test_a_slow_query_holds_up_nothing_else_and_is_reused_until_the_next_commit(app_on, year, monkeypatch):
    client = app_on(year)
    reader, asked, release = client.monitor.reader, threading.Event(), threading.Event()
    batches = reader.batches

    def slow(*arguments):
        asked.set()
        assert release.wait(60)
        return batches(*arguments)

    monkeypatch.setattr(reader, "batches", slow)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(answer, client, "sites")
        assert asked.wait(60)
        assert client.get("/healthz").status_code == 200
        assert not waiting.done()
        release.set()
    asked.clear()
    assert answer(client, "sites") == waiting.result()
    assert not asked.is_set()
    client.monitor.version += 1
    answer(client, "sites")
    assert asked.is_set()


def test_the_shores_put_known_places_on_land_and_at_sea(app_on, year):
    rings = [np.array(ring) for ring in answer(app_on(year), "land", west=15, south=57, east=33, north=71)]

    def on_land(longitude, latitude):
        (x, y), (next_x, next_y) = np.vstack(rings).T, np.vstack([np.roll(ring, 1, 0) for ring in rings]).T
        crosses = (y > latitude) != (next_y > latitude)
        return np.sum(crosses & (x + next_x > 2 * longitude)) % 2 == 1

    jyvaskyla, gotland, bothnian_sea, gulf_of_finland = (25.7, 62.2), (18.5, 57.5), (19.5, 62), (25.5, 59.9)
    assert [on_land(*at) for at in (jyvaskyla, gotland, bothnian_sea, gulf_of_finland)] == [1, 1, 0, 0]
