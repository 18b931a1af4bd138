"""A real turbine against its operator's log, and the faults that are none."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tuuli
from support.commands import quick, rows
from support.data import shared
from support.stores import T0, contents, fill, from_file, wind
from tuuli.analytics.health.states import State
from tuuli.ingest.batches import Forecasts, Observations

KELMARSH = '[defaults]\nturbine = "MM92/2050"\nsensor_height_m = 78\nhub_height_m = 78\nloads = []\n'
SMALL = '[defaults]\nturbine = "small"\nhub_height_m = 10\n'


def scada():
    return from_file(
        shared("data/scada/kelmarsh1_2021H1_scada.csv.gz"), site="k1", timezone="UTC", label="start"
    )


@pytest.fixture(scope="module")
def kelmarsh(tmp_path_factory):
    return fill(tmp_path_factory.mktemp("kelmarsh"), scada(), settings=KELMARSH)


@pytest.fixture(scope="module")
def kelmarsh_by_default(tmp_path_factory):
    return fill(tmp_path_factory.mktemp("no_settings"), scada())


@pytest.fixture(params=["kelmarsh", "kelmarsh_by_default"])
def either_kelmarsh(request):
    return request.getfixturevalue(request.param)


def test_the_stops_in_the_operators_log_are_found_and_little_else(either_kelmarsh, kelmarsh):
    log = pd.read_csv(shared("data/scada/kelmarsh1_2021H1_status.csv.gz"), skiprows=9).query(
        "Status == 'Stop'"
    )
    start, end = (
        pd.to_datetime(log[f"Timestamp {edge}"]).to_numpy("datetime64[s]").astype(int)
        for edge in ("start", "end")
    )
    steps = contents(either_kelmarsh, ["health"])["health"]
    time = steps["time"][:, None]
    inside = ((time - 600 >= start) & (time <= end)).any(axis=1)
    touching = ((time > start) & (time - 600 < end)).any(axis=1)
    # Where no curve was known, the turbine's stated one says which wind was usable.
    stated_w = contents(kelmarsh, ["health"])["health"]["stated_w"]
    usable = np.where(np.isnan(steps["expected_w"]), stated_w, steps["expected_w"]) >= 0.05 * 2_050_000
    stopped = steps["state"] == State.STOPPED
    lost_mwh = np.nan_to_num(steps["lost_w"]) / 6e6
    assert (inside & usable).sum() > 450
    assert stopped[inside & usable].mean() >= 0.99
    assert (stopped & ~touching).sum() <= 10
    # A loss before any curve was known is reported as unknown, but the reference includes it.
    unknown_mwh = stated_w[stopped & np.isnan(steps["lost_w"])].sum() / 6e6
    assert lost_mwh[touching].sum() + unknown_mwh == pytest.approx(60.3, rel=0.15)
    assert lost_mwh[~touching].sum() < 0.005 * 2514


def test_a_stop_on_the_first_day_is_found_with_no_curve_and_its_loss_is_unknown(kelmarsh_by_default):
    store = tuuli.open(kelmarsh_by_default)
    events, totals = store.turbine(events=True, end="2021-01-02"), store.turbine(end="2021-01-02")
    assert (events["kind"].tolist(), events["lost_kwh"].isna().all()) == (["stopped"], True)
    assert round(events["hours"][0]) == 17
    assert totals["coverage"][0] == 0
    assert totals[["lost_kwh", "availability", "stopped_kwh", "reduced_kwh"]].isna().all(axis=None)
    assert any("before any curve was known" in remark for remark in totals.attrs["remarks"])


def test_naming_only_the_turbine_does_not_scale_the_nacelles_wind(tmp_path):
    store = fill(tmp_path, scada(), settings='defaults.turbine = "MM92/2050"')
    curve = tuuli.open(store).turbine(curve=True)
    assert curve.set_index("wind_ms")["power_w"][8] == pytest.approx(1_143_000, rel=0.02)
    assert "more than the stated curve" in curve.attrs["remarks"][0]


def test_the_remarks_on_many_turbines_share_their_lines(tmp_path):
    batches = [
        replace(batch, site=f"t{count}") for count in range(5, 11) for batch in metered([8, 8.2] * count, [0])
    ]
    remarks = tuuli.open(fill(tmp_path, batches)).turbine().attrs["remarks"]
    assert remarks and all("and 3 more: " in remark for remark in remarks)


def test_icing_is_unknown_with_no_thermometer(either_kelmarsh):
    for by in ((), ("--by", "month")):
        found = rows("turbine", "--store", either_kelmarsh, *by)
        assert {row["icing_kwh"] for row in found} == {None}
        assert None not in [row[key] for row in found for key in ("stopped_kwh", "reduced_kwh")]
    assert "icing cannot be told" in quick("turbine", "--events", "--store", either_kelmarsh).stderr


@pytest.fixture(scope="module")
def haute_borne(tmp_path_factory):
    """The farm's four turbines, with no settings."""
    batches = from_file(
        shared("data/la-haute-borne/scada_2014-2015.csv.gz"),
        label="start",
        columns={
            "site": "Wind_turbine_name",
            "power": "P_avg",
            "wind_speed": "Ws_avg",
            "temperature": "Ot_avg",
        },
        units={"power": "kW", "wind_speed": "m/s"},
    )
    return fill(tmp_path_factory.mktemp("haute_borne"), batches)


