"""Every query of the dashboards, on a real InfluxDB that holds real weather."""

from datetime import UTC, datetime

import numpy as np
import pytest
import yaml

from support.dashboards import DASHBOARDS
from support.data import ROOT
from support.replayed import (
    DAY_S,
    HAAPASAARI,
    HARMAJA,
    NOW,
    ROOMASSAARE,
    SPRING,
    iso,
    local,
    longest_alert,
    period,
    seconds,
)
from support.stores import T0
from tuuli.store.tables.summaries import USEFUL_AT_WH


def test_every_variable_offers_values_and_every_query_gives_a_value_in_each_column(replayed):
    firing_at = longest_alert(replayed)[0] + 3600
    year, lately = (T0, T0 + 365 * DAY_S), (NOW - 400 * DAY_S, NOW)
    views = {
        "operations": [replayed.view("operations", T0, firing_at), replayed.view("operations", *lately)],
        "site": [
            replayed.view("site", *SPRING, "6h", site=HAAPASAARI),
            replayed.view("site", *lately, "6h", site="live"),
        ],
        "errors": [
            replayed.view("errors", *SPRING, "6h", site=HAAPASAARI),
            replayed.view("errors", *lately, "6h", site="live"),
        ],
        "outlook": [
            replayed.view("outlook", *SPRING, "6h"),
            replayed.view("outlook", *lately, "6h", site="live"),
        ],
        "turbine": [replayed.view("turbine", *lately, "6h")],
        "market": [replayed.view("market", *lately, "6h")],
        "atlas": [replayed.view("atlas", *year)],
    }
    # test_farm_dashboard.py checks every query of that dashboard.
    assert views.keys() == DASHBOARDS.keys() - {"farm"}
    for name, own in views.items():
        assert all(all(view.offered.values()) for view in own), name
        for title in own[0].panels:
            for results in zip(*(view.results(title) for view in own), strict=True):
                found = [row for result in results for row in result]
                assert found, (name, title)
                for column in found[0]:
                    assert any(row[column] is not None for row in found), (name, title, column)


def test_the_hours_ahead_equal_the_command_and_are_not_shown_once_stale(replayed):
    def shown(start, end, site="live"):
        [found] = replayed.view("site", start, end, site=site).results("Power ahead")
        return {row["time"]: (row["P10"], row["expected"], row["P90"]) for row in found}

    hours = replayed.report("forecast", "--site", "live", "--to", iso(NOW), "--hours", "49")
    expected = {seconds(row["time"]): (row["p10_w"], row["power_w"], row["p90_w"]) for row in hours}
    # The range is the dashboard's, or the panel's own.
    # Grafana reads the clock once for each end of the panel's own.
    own = [(NOW, NOW + 2 * DAY_S + 60 + late_s) for late_s in (0, 0.001, -0.001, 0.8)]
    for span in ((NOW - 7 * DAY_S, NOW), *own):
        found = shown(*span)
        assert len(found) > 20
        np.testing.assert_allclose(list(found.values()), [expected[time] for time in found])
    assert shown(NOW - DAY_S, NOW + 6 * DAY_S) == shown(*SPRING, HAAPASAARI) == {}


def test_the_turbine_equals_the_command(replayed):
    [total] = replayed.report("turbine", "--site", "live")
    found = replayed.view("turbine", NOW - 400 * DAY_S, NOW).figures("Availability and losses")
    assert total["lost_kwh"] > 0
    # The command's period is that of the site's data, and the dashboard's is its time range.
    assert found.pop("coverage") == pytest.approx(total["coverage"] * 365 / 400, 1e-2)
    assert found == pytest.approx(
        {"availability": total["availability"], "energy lost": total["lost_kwh"] / total["expected_kwh"]},
        1e-3,
    )


@pytest.mark.parametrize(
    ("load", "battery_wh", "start", "end"),
    [
        ("dishwasher", None, "2020-01-01", "2024-06-01"),
        ("house", 2500, "2020-01-01", "2024-06-01"),
        # These end with the day before, and the day of, a clock change.
        ("dishwasher", 200, "2021-02-03", "2021-03-28"),
        ("house", None, "2021-03-28", "2021-03-29"),
    ],
)
def test_the_atlas_equals_the_command(replayed, load, battery_wh, start, end):
    span, battery = (local(start), local(end)), USEFUL_AT_WH.get(battery_wh, "useful")
    view = replayed.view("atlas", *span, load=load, battery=battery)
    own = ["atlas", "--load", load, *period(*span)]
    command = own + ["--capacity-wh", battery_wh] * bool(battery_wh)

    def pooled(report, key, label):
        sums = {}
        for row in report:
            sums[label(row[key])] = sums.get(label(row[key]), 0) + np.array([row["useful"], row["decided"]])
        return pytest.approx({key: useful / decided for key, (useful, decided) in sums.items() if decided})

    expected = {row["site"]: row for row in replayed.report(*command)}
    counts = {site: (row["useful"], row["decided"]) for site, row in view.by_site("Sites").items()}
    assert counts == {site: (row["useful"], row["decided"]) for site, row in expected.items()}
    dots = view.by_site("Map")
    assert (dots[HARMAJA]["latitude"], dots[HARMAJA]["longitude"]) == pytest.approx(
        (60.105, 24.975), abs=1e-3
    )
    fractions = [row["fraction"] for row in expected.values()]
    assert [dots[site]["fraction"] for site in expected] == pytest.approx(fractions)
    spread = {"lowest": min(fractions), "mean": np.mean(fractions), "highest": max(fractions)}
    assert view.figures("Useful fraction over the sites") == pytest.approx(spread)

    sizes = replayed.report(*own, "--capacity-wh", ",".join(map(str, USEFUL_AT_WH)))
    assert view.figures("By battery size") == pooled(sizes, "capacity_wh", "{:.0f} Wh".format)
    months = replayed.report(*command, "--by", "month")
    assert view.figures("By month") == pooled(
        months, "month", lambda n: f"{datetime(2021, n, 1, tzinfo=UTC):%b}"
    )
    hours = replayed.report(*own, "--by", "hour")
    assert view.figures("By hour, with each site's own battery") == pooled(hours, "hour", "{:02}".format)


