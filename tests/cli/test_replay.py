import csv
import io
import json

import pyarrow.parquet as pq
import pytest

from support.commands import quick, rows, tuuli
from support.copies import assert_influxdb_equals_export
from support.data import shared
from support.stores import assert_same, contents, fill, from_file, wind
from tuuli.config.problems import TuuliError, UsageError
from tuuli.ingest.batches import SiteInfo

STATIONS = "Helsinki_Harmaja", "Helsinki_Kumpula", "Kotka_Haapasaari"
YEAR = "--from", "2021-01-01", "--to", "2022-01-01"


def test_three_stations_over_mqtt_give_the_reference_counts_and_errors():
    files = [shared(f"data/fmi-2021/{station}.csv.gz") for station in STATIONS]
    tuuli("replay", *files, "--stations", shared("data/fmi-stations.csv"))

    def counts(load, minutes, capacities):
        path = shared(f"data/loads/{load}.json")
        found = rows(
            "atlas", *YEAR, "--load", path, "--load-step-minutes", minutes, "--capacity-wh", capacities
        )
        return [(row["useful"], row["decided"]) for row in found]

    dishwasher = [
        (48242, 52553),
        (49659, 52553),
        (45199, 52526),
        (47865, 52526),
        (45087, 49185),
        (46401, 49185),
    ]
    assert counts("dishwasher-1min", 1, "200,1000") == dishwasher
    assert counts("house-10min", 10, "2500") == [(43799, 52417), (40659, 52254), (39847, 48163)]
    stored = rows("atlas", *YEAR, "--load", "dishwasher", "--capacity-wh", "200,1000", "--basis", "period")
    assert [(row["useful"], row["decided"]) for row in stored] == dishwasher
    assert (stored[0]["steps"], stored[0]["fraction"]) == (52560, 48242 / 52560)

    errors = {
        row["horizon"]: row for row in rows("errors", "--site", "Helsinki Harmaja", "--model", "persistence")
    }
    for horizon, expected in {
        "1h": (8759, 8318, 0.1368, 26.32, -4.16),
        "24h": (8736, 7548, 0.4381, 53.27, -2.04),
    }.items():
        digits = {"n": 0, "n_percent": 0, "rmse_pu": 4, "mape_pct": 2, "mpe_pct": 2}
        assert tuple(round(errors[horizon][key], places) for key, places in digits.items()) == expected
    harmaja = rows("export", "sites")[0]
    assert (harmaja["name"], round(harmaja["latitude"], 1)) == ("Helsinki Harmaja", 60.1)


def test_when_a_replay_exits_influxdb_equals_export(mosquitto, influxdb, tmp_path):
    (tmp_path / "tuuli.toml").write_text(f"[influxdb]\nurl = '{influxdb.url}'")
    tuuli(
        "replay",
        shared("data/fmi-downloads/old_en_utc_1h_sodankyla_meteo_2022-10_2023-03.csv"),
        "--broker",
        mosquitto.url,
    )
    assert len(influxdb.query("SELECT * FROM observations")) > 3600
    assert_influxdb_equals_export(influxdb, "tuuli-data")


def test_a_bad_file_is_named_and_the_others_are_stored(tmp_path):
    (tmp_path / "bad.csv.gz").write_bytes(b"\x1f\x8b not gzip after all")
    (tmp_path / "good.csv").write_text("time,wind_speed_ms\n2021-01-01T00:10Z,5\n2021-01-01T00:20Z,6\n")
    assert "bad.csv.gz" in tuuli("replay", ".", status=1).stderr
    assert [row["wind_speed_ms"] for row in rows("export", "observations")] == [5, 6]


def test_rows_that_the_service_refuses_fail_the_replay(tmp_path):
    (tmp_path / "tuuli.toml").write_text("[limits]\nsites = 1")
    for site in ("barn", "roof"):
        (tmp_path / f"{site}.csv").write_text(
            "time,wind_speed_ms\n2021-01-01T00:10Z,5\n2021-01-01T00:20Z,6\n"
        )
    assert "limits.sites" in tuuli("replay", "barn.csv", "roof.csv", status=1).stderr
    assert [row["site"] for row in rows("export", "observations")] == ["barn", "barn"]