def test_warm_air_is_no_fault_with_default_settings(haute_borne):
    found = rows("turbine", "--store", haute_borne)
    assert [row["produced_kwh"] / 1000 for row in found] == pytest.approx([6952, 5434, 5947, 6292], rel=0.005)
    assert 0 < sum(row["reduced_kwh"] for row in found) < 120_000


def test_a_month_with_a_gap_shows_its_coverage_beside_its_availability(haute_borne):
    march = "turbine", "--store", haute_borne, "--site", "r80721", "--from", "2015-03", "--to", "2015-04"
    [whole], [month] = rows(*march), rows(*march, "--by", "month")
    assert whole["availability"] == pytest.approx(0.998, abs=0.001)
    assert 0.87 < whole["coverage"] == month["coverage"] < 0.88
    assert "of the period was judged. Of its 4,464 steps, 54" in quick(*march).stderr


def test_its_curve_and_totals_are_the_reference_ones_and_the_curve_can_be_a_turbine(
    either_kelmarsh, tmp_path
):
    kelmarsh = either_kelmarsh
    curve = {row["wind_ms"]: row["power_w"] / 1000 for row in rows("turbine", "--curve", "--store", kelmarsh)}
    # The reference leaves out only logged stops. Ours also leaves out the reduced steps.
    assert [curve[6], curve[8], curve[10]] == pytest.approx([470, 1143, 1854], rel=0.02)
    [total], months = (rows("turbine", "--store", kelmarsh, *by) for by in ((), ("--by", "month")))
    events = rows("turbine", "--events", "--store", kelmarsh)
    assert total["produced_kwh"] == pytest.approx(2_514_000, rel=0.002)
    assert [sum(row["lost_kwh"] or 0 for row in some) for some in (months, events)] == pytest.approx(
        [total["lost_kwh"]] * 2
    )
    quick("turbine", "--out", "own.csv", "--html", "turbine.html", "--store", kelmarsh)
    assert "Power against wind" in (tmp_path / "turbine.html").read_text()
    fill(tmp_path / "tuuli-data", wind([8]), settings=KELMARSH.replace("MM92/2050", "own.csv"))
    assert rows("export", "balance")[0]["wind_w"] == pytest.approx(1000 * curve[8], abs=0.1)


@pytest.mark.parametrize("settings", [KELMARSH, ""], ids=["settings", "none"])
@pytest.mark.parametrize("first", ["2021-03-10T12:00", "2021-05-03T09:00"])
def test_a_fifth_of_the_power_gone_for_two_windy_days_is_found_within_six_hours(tmp_path, first, settings):
    began = int(np.datetime64(first, "s").astype(int))

    def weakened(batch):
        share = np.where((batch.time > began) & (batch.time <= began + 2 * 86400), 0.8, 1)
        return replace(batch, values=batch.values | {"power_w": batch.values["power_w"] * share})

    fill(
        tmp_path,
        [weakened(one) if isinstance(one, Observations) else one for one in scada()],
        settings=settings,
    )
    steps = contents(tmp_path, ["health"])["health"]
    during = (steps["time"] > began) & (steps["time"] <= began + 2 * 86400)
    assert steps["wind_ms"][during].mean() > 7
    assert steps["time"][during & (steps["state"] == State.REDUCED)][0] - began <= 6 * 3600


