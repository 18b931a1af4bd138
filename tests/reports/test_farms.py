"""The reports on a farm: its totals, its ranking, and what the neighbours show."""

import numpy as np
import pytest

from support.commands import quick, rows
from support.data import shared
from support.farms import FARM, changed, power, turbines
from support.stores import T0, UNCHECKED, fill, from_file
from tuuli.config.names import iso_time, parse_time

DAY = 144
WEAK_FROM, DEAD, SILENT, STOPPED = (
    45 * DAY,
    slice(20 * DAY, 22 * DAY),
    slice(25 * DAY, 27 * DAY),
    slice(DAY, 3 * DAY),
)
RULE = '[[alerts]]\nname = "weak"\nmetric = "underperformance_pct"\nabove = 2.5\nclear = 1\n'


def energy_kwh(batch, steps):
    return batch.values["power_w"][steps].sum() / 6000


@pytest.fixture(scope="module")
def sound():
    return turbines(4, 60)


@pytest.fixture(scope="module")
def farm(tmp_path_factory, sound):
    """t1 loses 5% for good, t2 stands with a dead anemometer, t3 falls silent, and the larger t4 stands."""
    t1, t2, t3, t4 = sound
    batches = [
        changed(t1, slice(WEAK_FROM, None), power_w=lambda power_w: 0.95 * power_w),
        changed(t2, DEAD, wind_speed_ms=np.nan, power_w=0),
        changed(t3, SILENT, wind_speed_ms=np.nan, power_w=np.nan),
        changed(changed(t4, slice(None), power_w=lambda power_w: 2 * power_w), STOPPED, power_w=0),
    ]
    return fill(
        tmp_path_factory.mktemp("farm"), batches, settings=f"{FARM}[sites.t4]\nrated_kw = 4100\n{RULE}"
    )


def by_member(store, *options):
    return {row["member"]: row for row in rows("turbine", "--by", "member", "--store", store, *options)}


def test_losses_add_and_availability_is_weighted_by_rating(farm):
    [total], members = rows("turbine", "--site", "farm", "--store", farm), by_member(farm)
    for key in ("produced_kwh", "lost_kwh", "stopped_kwh", "estimated_lost_kwh"):
        assert total[key] == pytest.approx(sum(row[key] for row in members.values()))
    availabilities = [members[id]["availability"] for id in ("t1", "t2", "t3", "t4", "t4")]
    assert members["t4"]["availability"] < total["availability"] == pytest.approx(np.mean(availabilities))
    assert total["coverage"] == pytest.approx(1 - 4 / 60 / 5, abs=1e-3)
    months = rows("turbine", "--site", "farm", "--by", "month", "--store", farm)
    assert sum(row["produced_kwh"] for row in months) == pytest.approx(total["produced_kwh"])


def test_members_are_ranked_for_their_size(farm):
    members = by_member(farm, "--from", iso_time(T0 + 600 * WEAK_FROM))
    assert list(members)[-1] == "t1"
    assert [members[id]["relative_pct"] for id in ("t1", "t4")] == pytest.approx([-3.8, 1.3], abs=0.5)


