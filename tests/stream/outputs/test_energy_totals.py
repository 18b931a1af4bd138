"""The totals for Home Assistant's Energy dashboard, on a clock that the test moves."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from support.stores import T0, UNCHECKED, settings_of
from tuuli.ingest.batches import Observations
from tuuli.store.database import Database
from tuuli.stream.engine.engine import Engine, Transaction
from tuuli.stream.engine.stage import finished
from tuuli.stream.outputs import energy_totals, homeassistant
from tuuli.stream.outputs.state import site_state

SETTINGS = (
    f"{UNCHECKED}defaults.max_gap = '10m'\nhomeassistant.discovery = true\nsites.roof.battery_wh = 10000\n"
)
DAY = 144


@pytest.fixture
def observe(tmp_path, monkeypatch):
    """A function that starts the engine anew, commits some steps, and returns the totals that are sent."""
    clock = SimpleNamespace(now=T0)
    monkeypatch.setattr(energy_totals, "time", SimpleNamespace(time=lambda: clock.now))

    def observe(first_step, settings=SETTINGS, again=False, **readings):
        values = {name: np.array(column, float) for name, column in readings.items()}
        times = T0 + 600 * (first_step + np.arange(len(values["power_w"])))
        clock.now = max(clock.now, int(times[-1]))
        with Database(tmp_path / "store") as store:
            engine = Engine(settings_of(settings), store)
            transaction = Transaction(engine)
            transaction.accept(Observations("roof", times, values))
            [site] = finished(transaction.recompute())
            observe.messages = homeassistant.announcement(
                engine.settings, store, site, site_state(site), again
            )
            transaction.commit()
        sent = next((json.loads(one.payload) for one in observe.messages if not one.retain), {})
        return {
            key[6:]: value for key, value in sent.items() if key[:6] == "total_" and "attributes" not in key
        }

    return observe


def test_a_total_starts_at_zero_and_rises_with_late_data_but_never_falls(observe):
    assert observe(-5, power_w=[6000] * 6) == {"wind": 0}
    assert observe(1, power_w=[6000, 6000, -60]) == {"wind": 2}
    assert observe(10, power_w=[600]) == {"wind": 2.1}
    assert observe(4, power_w=[600] * 6) == {"wind": 2.7}
    # History from before the start is no energy of today.
    assert observe(-50, power_w=[6000] * 40) == {"wind": 2.7}
    # A correction takes 1 kWh away, which the same day then has to make up.
    assert observe(1, power_w=[0]) == {"wind": 2.7}
    assert observe(11, power_w=[3000, 6000]) == {"wind": 3.2}


def test_a_correction_holds_back_only_its_own_day_and_old_days_stay_counted(observe):
    observe(0, power_w=[0])
    assert observe(1, power_w=[600_000]) == {"wind": 100}
    assert observe(1, power_w=[600]) == {"wind": 100}
    assert observe(DAY + 1, power_w=[600]) == {"wind": 100.1}
    assert observe(20 * DAY, power_w=[600]) == {"wind": 100.2}
    assert observe(20 * DAY + 1, power_w=[600]) == {"wind": 100.3}
    assert observe(2, power_w=[6000]) == {"wind": 100.3}


def test_a_total_exists_only_for_what_a_sensor_tells(observe):
    on_grid = f"{SETTINGS}sites.roof.grid_kw = 20\n"
    observe(0, on_grid, power_w=[0], load_w=[0], battery_pct=[50])
    totals = observe(1, on_grid, power_w=[6600, 0], load_w=[600, 1200], battery_pct=[60, 58])
    assert totals == {
        "wind": 1.1,
        "house": 0.3,
        "import": 0,
        "surplus": 0,
        "battery_in": 1,
        "battery_out": 0.2,
    }
    # The demand that is modelled for a silent meter is not the house's energy.
    assert observe(3, on_grid, power_w=[0] * 12)["house"] == 0.3


def test_another_prefix_or_no_discovery_removes_what_was_announced(observe):
    def removed():
        return {one.topic for one in observe.messages if one.retain and not one.payload}

    observe(0, power_w=[600])
    first = {one.topic for one in observe.messages if one.retain}
    observe(1, f"{SETTINGS}homeassistant.prefix = 'other'", power_w=[600])
    assert removed() == first and len(first) > 4
    observe(2, SETTINGS.replace("discovery = true", "discovery = false"), again=True, power_w=[600])
    assert removed() == first | {topic.replace("homeassistant/", "other/") for topic in first}
    assert observe(3, power_w=[600]) == {"wind": 0}