def metered(speeds, watts, **more):
    columns = {"wind_speed_ms": speeds, "power_w": watts} | more
    return [wind(np.resize(values, len(speeds)), quantity=name) for name, values in columns.items()]


@pytest.mark.parametrize(
    ("settings", "batches", "kinds"),
    [
        (SMALL, metered([8, 8.2] * 6, [0]), ["stopped"]),
        (SMALL, metered([8, 8.2] * 6, [0], temperature_c=[-3]), ["icing"]),
        (SMALL, metered([8, 8.2] * 6, [0], battery_pct=[100]), []),
        (f"{SMALL}grid_kw = 5", metered([8, 8.2] * 6, [0], battery_pct=[100]), ["stopped"]),
        (KELMARSH, metered([27, 28] * 6, [0]), []),
        (KELMARSH, metered([23, 23.2] * 6, [0], temperature_c=[30], pressure_hpa=[850]), []),
        (KELMARSH, metered([21.8, 22] * 6, [0], temperature_c=[-30], pressure_hpa=[1040]), ["icing"]),
        ("", metered([8, 8.2] * 6, [0]), ["stopped"]),
        ("", metered([4, 4.2] * 6, [0]), []),
        ("", metered([27, 28] * 6, [0]), []),
    ],
    ids=[
        *("stop", "frost", "full battery off the grid", "full battery on the grid", "storm"),
        *(
            "storm in thin air",
            "no storm in dense air",
            "no curve",
            "no curve, light wind",
            "no curve, storm",
        ),
    ],
)
def test_a_standstill_is_a_fault_unless_it_is_by_design(tmp_path, settings, batches, kinds):
    fill(tmp_path, batches, settings=settings)
    assert [row["kind"] for row in rows("turbine", "--events", "--store", tmp_path)] == kinds


@pytest.mark.parametrize("settings", ["", "defaults.rated_kw = 3"])
def test_a_curve_that_was_learned_in_a_calm_does_not_take_a_stop_for_a_calm(tmp_path, settings):
    fill(tmp_path, metered([1, 1.2, 1.6] * 60 + [9, 9.2] * 6, [0]), settings=settings)
    [event] = rows("turbine", "--events", "--store", tmp_path)
    assert (event["kind"], event["hours"], event["lost_kwh"]) == ("stopped", 2, None)


def test_an_event_at_the_periods_edge_is_cut_to_it_and_a_month_with_no_data_is_listed(tmp_path):
    later = [wind([8], 144 * 70, quantity="wind_speed_ms"), wind([900], 144 * 70, quantity="power_w")]
    fill(
        tmp_path / "tuuli-data",
        metered([8, 8.2] * 18, [900] * 6 + [0] * 24 + [900] * 6),
        later,
        settings=SMALL,
    )
    [whole] = rows("turbine", "--events")
    [early], [late] = (rows("turbine", "--events", side, "2021-01-01T02:00Z") for side in ("--to", "--from"))
    assert [(row["hours"], row["cut"]) for row in (whole, early, late)] == [(4, False), (1, True), (3, True)]
    assert early["to"] == late["from"] == "2021-01-01T02:00:00Z"
    assert early["lost_kwh"] + late["lost_kwh"] == pytest.approx(whole["lost_kwh"])
    months = rows("turbine", "--by", "month")
    assert [row["coverage"] for row in months] == pytest.approx([36 / (31 * 144), 0, 1 / (11 * 144)])
    assert {key for key, value in months[1].items() if value is not None} == {"site", "month", "coverage"}


def test_a_long_fault_does_not_become_the_new_normal(tmp_path):
    speeds = np.random.default_rng(0).uniform(5, 10, 144 * 120).round(1)
    sound_w = 25 * speeds**2 * np.random.default_rng(1).normal(1, 0.03, len(speeds))
    fill(
        tmp_path,
        metered(speeds, sound_w * np.where(np.arange(len(speeds)) < 144 * 30, 1, 0.6)),
        settings=SMALL,
    )
    last_day = tuuli.open(tmp_path).table("health").tail(144)
    assert (last_day["state"] == State.REDUCED).all()
    assert last_day["expected_w"].mean() == pytest.approx(sound_w[-144:].mean(), rel=0.03)


