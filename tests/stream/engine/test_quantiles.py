"""Any quantiles of a forecast: from a message or a file to their scores."""

import json
from pathlib import Path

import numpy as np
import pytest

import tuuli
from support.commands import quick
from support.stores import T0, UNCHECKED, assert_same, contents, fill, from_file
from tuuli.config.limits import Limits
from tuuli.ingest.batches import Forecasts, Observations
from tuuli.ingest.files.questions import UnclearFile
from tuuli.ingest.mqtt.decoding import decode

TIME = T0 + 3600 * np.arange(1, 5)
METER = Observations("farm", TIME, {"power_w": np.array([50.0, 250, 300, 900])}, 60)


def message(**fields):
    payload = json.dumps({"time": TIME.tolist(), **{key: [value] * 4 for key, value in fields.items()}})
    decoded = decode("tuuli/in/farm/forecast", payload.encode(), Limits.model_validate({}), T0)
    assert decoded.refusal is None
    return decoded.content


def scores(tmp_path, *batches):
    store = tuuli.open(fill(tmp_path / "store", METER, *batches, settings=UNCHECKED))
    [row] = store.errors(model="published").to_dict("records")
    return row


def mean_pinball(**quantiles_w):
    losses = [
        (int(name[1:]) / 100 - (actual_w < quantile_w)) * (actual_w - quantile_w)
        for name, quantile_w in quantiles_w.items()
        for actual_w in METER.values["power_w"]
    ]
    return pytest.approx(np.mean(losses))


def test_the_median_stands_for_the_power_and_every_quantile_is_scored(tmp_path):
    row = scores(tmp_path, message(p01_w=10, p10_w=100, p50_w=200, p90_w=300, p97_w=950))
    assert row["bias_w"] == 375 - 200
    assert row["pinball_w"] == mean_pinball(p01=10, p10=100, p50=200, p90=300, p97=950)
    assert (row["below_p10_share"], row["inside_share"], row["above_p90_share"]) == (0.25, 0.5, 0.25)


def test_a_forecast_with_both_is_scored_by_its_power_and_its_own_median(tmp_path):
    row = scores(tmp_path, message(power_w=260), message(p25_w=100, p50_w=200, p75_w=300))
    assert row["bias_w"] == 375 - 260
    assert row["pinball_w"] == mean_pinball(p25=100, p50=200, p75=300)
    assert np.isnan([row["below_p10_share"], row["inside_share"], row["above_p90_share"]]).all()


def test_quantiles_of_exceedance_are_turned_round(tmp_path):
    row = scores(tmp_path, message(power_w=200, p25_w=300, p75_w=100))
    assert row["pinball_w"] == mean_pinball(p25=100, p50=200, p75=300)


def test_a_level_that_comes_later_changes_no_earlier_score(tmp_path):
    first, later = message(power_w=200, p10_w=100, p90_w=300), message(p05_w=7, p50_w=210)
    batches = [METER, first, later.rows(slice(2, None))]
    in_turn = contents(fill(tmp_path / "a", *batches, settings=UNCHECKED))
    assert_same(contents(fill(tmp_path / "b", batches[::-1], settings=UNCHECKED)), in_turn)
    before = contents(fill(tmp_path / "c", METER, first, settings=UNCHECKED))
    old_w, new_w = (
        one["errors"]["pinball_w"][one["errors"]["model"] == "published"] for one in (before, in_turn)
    )
    assert (old_w == new_w).tolist() == [True, True, False, False]


def test_an_export_has_the_quantiles_that_were_sent_and_reads_back(tmp_path):
    store = fill(tmp_path / "a", message(p05_w=1, p50_w=2))
    Path("out.csv").write_text(text := quick("export", "forecasts", "--store", store).stdout)
    assert [name for name in text.split("\n")[0].split(",") if name[1].isdigit()] == [
        "p05_w", "p10_w", "p50_w", "p90_w"
    ]  # fmt: skip
    again = fill(tmp_path / "b", from_file(Path("out.csv")))
    assert_same(contents(again, ["forecasts"]), contents(store, ["forecasts"]))


def read(header, **options):
    cells = ",".join(str(number) for number in range(1, header.count(",") + 2))
    Path("in.csv").write_text(f"time,{header}\n2021-01-01T01:00Z,{cells}\n2021-01-01T01:30Z,{cells}\n")
    return [batch for batch in from_file(Path("in.csv"), **options) if isinstance(batch, Forecasts)]


@pytest.mark.parametrize(
    ("header", "options", "expected"),
    [
        ("p05_w,p50_w", {}, {"p05_w": 1, "p50_w": 2}),
        ("P25 (kW),P50 (kW),P75 (kW)", {}, {"p25_w": 1e3, "p50_w": 2e3, "p75_w": 3e3}),
        ("q10,q50,q90", {"units": {"power": "MWh"}}, {"p10_w": 2e6, "p50_w": 4e6, "p90_w": 6e6}),
        ("mid (W),low (W)", {"columns": {"p50": "mid", "p02": "low"}}, {"p02_w": 2, "p50_w": 1}),
    ],
)
def test_a_file_of_quantiles_is_a_forecast_for_intervals(header, options, expected):
    [batch] = read(header, **options)
    assert {name: values[0] for name, values in batch.beside.items()} == expected
    assert (batch.instant, batch.step_minutes) == (False, 30)


def test_numbered_turbines_are_no_quantiles():
    assert read("power (kW),P01 (kW),P02 (kW),P50 (kW)") == []


def test_quantiles_with_no_unit_get_one_question():
    with pytest.raises(UnclearFile) as refusal:
        read("q10,q50,q90", label="end")
    assert [question.option for question in refusal.value.questions] == ["--unit power=<UNIT>"]


def test_any_two_series_can_be_scored_with_quantiles():
    actual_w = METER.values["power_w"]
    found = tuuli.score(actual_w, [200] * 4, quantiles_w={5: [60] * 4, 90: [300] * 4})
    assert found["pinball_w"] == mean_pinball(p05=60, p50=200, p90=300)
    assert (found["below_p10_share"], found["above_p90_share"]) == (None, 0.25)
    with pytest.raises(ValueError, match="whole percents"):
        tuuli.score(actual_w, actual_w, quantiles_w={0.1: actual_w})
