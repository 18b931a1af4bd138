import time
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.clients import Client
from support.commands import Serve, quick, rows, tuuli
from support.data import shared
from support.servers import eventually
from support.stores import assert_same, contents, fill, from_file
from support.webhook import Webhook
from tuuli.analytics.scoring.alerts import firing
from tuuli.config.names import iso_time

DAY_AHEAD = """
[[alerts]]
name = "day-ahead"
metric = "rmse_pu"
model = "published"
horizon = "as-given"
window = "24h"
above = 0.10
clear = 0.08
for = "2h"
"""
TOPIC = "tuuli/out/farm/alert/day-ahead"


@given(st.lists(st.sampled_from([0, 1.5, 3, np.nan]), max_size=30), st.integers(0, 3))
def test_a_rule_fires_after_lasting_above_and_clears_below_its_other_level(values, lasting):
    expected, state = [], False
    for now, value in enumerate(values):
        lasted = now >= lasting and all(earlier > 2 for earlier in values[now - lasting : now + 1])
        state = lasted or (state and not value < 1)
        expected.append(state)
    assert firing(np.arange(len(values)), np.array(values), 2, 1, lasting).tolist() == expected


@pytest.fixture
def elering():
    return from_file(shared("data/wind-power/elering_wind_2019.csv"), site="elering", rated_mw=311)


def test_the_example_rule_fires_27_times_on_elering_however_the_year_arrives(elering, tmp_path):
    whole = fill(tmp_path / "whole", elering, settings=DAY_AHEAD)
    firings = rows("alerts", "--store", whole)
    assert (len(firings), firings[0]["fired"]) == (27, "2019-01-02T10:00:00Z")
    changes = rows("export", "alerts", "--store", whole)
    assert [row["time"] for row in changes if row["firing"]] == [row["fired"] for row in firings]
    assert [row["time"] for row in changes if not row["firing"]] == [
        r["cleared"] for r in firings if r["cleared"]
    ]

    info, *series = elering
    hours = [batch.rows(slice(row, row + 1)) for batch in series for row in range(len(batch.time))]
    shuffled = [hours[index] for index in np.random.default_rng(0).permutation(len(hours))]
    fill(tmp_path / "shuffled", info, *(shuffled[n::20] for n in range(20)), settings=DAY_AHEAD)
    assert_same(contents(tmp_path / "shuffled"), contents(whole))


@pytest.mark.parametrize("window", ["24h", "48h"])
def test_other_rules_are_tried_on_stored_history_without_changing_it(elering, tmp_path, window):
    other = DAY_AHEAD.replace("0.10", "0.09").replace("24h", window) + f"[defaults]\nwindows = ['{window}']"
    (tmp_path / "other.toml").write_text(other)
    store = fill(tmp_path / "store", elering, settings=DAY_AHEAD)
    before = (store / "tuuli.duckdb").read_bytes()
    tried = rows("alerts", "--store", store, "--config", "other.toml")
    assert tried == rows("alerts", "--store", fill(tmp_path / "other", elering, settings=other))
    assert len(tried) not in (0, 27)
    assert all(row["peak"] > 0.09 for row in tried)
    assert (store / "tuuli.duckdb").read_bytes() == before


def test_a_live_alert_is_told_once_across_a_restart_and_a_failing_channel(mosquitto, influxdb, tmp_path):
    def hours(first, last, forecast_w):
        times = [now + 3600 * hour for hour in range(first, last + 1)]
        client.publish("tuuli/in/farm/forecast", {"time": times, "power_w": [forecast_w] * len(times)})
        client.observe("farm", times, power_w=[500] * len(times), step_minutes=60)

    now, rule = int(time.time()) // 3600 * 3600, DAY_AHEAD.replace("24h", "3h")
    with Webhook() as hook, Client(mosquitto.port, "tuuli/out/+/alert/+") as client:
        site = f"[sites.farm]\nrated_kw = 1\nwindows = ['3h']\n[influxdb]\nurl = '{influxdb.url}'"
        with Serve(
            tmp_path, f"{rule}sites = ['farm']\nnotify = ['{hook.address}']\n{site}", mosquitto
        ) as service:
            hours(-20, -12, forecast_w=500)
            hours(-11, -6, forecast_w=900)
            eventually(lambda: hook.messages)
            client.wait_for(TOPIC)
            assert service.stop() == 0

            service.start()
            hours(-5, -5, forecast_w=900)
            hook.status = 500
            hours(-4, -1, forecast_w=500)
            eventually(lambda: hook.refused and service.health()["warnings"])
            hours(0, 0, forecast_w=500)
            service.wait_for_messages(6)
            service.kill()
            hook.status = 200
            service.start()
            eventually(lambda: len(hook.messages) > 1 and not service.metric("tuuli_influxdb_backlog_rows"))
            assert service.stop() == 0

        fired, cleared = (iso_time(now - 3600 * hour).replace("T", " ")[:-1] for hour in (9, 2))
        subject = "farm (farm): RMSE of published (as-given) over 3h is"
        assert hook.messages == [
            f"day-ahead is firing at farm | {subject} 0.400 pu, above 0.100 pu, at {fired} UTC.",
            f"day-ahead has cleared at farm | {subject} 0.000 pu, below 0.080 pu, at {cleared} UTC.",
        ]
        assert [message["state"] for message in client.received(TOPIC)] == ["firing", "ok"]
    assert [point["firing"] for point in influxdb.query("SELECT * FROM alerts")] == [1, 0]
    assert "s3cret" not in service.log
    assert b"s3cret" not in (service.store / "tuuli.duckdb").read_bytes()


