import pickle
from pathlib import Path

import pytest

from tuuli.cli.options.files import file_options
from tuuli.config.problems import UsageError
from tuuli.ingest.files import FileOptions
from tuuli.ingest.files.stations import read_stations


def test_options_are_parsed_and_can_be_sent_to_a_worker():
    options = file_options(
        label="Start", column=["power = P=UI", "site="], unit=["power=MW"], timezone="UTC+2"
    )
    expected = FileOptions(
        label="start", columns={"power": "P=UI", "site": ""}, units={"power": "MW"}, timezone="UTC+2"
    )
    assert pickle.loads(pickle.dumps(options)) == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"site": "?"}, "--site: .*no Latin letter"),
        ({"timezone": "Europe/Helsinky"}, "--timezone: .*did you mean 'Europe/Helsinki'"),
        ({"label": "middle"}, "--label: 'middle' is neither start nor end"),
        ({"rated_mw": float("nan")}, "--rated-mw"),
        ({"step_minutes": 1440}, "--step-minutes"),
        ({"column": ["wind=FF"]}, "--column: .*did you mean 'wind_speed'"),
        ({"column": ["FF"]}, "--column: write 'FF' as"),
        ({"column": ["power=a", "power=b"]}, "power is given twice"),
        ({"unit": ["power=knots"]}, "--unit: 'knots' is no unit of power: use W, kW, MW"),
        ({"model": "persistence"}, "--model: .*built-in"),
        ({"encoding": "base64"}, "--encoding"),
        ({"stations": Path("nowhere.csv")}, "--stations: nowhere.csv: cannot be read"),
    ],
)
def test_a_wrong_option_is_a_usage_error_that_names_it(given, message):
    with pytest.raises(UsageError, match=message):
        file_options(**given)


def test_the_stations_file_gives_name_and_place_and_is_parsed_once_until_it_changes(read):
    path = Path("stations.csv")
    path.write_text("Name;Lat;Lon;FMISID\nParainen Utö;59,779;21,375;100908\n", "cp1252")
    text = "time,site,wind_speed_ms\n1705104000,parainen_uto,3\n1705104000,other,3\n"
    file = read(text, stations=path)
    listed, other = file.infos
    assert (listed.name, listed.latitude, listed.longitude, listed.fmisid) == (
        "Parainen Utö",
        59.779,
        21.375,
        100908,
    )
    assert (other.name, other.latitude) == (None, None)
    assert "other is not in stations.csv" in file.summary.describe()
    assert read_stations(path) is read_stations(path)
    path.write_text("station,latitude,longitude\nUtö,6629000,21\n")
    with pytest.raises(UsageError, match="line 2: '6629000' is no latitude"):
        file_options(stations=path)