def test_the_atlas_can_be_narrowed_to_some_sites(replayed):
    view = replayed.view("atlas", T0, T0 + 2000 * DAY_S, site=[HARMAJA, ROOMASSAARE])
    assert view.by_site("Sites").keys() == {HARMAJA, ROOMASSAARE}


def test_operations_shows_each_sites_newest_step_however_old_and_no_stale_advice(replayed):
    later = replayed.view("operations", T0 + 1199 * DAY_S, T0 + 1200 * DAY_S)
    names, _, steps, _, advice, *_ = later.results("Sites")
    assert {row["site"]: row["name"] for row in names}[HARMAJA] == "Helsinki Harmaja"
    last = replayed.report("export", "balance", "--site", HAAPASAARI, "--from", "2021-04-09")[-1]
    shown = {"power": last["wind_w"], "hub wind": last["hub_wind_ms"]}
    assert {"site": HAAPASAARI, "time": SPRING[1]} | shown in steps
    assert len(steps) == 3
    assert advice == []


def test_an_alert_shows_and_is_shaded_exactly_while_it_fires_even_if_it_began_before_the_range(replayed):
    fired, cleared = longest_alert(replayed)

    def firing(at):
        view = replayed.view("operations", at - 3600, at)
        listed = [(r["rule"], r["time"]) for r in view.results("Firing alerts")[0] if r["site"] == HAAPASAARI]
        return listed, view.by_site("Sites")[HAAPASAARI]["alerts"]

    assert firing(cleared - 600) == ([("day-ahead", fired)], 1)
    assert firing(cleared) == ([], 0)
    start = fired + 3600
    _, shade, _ = replayed.view("errors", start, cleared + 1800, site=HAAPASAARI).results("RMSE")
    shaded = [row["time"] for row in shade if row["firing"] and row["time"] >= start]
    assert shaded == list(range(start, cleared, 600))


def test_gaps_stay_empty_and_filled_steps_are_marked(replayed):
    steps = replayed.report("export", "balance", "--site", HAAPASAARI)
    power, filled, _ = replayed.view("site", *SPRING, site=HAAPASAARI).results("Power")
    drawn = {row["time"]: row["wind"] for row in power if row["wind"] is not None}
    assert drawn == {seconds(step["time"]): step["wind_w"] for step in steps}
    assert any(row["wind"] is None for row in power if min(drawn) < row["time"] < max(drawn))
    marked = [row["time"] for row in filled if row["filled"] is not None]
    assert marked == [seconds(step["time"]) for step in steps if step["filled"]] != []


def test_a_hybrid_site_shows_solar_heating_demand_grid_import_unserved_energy_and_surplus(replayed):
    span = local("2024-02-01"), local("2024-03-01")
    view = replayed.view("site", *span, site=ROOMASSAARE)
    steps = replayed.report("export", "balance", "--site", ROOMASSAARE, *period(*span))
    demand = "Demand, grid import and unserved energy"
    for title, label, field in [
        ("Power", "solar", "pv_w"),
        (demand, "demand", "load_w"),
        (demand, "grid import", "import_w"),
        (demand, "unserved", "unserved_w"),
        ("Surplus", "surplus", "surplus_w"),
        ("Battery", "level", "battery_wh"),
    ]:
        total = sum(row[label] or 0 for row in view.results(title)[0])
        assert 0 < total == pytest.approx(sum(step[field] or 0 for step in steps)), label


def test_the_outlook_and_its_track_record_equal_the_command(replayed):
    span = T0 + 31 * DAY_S, T0 + 90 * DAY_S
    view = replayed.view("outlook", *span, load="dishwasher")
    command = "outlook", "--site", HAAPASAARI, "--load", "dishwasher", *period(*span)
    [now], [score] = replayed.report(*command), replayed.report(*command, "--score")
    assert view.figures("Start now?") == {
        "probability": now["probability"],
        "advice": now["go"],
        "question": 0,
    }
    assert view.figures("Next good start")["wait"] == seconds(now["next_start"]) - span[1]
    assert view.figures("Brier score") | view.figures("Track record") == pytest.approx(
        {
            "outlook": score["brier"],
            "the wind holds": score["naive_brier"],
            "skill": score["skill"],
            "advised starts that failed": score["failed_share"],
            "good starts kept": score["kept_share"],
        }
    )
    shown = [
        (float(r["tenth"]), r["starts"], r["promised"], r["good"]) for r in view.results("Calibration")[0]
    ]
    tenths = [
        (r["tenth"], r["n"], r["promised"], r["outcome"]) for r in replayed.report(*command, "--calibration")
    ]
    np.testing.assert_allclose(shown, tenths)


def test_the_alert_rule_gets_a_series_for_each_weather_forecast(replayed):
    [group] = yaml.safe_load((ROOT / "grafana/provisioning/alerting/rmse.yaml").read_text())["groups"]
    query = group["rules"][0]["data"][0]
    recent = f"time >= {SPRING[1] - query['relativeTimeRange']['from']}s and time <= {SPRING[1]}s"
    found = replayed.influxdb.query(query["model"]["query"].replace("$timeFilter", recent))
    assert {(row["site"], row["model"], row["horizon"]) for row in found} == {(HAAPASAARI, "fmi", "24h")}
    assert all(0 < row["rmse_pu"] < 1 for row in found)
