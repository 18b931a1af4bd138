"""Maintenance and curtailment keep their readings, and are no faults."""

import numpy as np
import pandas as pd
import pytest

from support.commands import quick, rows
from support.data import shared
from support.farms import FARM, changed, turbines
from support.memory_database import MemoryDatabase
from support.stores import T0, assert_same, contents, fill, settings_of
from tuuli.config.names import iso_time
from tuuli.ingest.batches import Observations
from tuuli.stream.engine.engine import Engine
from tuuli.stream.engine.stages.health import is_impaired

RULE = '[[alerts]]\nname = "stands"\nmetric = "stopped_minutes"\nabove = 20\nsites = ["t1"]\n'
STEPS = slice(5 * 144, 7 * 144)
PERIOD = "--from", iso_time(T0 + 600 * STEPS.start), "--to", iso_time(T0 + 600 * STEPS.stop)


def totals(site="t1"):
    [row] = rows("turbine", "--site", site)
    return row


def events(*options):
    return [(row["kind"], row["from"], row["to"]) for row in rows("turbine", "--events", *options)]


def test_a_mark_moves_a_stop_to_its_own_line_and_undo_moves_it_back(tmp_path):
    t1, t2 = turbines(2, 9)
    store = fill(tmp_path / "tuuli-data", [changed(t1, STEPS, power_w=0), t2], settings=FARM + RULE)
    stored, stopped = contents(store), totals()
    assert stopped["stopped_kwh"] > 1000 and stopped["availability"] < 0.9 and rows("alerts")

    quick("mark", "--site", "t1", *PERIOD, "--as", "maintenance")
    marked = totals()
    assert marked["maintenance_kwh"] == pytest.approx(stopped["stopped_kwh"], rel=0.01)
    assert (marked["stopped_kwh"], marked["availability"]) == (0, 1)
    assert marked["produced_kwh"] == pytest.approx(stopped["produced_kwh"])
    assert totals("farm")["maintenance_kwh"] == pytest.approx(marked["maintenance_kwh"])
    assert events() == [("maintenance", *PERIOD[1::2])] and not rows("alerts")

    quick("mark", "--site", "t1", *PERIOD, "--as", "maintenance", "--undo")
    assert_same(contents(store), stored)


def test_a_mark_at_a_farm_may_lie_ahead_and_holds_for_each_turbine(tmp_path):
    batches = [
        changed(one, STEPS, power_w=lambda power_w: np.minimum(power_w, 3e5)) for one in turbines(2, 9)
    ]
    store = fill(tmp_path / "tuuli-data", [one.rows(slice(4 * 144)) for one in batches], settings=FARM)
    quick("mark", "--site", "farm", *PERIOD, "--as", "curtailed")
    assert [row["lost_kwh"] for row in rows("turbine", "--events")] == [None, None]
    fill(store, batches, settings=FARM)
    assert events() == [("curtailed", *PERIOD[1::2])] * 2
    lost_kwh = sum(np.maximum(one.values["power_w"][STEPS] - 3e5, 0).sum() for one in turbines(2, 9)) / 6000
    assert totals("farm")["curtailed_kwh"] == pytest.approx(lost_kwh, rel=0.05)
    health = contents(store, ["health"])["health"]
    assert not health["teaches"][(health["time"] - T0 - 1) // 86400 == 5].any()
    assert all(row["cut"] for row in rows("turbine", "--events", "--from", "2021-01-07"))


def test_a_step_held_at_its_limit_is_curtailed_and_one_at_the_rating_or_below_the_limit_is_not(tmp_path):
    [free] = turbines(1, 9)
    held = changed(changed(free, slice(None), limit_w=2.05e6), STEPS, limit_w=3e5)
    held = changed(held, STEPS, power_w=lambda power_w: np.minimum(power_w, 3e5))
    store = fill(tmp_path / "tuuli-data", held, settings=FARM)
    marked = contents(store, ["marked"])["marked"]
    is_marked = np.isin(free.time, marked["time"][marked["site"] == "t1"])
    is_cut, is_near = held.values["power_w"] < free.values["power_w"], held.values["power_w"] > 2.75e5
    assert is_marked[is_cut].all() and not is_marked[~is_near | (held.values["limit_w"] > 3e5)].any()
    lost_kwh = (free.values["power_w"] - held.values["power_w"]).sum() / 6000
    assert totals()["curtailed_kwh"] == pytest.approx(lost_kwh, rel=0.05)
    assert (totals()["reduced_kwh"], totals()["availability"]) == (0, 1)


def test_a_fleet_without_wind_is_curtailed_too_and_those_steps_teach_no_forecast():
    table = pd.read_csv(
        shared("data/elia/ods031_wind_2025-01_04.csv.gz"), keep_default_na=False, na_values=""
    )
    table = table.query("offshoreonshore == 'Offshore'").sort_values("datetime")
    time = pd.to_datetime(table["datetime"], utc=True).dt.as_unit("s").astype(int).to_numpy() + 900
    power_w, is_bid = (
        1e6 * table["measured"].to_numpy(),
        table["decrementalbidid"].str.contains(r"\w", na=False),
    )
    limit_w = np.where(is_bid, np.maximum(power_w, 0), np.nan)
    engine = Engine(settings_of('sites.all.members = ["offshore"]'), MemoryDatabase())
    engine.apply(Observations("offshore", time, {"power_w": power_w, "limit_w": limit_w}, 15))
    assert [is_impaired(site, np.sort(time)).sum() for site in engine.sites.values()] == [208, 208]