def test_a_small_lasting_loss_is_an_event_and_fires_a_rule_that_names_the_turbine(farm, sound):
    for site in ("farm", "t1"):
        events = rows("turbine", "--events", "--site", site, "--store", farm)
        [event] = [row for row in events if row["kind"] == "underperforming"]
    found = parse_time(event["from"], None)
    assert event["site"] == "t1" and 0 < found - (T0 + 600 * WEAK_FROM) < 13 * 86400
    assert 0.02 < event["lost_kwh"] / energy_kwh(sound[0], slice((found - T0) // 600, None)) < 0.055
    assert "began a week or more before" in quick("turbine", "--events", "--store", farm).stderr
    assert by_member(farm)["t1"]["underperformance_pct"] == pytest.approx(5, abs=0.7)
    assert [(row["site"], row["cause"]) for row in rows("alerts", "--store", farm)] == [("farm", "t1")]


def test_a_turbine_that_cannot_be_judged_has_its_loss_estimated_and_called_so(farm, sound):
    members = by_member(farm)
    for id, batch, steps in (("t2", sound[1], DEAD), ("t3", sound[2], SILENT)):
        assert members[id]["estimated_lost_kwh"] == pytest.approx(energy_kwh(batch, steps), rel=0.05)
        assert members[id]["lost_kwh"] < 0.05 * members[id]["estimated_lost_kwh"]
    assert members["t1"]["estimated_lost_kwh"] == 0
    said = {id: quick("turbine", "--site", id, "--store", farm).stderr for id in ("t2", "t3")}
    assert "is an estimate from the neighbours" in said["t2"]
    assert ["lost only if the turbine stood" in text for text in said.values()] == [False, True]


def test_a_dead_anemometer_alone_loses_nothing_and_a_distant_site_gets_no_estimate(tmp_path):
    t1, t2, t3 = turbines(3, 8)
    *_, distant = turbines(4, 8, start=T0 - 600, seed=1)
    dead = {"steps": slice(6 * DAY, None), "wind_speed_ms": np.nan}
    batches = [changed(t1, **dead), t2, t3, changed(distant, **dead, power_w=0)]
    members = by_member(fill(tmp_path / "store", batches, settings=FARM))
    assert [members[id]["estimated_lost_kwh"] for id in ("t1", "t4")] == [0, None]
    assert members["t1"]["produced_kwh"] == pytest.approx(energy_kwh(t1, slice(None)))


def test_an_anemometer_that_reads_zero_beside_a_running_turbine_is_dead_and_spoils_no_curve(tmp_path):
    t1, t2, t3 = turbines(3, 12)
    store = fill(
        tmp_path / "store", [changed(t1, slice(3 * DAY, 7 * DAY), wind_speed_ms=0), t2, t3], settings=FARM
    )
    dead = by_member(store)["t1"]
    assert (dead["stopped_kwh"], dead["estimated_lost_kwh"]) == (0, 0)
    assert dead["coverage"] == pytest.approx(8 / 12, abs=0.05)
    curve = rows("turbine", "--curve", "--site", "t1", "--store", store)
    assert all(row["power_w"] < 20_000 for row in curve if row["wind_ms"] < 1)


def test_a_portfolio_without_wind_has_its_production_and_no_made_up_loss(tmp_path):
    settings = f'{UNCHECKED}sites.all.members = ["*"]'
    store = fill(tmp_path / "store", [power("a", [6000] * 4), power("b", [12_000] * 2)], settings=settings)
    [total] = rows("turbine", "--store", store)
    assert (total["site"], total["produced_kwh"], total["lost_kwh"]) == ("all", pytest.approx(8), None)
    assert "Power was measured in 75.0% of" in quick("turbine", "--store", store).stderr


def test_a_farm_has_a_report_page_and_its_turbines_curves(farm, tmp_path):
    curves = rows("turbine", "--curve", "--site", "farm", "--html", "farm.html", "--store", farm)
    assert {row["site"] for row in curves} == {"t1", "t2", "t3", "t4"}
    assert "Members" in (tmp_path / "farm.html").read_text()


def test_a_study_takes_a_farms_power(farm):
    [row] = rows("study", "wind", "--site", "farm", "--store", farm)
    power_w = [step["wind_w"] for step in rows("export", "balance", "--site", "farm", "--store", farm)]
    assert row["capacity_factor"] == pytest.approx(np.mean(power_w) / (5 * 2_050_000), rel=0.02)


def test_la_haute_borne(tmp_path):
    batches = from_file(shared("data/la-haute-borne/scada_2014-2015.csv.gz"), label="start")
    store = fill(tmp_path / "store", batches, settings='sites.farm.members = ["r807*"]')
    members = [row for _, row in sorted(by_member(store).items())]
    assert [round(row["produced_kwh"] / 1000) for row in members] == [6952, 5434, 5947, 6292]
    assert [row["relative_pct"] for row in members] == pytest.approx([12.1, -10.8, -3.7, 2.4], abs=0.3)
    known_w = [
        row["wind_w"]
        for row in rows("export", "balance", "--site", "farm", "--store", store)
        if not row["filled"]
    ]
    assert (len(known_w), round(sum(known_w) / 6e6)) == (103_735, 24_353)