def test_a_measured_curve_cuts_out_by_the_real_wind(tmp_path):
    learned = metered([11, 12, 12.2] * 60, [2400, 2500, 2510])
    cold_gale = [wind([24.5], 200), wind([-20], 200, quantity="temperature_c")]
    fill(tmp_path, learned, cold_gale, settings='[defaults]\nturbine = "measured"\nchecks = false')
    assert contents(tmp_path, ["balance"])["balance"]["wind_w"][-1] == pytest.approx(2505, abs=10)


def test_cold_air_is_denser(tmp_path):
    batches = [wind([8]), wind([-15], quantity="temperature_c"), wind([1013.25], quantity="pressure_hpa")]
    fill(tmp_path / "cold", batches, settings=f"{SMALL}air_density = true")
    fill(tmp_path / "same", wind([8 * (288.15 / 258.15) ** (1 / 3)]), settings=SMALL)
    cold_w, same_w = (
        contents(tmp_path / name, ["balance"])["balance"]["wind_w"] for name in ("cold", "same")
    )
    assert cold_w == pytest.approx(same_w, rel=1e-3)


def test_an_errors_cause_is_the_turbine_when_it_stands_and_the_rule_can_be_tried_on_history(tmp_path):
    hours = T0 + 3600 * np.arange(1, 25)
    batches = [
        *metered([8, 8.2] * 72, [0]),
        Forecasts("roof", "vendor", hours, "power_w", np.full(24, 900.0)),
    ]
    rule = (
        '[[alerts]]\nname = "off"\nmetric = "rmse_pu"\nmodel = "vendor"\nhorizon = "as-given"\nabove = 0.1\n'
    )
    fill(tmp_path / "tuuli-data", batches, settings=SMALL + "rated_kw = 2.5\n" + rule)
    [whole], (plant, weather) = (rows("errors", "--model", "vendor", *by) for by in ((), ("--by", "cause")))
    assert plant["bias_w"] + weather["bias_w"] == pytest.approx(whole["bias_w"])
    assert (plant["cause"], plant["rmse_w"] > 10 * weather["rmse_w"]) == ("plant", True)
    terms = {"metric": "rmse_pu", "level": 0.1, "window": "24h", "model": "vendor", "cause": "plant"}
    for [row] in (rows("export", "alerts"), rows("alerts")):
        assert {key: row[key] for key in terms} == terms
    (tmp_path / "try.toml").write_text('[[alerts]]\nname = "stands"\nmetric = "stopped_minutes"\nabove = 60')
    assert [row["fired"] for row in rows("alerts", "--config", "try.toml")] == ["2021-01-01T01:10:00Z"]


def test_a_metered_site_without_wind_is_named_as_left_out(tmp_path):
    both = [wind([6] * 12), wind([500] * 12, quantity="power_w")]
    store = fill(tmp_path, both, [wind([500] * 12, site="meter", quantity="power_w")], settings=SMALL)
    found = tuuli.open(store).turbine()
    assert found.site.tolist() == ["roof"]
    assert [line for line in found.attrs["remarks"] if "Left out" in line] == [
        "meter: Left out, since no step in this period has both measured wind and measured power."
    ]


def test_wind_stronger_than_the_curve_has_seen_is_not_judged_but_a_stop_in_it_is_found(tmp_path):
    speed_ms = np.append(5.5 + 2 * np.sin(np.arange(720) / 7), 12 + np.sin(np.arange(144) / 7))
    power_w = 3e6 * np.minimum(speed_ms / 12, 1) ** 3
    power_w[-72:] = 0
    fill(tmp_path, [wind(speed_ms), wind(power_w, quantity="power_w")])
    asked = "--store", tmp_path, "--from", "2021-01-06"
    [total], [stop] = rows("turbine", *asked), rows("turbine", "--events", *asked)
    assert (total["coverage"], total["expected_kwh"], total["lost_kwh"]) == (0, None, None)
    assert (stop["kind"], stop["hours"], stop["lost_kwh"]) == ("stopped", 12, None)