def test_silence_fires_for_a_live_site_with_no_further_message_and_history_notifies_no_one(tmp_path):
    now = int(time.time()) // 600 * 600
    (tmp_path / "calm.csv").write_text(f"time,wind_speed_ms\n{iso_time(now - 600)},0\n{iso_time(now)},0\n")
    with Webhook() as hook:
        rules = f"""
            [[alerts]]
            name = "silent"
            metric = "silence_minutes"
            above = 0.03
            notify = "{hook.address}"
            [[alerts]]
            name = "flat"
            metric = "battery_pct"
            below = 10
            notify = "{hook.address}"
        """
        with Serve(tmp_path, rules) as service, Client(service.broker_port) as client:
            tuuli("replay", "calm.csv", "--store", service.store)
            client.observe("old", now - 30 * 86400, wind_speed_ms=0)
            client.observe("roof", now - 600, wind_speed_ms=9)
            eventually(lambda: hook.messages)
            client.observe("roof", now, wind_speed_ms=9)
            eventually(lambda: len(hook.messages) > 1)
            fired = {(row["rule"], row["site"]) for row in rows("alerts", "--store", service.store)}
        assert fired == {("flat", "calm"), ("flat", "old"), ("silent", "roof")}
        titles = [message.partition(" |")[0] for message in hook.messages]
        assert titles[:2] == ["silent is firing at roof", "silent has cleared at roof"]
        assert all(title.endswith("roof") for title in titles)


def test_check_sends_a_trial_message_only_when_asked(tmp_path):
    with Webhook() as hook:
        (tmp_path / "tuuli.toml").write_text(f"{DAY_AHEAD}notify = ['{hook.address}']")
        quick("check")
        assert hook.messages == []
        assert "took the trial message" in quick("check", "--notify").stdout
        assert len(hook.messages) == 1
        hook.status = 500
        failed = tuuli("check", "--notify", status=1)
    assert "did not take" in failed.stdout
    assert "s3cret" not in failed.stdout + failed.stderr


def test_excluding_a_firing_stop_withdraws_it_as_of_now_in_the_users_zone(tmp_path):
    now = int(time.time()) // 600 * 600
    times = [now - 600 * step for step in range(400)][::-1]
    # An earlier stop has cleared long ago, and the present one has lasted for three hours.
    power_w = [0 if 10 <= step < 25 or step >= 382 else 900 + step for step in range(400)]
    with Webhook() as hook:
        settings = f"""
            timezone = "Asia/Tokyo"
            [defaults]
            turbine = "small"
            [[alerts]]
            name = "stands"
            metric = "stopped_minutes"
            above = 120
            notify = "{hook.address}"
        """
        with Serve(tmp_path, settings) as service, Client(service.broker_port) as client:
            client.observe("roof", times, wind_speed_ms=[8, 8.2] * 200, power_w=power_w)
            eventually(lambda: hook.messages)
            period = "--from", iso_time(now - 4 * 3600), "--to", iso_time(now)
            began = time.time()
            tuuli("exclude", "--site", "roof", *period, "--store", service.store, "--config", service.config)
            eventually(lambda: len(hook.messages) > 1)
    fired, withdrawn = hook.messages
    local = datetime.fromtimestamp(now - 3000, ZoneInfo("Asia/Tokyo"))
    assert fired.endswith(f"is 2.2 hours, above 2 hours, at {local:%Y-%m-%d %H:%M:%S} Asia/Tokyo.")
    assert withdrawn.startswith("stands is withdrawn at roof")
    dated = datetime.fromisoformat(withdrawn.removesuffix(" Asia/Tokyo.")[-19:]).replace(tzinfo=local.tzinfo)
    assert began - 1 <= dated.timestamp() <= time.time()