def test_a_dry_run_describes_and_stores_nothing(tmp_path):
    (tmp_path / "roof.csv").write_text("time,wind_speed_ms\n2021-01-01T00:10Z,5\n2021-01-01T00:20Z,6\n")
    assert "roof, 2 rows of 10 min" in quick("replay", "roof.csv", "--dry-run").stdout
    assert not (tmp_path / "tuuli-data").exists()


def test_an_export_replays_into_the_same_store(tmp_path):
    fill(tmp_path / "tuuli-data", wind([5.5, 0, 7.25] * 60), wind([-3], quantity="temperature_c"))
    quick("export", "observations", "--out", "out.csv")
    tuuli("replay", "out.csv", "--store", "again")
    tables = "observations", "balance", "starts", "errors"
    assert_same(contents("again", tables), contents("tuuli-data", tables))


def test_an_assumed_unit_stays_with_the_site_until_the_unit_is_given(tmp_path):
    (tmp_path / "roof.csv").write_text("time,wind\n2021-01-01T00:10Z,5\n2021-01-01T00:20Z,6\n")
    fill(tmp_path / "tuuli-data", from_file(tmp_path / "roof.csv"))
    assert "wind_speed_unit" in rows("export", "sites")[0]["assumed"]
    quick("export", "sites", "--out", "sites.csv")
    assert from_file(tmp_path / "sites.csv")[0].assumed == ("wind_speed_unit",)
    tuuli("replay", "roof.csv", "--unit", "wind_speed=m/s")
    assert "wind_speed_unit" not in rows("export", "sites")[0]["assumed"]


def test_every_form_of_export_holds_the_same_rows(tmp_path):
    fill(tmp_path / "tuuli-data", wind([8] * 8 + [0] * 9))
    period = "export", "starts", "--from", "2021-01-01T00:10Z", "--to", "2021-01-01T03:30+02:00"
    expected = rows(*period)
    assert [row["time"][11:] for row in expected[::7]] == ["00:20:00Z", "01:30:00Z"]
    assert expected[-1] == {"time": "2021-01-01T01:30:00Z", "site": "roof", "load": "dishwasher"} | {
        "useful": 0,
        "required_wh": None,
        "covered": 0,
    }
    for name in ("out.json", "out.csv", "out.parquet"):
        quick(*period, "--out", name)
    assert json.loads((tmp_path / "out.json").read_text()) == expected
    assert pq.read_table("out.parquet")["required_wh"].to_pylist() == [row["required_wh"] for row in expected]
    assert (tmp_path / "out.csv").read_text().splitlines()[-1] == "2021-01-01T01:30:00Z,roof,dishwasher,0,,0"
    assert quick(*period, "--format", "table").stdout.split()[-3:] == ["0", "–", "0"]
    assert rows("export", "alerts") == []


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)"])
def test_exported_text_cannot_become_a_formula(tmp_path, name):
    fill(tmp_path / "tuuli-data", SiteInfo("roof", name + ',"x"', -33.5))
    [row] = csv.DictReader(io.StringIO(quick("export", "sites").stdout))
    assert (row["name"], row["latitude"]) == (f'\'{name},"x"', "-33.5")


def test_a_wrong_name_gets_the_nearest_right_one(tmp_path):
    with pytest.raises(TuuliError, match="no store here"):
        quick("atlas")
    fill(tmp_path / "tuuli-data", wind([5], site="helsinki_harmaja"))
    for arguments, right in {
        ("atlas", "--site", "harmaja"): "helsinki_harmaja",
        ("atlas", "--load", "hose"): "house",
        ("export", "start"): "starts",
    }.items():
        with pytest.raises(UsageError, match=f"did you mean '{right}'"):
            quick(*arguments)
