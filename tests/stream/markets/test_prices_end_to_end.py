"""Prices as users bring them: through the commands, a broker, shares and `batch`."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.clients import Client
from support.commands import Serve, quick, rows, tuuli
from support.markets import DAY, FARM, HOUR, farm
from support.price_mocks import Energinet, day_ahead_price
from support.servers import eventually
from support.stores import assert_same, contents, fill
from support.webhook import Webhook
from tuuli.config.names import iso_time

MONEY = ["prices", "costs", "bids", "bid_scores"]
SETTINGS = FARM.format(market="price_impact = 0.5")
RULE = """
    [[alerts]]
    name = "expensive"
    metric = "imbalance_cost"
    model = "vendor"
    horizon = "day-ahead"
    window = "5h"
    above = 300
    clear = -50
"""


def test_replay_and_batch_store_what_the_engine_does_from_an_exported_file(tmp_path):
    expected = fill(tmp_path / "expected", farm(days=5, two_prices=True), settings=SETTINGS)
    Path("tuuli.toml").write_text(SETTINGS)
    for table in ("prices", "observations", "forecasts"):
        quick("export", table, "--store", expected, "--out", f"{table}.csv")
    tuuli("replay", "observations.csv", "forecasts.csv")
    assert "has no prices yet" in quick("errors").stderr
    assert (
        "Stored 480 rows of prices for the market be"
        in tuuli("replay", "prices.csv", "--market", "BE").stdout
    )
    assert_same(contents("tuuli-data", MONEY), contents(expected, MONEY))

    pytest.importorskip("distributed")
    of_sites = "batch", "observations.csv", "forecasts.csv", "--out", "out", "--workers", "1"
    tuuli(*of_sites)
    tuuli("batch", "prices.csv", "--market", "be", "--out", "out")
    assert "Computed 1 of 1" in tuuli(*of_sites).stdout
    assert_same(contents("out", MONEY), contents(expected, MONEY))
    assert "no [markets.nl]" in tuuli("replay", "prices.csv", "--market", "nl", status=2).stderr


def test_a_rule_on_cost_fires_where_the_windows_sum_crosses_its_levels(tmp_path):
    store = fill(tmp_path, farm(days=6), settings=SETTINGS + RULE)
    costs = pd.DataFrame(rows("export", "costs", "--store", store)).query(
        "model == 'vendor' and horizon == 'day-ahead'"
    )
    sums = costs.set_index(pd.to_datetime(costs["time"]))["imbalance_cost"].rolling("5h").sum()
    expected, is_firing = [], False
    for at, total in sums.items():
        if total < -50 if is_firing else total > 300:
            is_firing = not is_firing
            expected.append(iso_time(int(at.timestamp())))
    found = rows("alerts", "--store", store)
    assert (
        len(expected) > 2 and [at for row in found for at in (row["fired"], row["cleared"]) if at] == expected
    )
    assert max(row["peak"] for row in found) == pytest.approx(sums.max())
    Path("other.toml").write_text(SETTINGS + RULE)
    assert rows("alerts", "--store", store, "--config", "other.toml") == found


def test_one_message_of_prices_serves_two_shares_live(mosquitto, tmp_path):
    now = int(time.time()) // HOUR * HOUR
    past, ahead = now - HOUR * np.arange(3)[::-1], now + HOUR * np.arange(-2, 75)
    rule = RULE.replace('"day-ahead"', '"as-given"')

    def share(name):
        settings = f"[share]\nname = '{name}'\nsites = ['{name}']\n{SETTINGS}{rule}notify = '{hook.address}'"
        return Serve(tmp_path / name, settings, mosquitto)

    with (
        Webhook() as hook,
        share("east") as east,
        share("west") as west,
        Client(mosquitto.port, "tuuli/#") as client,
    ):
        for site, power_w in (("east", 1e6), ("west", 5e6)):
            forecast = {"model": "vendor", "time": ahead.tolist(), "power_w": [5e6] * len(ahead)}
            client.publish(f"tuuli/in/{site}/forecast", forecast)
            client.observe(site, past.tolist(), power_w=[power_w] * 3, step_minutes=60)
        schedule = client.wait_for("tuuli/out/west/bid")
        assert schedule["complete"] and {one["bid_mwh"] for one in schedule["intervals"]} == {5}

        prices = {"time": now, "step_minutes": 60, "day_ahead_per_mwh": 50, "imbalance_per_mwh": 250}
        client.publish("tuuli/in/be/prices", prices | {"receipt": {"to": "me", "id": 1}})
        eventually(lambda: len(client.received("tuuli/receipt/me")) == 2)
        # East is 4 MWh short, at 250 + 0.5 · 4 against 50.
        for service, cost in ((east, 808), (west, 0)):
            found = [row["imbalance_cost"] for row in service.export("costs") if row["model"] == "vendor"]
            assert found == [pytest.approx(cost)]
        eventually(lambda: hook.messages)
        assert "808.00 EUR, above 300.00 EUR" in str(hook.messages[0])

        client.publish(
            "tuuli/in/be/prices",
            prices | {"currency": "GBP", "receipt": {"to": "me", "id": 2, "share": "west"}},
        )
        assert "in GBP" in client.wait_for("tuuli/receipt/me", lambda receipt: receipt["id"] == 2)["error"]
        client.publish("tuuli/in/be/prices", prices | {"receipt": {"to": "me", "id": 3}})
        eventually(lambda: [one["id"] for one in client.received("tuuli/receipt/me")].count(3) == 2)
        assert [one["id"] for one in client.received("tuuli/receipt/me")].count(2) == 1


def test_fetch_and_check_use_a_markets_feed():
    start = int(time.time()) // DAY * DAY - 10 * DAY
    with Energinet() as mock:
        market = "[markets.dk]\nfeeds = ['energinet']\nenerginet_area = 'DK1'"
        Path("tuuli.toml").write_text(f"{market}\n[energinet]\nurl = '{mock.url}/api'")
        said = tuuli(
            "fetch", "--market", "dk", "--from", iso_time(start), "--to", iso_time(start + DAY)
        ).stdout
        assert "96 day-ahead, 96 imbalance values" in said and "Data: Energinet" in said
        assert "answers for the market dk" in tuuli("check").stdout
    found = [row["day_ahead_per_mwh"] for row in rows("export", "prices")]
    assert found == day_ahead_price(start + 900 * np.arange(96)).tolist()
    assert rows("export", "sites") == []
