"""A group is the sum of its members."""

import numpy as np
import pytest
from pydantic import ValidationError

from support.commands import quick, rows
from support.data import shared
from support.farms import forecast, power
from support.memory_database import MemoryDatabase
from support.stores import T0, UNCHECKED, assert_same, contents, fill, from_file, settings_of
from tuuli.config.problems import TuuliError
from tuuli.store.series import BEGINNING
from tuuli.store.tables import BALANCE, ERRORS
from tuuli.stream.engine.engine import Engine, Transaction
from tuuli.stream.engine.stages import remarks

PAIR = UNCHECKED + 'defaults.max_gap = "0m"\n[sites.farm]\nmembers = ["a", "b"]\n'
NAN = np.nan


def engine_with(toml, *batches):
    engine = Engine(settings_of(toml), MemoryDatabase())
    for batch in batches:
        engine.apply(batch)
    return engine


def power_by_minute(engine, site="farm"):
    steps = engine.sites[site].series(BALANCE).read(BEGINNING)
    return dict(zip(((steps["time"] - T0) // 60).tolist(), steps["wind_w"].tolist(), strict=True))


def forecasts_w(engine, horizon, site="farm"):
    return engine.sites[site].series(ERRORS, "vendor", horizon, "24h").read(BEGINNING)["forecast_w"].tolist()


def test_the_sum_is_unknown_where_a_member_is_and_late_data_mends_it():
    engine = engine_with(PAIR, power("a", [1, 2, 3]), power("b", [10, NAN, 30]))
    assert power_by_minute(engine) == {10: 11, 30: 33}
    engine.apply(power("b", [20], first_step=2))
    assert power_by_minute(engine) == {10: 11, 20: 22, 30: 33}


def test_a_group_has_the_coarsest_step_of_its_members():
    engine = engine_with(PAIR, power("a", [30, 60, 90, 30]), power("b", [1000, 2000, 3000], step_minutes=15))
    assert power_by_minute(engine) == pytest.approx({15: 1040, 30: 2080})


def test_a_named_member_without_data_and_a_silent_one_are_named():
    engine = engine_with(PAIR, power("a", [1] * 9))
    assert not power_by_minute(engine)
    assert "no site b yet" in remarks.warnings(engine.sites["farm"])[0].text
    engine.apply(power("b", [1]))
    assert "none has come from b" in remarks.warnings(engine.sites["farm"])[0].text
    engine.apply(power("b", [1] * 9))
    assert not remarks.warnings(engine.sites["farm"])


def test_nested_and_overlapping_groups_count_each_turbine_once():
    toml = """
        defaults.rated_kw = 1
        sites.left.members = ["a", "b"]
        sites.right.members = ["b", "c"]
        sites.all.members = ["*"]
    """
    sizes = {"a": 1, "b": 10, "c": 100}
    batches = [one for id, w in sizes.items() for one in (power(id, [w] * 6), forecast(id, [2 * w]))]
    engine = engine_with(UNCHECKED + toml, *batches)
    assert [power_by_minute(engine, id)[10] for id in ("left", "right", "all")] == [11, 110, 111]
    assert forecasts_w(engine, "as-given", "all") == [222]
    assert [engine.sites[id].rated_w for id in ("a", "left", "all")] == [1000, 2000, 3000]


def test_a_forecast_is_the_sum_at_the_same_horizon_unless_the_group_is_sent_one():
    hour, meters = 3600, [power("a", [1] * 6), power("b", [1] * 6)]
    runs = [
        forecast("a", [100], -30 * hour),
        forecast("a", [200], -6 * hour),
        forecast("b", [1, 2, 3, 6], -25 * hour, step_minutes=15),
        forecast("b", [10, 20, 30, 60], -1 * hour, step_minutes=15),
    ]
    engine = engine_with(PAIR, *meters, *runs)
    assert [forecasts_w(engine, horizon) for horizon in ("24h", "6h", "1h")] == [[103], [203], [230]]
    engine.apply(forecast("farm", [7]))
    assert [forecasts_w(engine, horizon) for horizon in ("24h", "as-given")] == [[], [7]]


def test_an_exclusion_a_renaming_and_a_removal_at_a_member_mend_the_group(tmp_path):
    fill(tmp_path / "tuuli-data", [power("a", [1, 2]), power("b", [10, 20])], settings=PAIR)

    def farm_w():
        return [row["wind_w"] for row in rows("export", "balance", "--site", "farm")]

    quick("exclude", "--site", "b", "--from", "2021-01-01", "--to", "2021-01-01T00:10Z")
    assert farm_w() == [22]
    quick("rename", "b", "c")
    assert farm_w() == [22]
    quick("remove", "--site", "c", "--yes")
    assert farm_w() == [1, 2]
    with pytest.raises(TuuliError, match="first take its `members` out"):
        quick("remove", "--site", "farm", "--yes")
    quick("remove", "--site", "a", "--yes")
    assert farm_w() == rows("turbine") == []


def test_changed_settings_give_what_a_fresh_store_would_hold_also_after_a_crash(tmp_path):
    batches = [power(id, np.arange(30) * w) for id, w in {"a": 1, "b": 2, "c": 4}.items()]
    after = PAIR.replace('"b"]', '"c"]').replace("[sites", "defaults.rated_kw = 0.05\n[sites")
    fill(tmp_path / "changed", batches, settings=PAIR)
    fill(tmp_path / "changed", settings=after)
    assert_same(contents(tmp_path / "changed"), contents(fill(tmp_path / "fresh", batches, settings=after)))

    store = engine_with(PAIR, *batches).store
    engine = Engine(settings_of(after), store.__enter__())
    engine.apply(power("a", [29], first_step=30))
    assert engine.sites["farm"].facts.waits_for_members
    Engine(settings_of(after), store.__enter__()).recompute_outdated()
    assert_same(store.contents(), engine_with(after, *batches).store.contents())


def test_no_other_transaction_may_touch_a_group_whose_member_is_being_recomputed():
    transaction = Transaction(engine_with(PAIR, power("a", [1]), power("b", [1])))
    transaction.accept(power("a", [2]))
    assert [id in transaction.busy for id in ("a", "b", "farm", "other")] == [True, True, True, False]


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ('sites.a.members = ["b"]\nsites.b.members = ["a*"]', "circle: a contains b contains a"),
        ('sites.a.members = ["a"]', "circle: a contains a"),
        ('sites.f.members = ["t*"]\nshare = {name = "x", sites = ["f", "t1*"]}', "takes f, but not all"),
        ('sites.f.members = ["t*"]\nshare = {name = "x", sites = ["t1"]}', "members 't\\*', but not f"),
        ('sites.f = {members = ["t*"], battery_wh = 5}', "takes no `battery_wh`"),
    ],
)
def test_a_group_that_cannot_work_is_refused_with_its_cause(toml, cause):
    with pytest.raises(ValidationError, match=cause):
        settings_of(toml)


def test_a_share_may_take_a_whole_group_or_none_of_it():
    for sites in ('["f", "t*"]', '["other*"]'):
        assert settings_of(f'sites.f.members = ["t1?", "t2"]\nshare = {{name = "x", sites = {sites}}}').share


def test_the_five_belgian_fleets_as_one_portfolio(tmp_path):
    columns = {"forecast": "dayahead11hforecast", "site": "region,gridconnectiontype"}
    path = shared("data/elia/ods031_wind_2025-01_04.csv.gz")
    batches = from_file(path, columns=columns, units={"power": "MW"}, model="dayahead11h")
    store = fill(tmp_path / "store", batches, settings='sites.belgium.members = ["*"]')
    scores = {row["site"]: row for row in rows("errors", "--store", store, "--model", "dayahead11h")}
    portfolio = scores.pop("belgium")
    assert (portfolio["n"], round(portfolio["rmse_w"] / 1e6, 2)) == (11_468, 286.23)
    assert round(sum(row["rmse_w"] for row in scores.values()) / 1e6, 2) == 390.11
