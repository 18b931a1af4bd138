import numpy as np
import pytest

from tuuli.config.problems import TuuliError

WIND, TEMPERATURE, IRRADIANCE, POWER = "wind_speed_ms", "temperature_c", "irradiance_wm2", "power_w"


def table(header, cells="10"):
    return f"time,{header}\n2024-01-13T00:10Z,{cells}\n2024-01-13T00:20Z,{cells}\n"


@pytest.mark.parametrize(
    ("header", "quantity", "value"),
    [
        *(
            (name, WIND, 10)
            for name in (
                "Wind speed mean [m/s]",
                "Keskituulen nopeus keskiarvo [m/s]",
                "WS_ms_Avg",
                "WindSpeedMS",
                "Wind speed (10 m)",
                "ws_10min",
            )
        ),
        ("Wind speed (km/h)", WIND, 2.778),
        ("wind_speed_10m_kmh", WIND, 2.778),
        ("Wind [knots]", WIND, 5.144),
        ("windspeedmph", WIND, 4.47),
        ("Ilman lämpötila keskiarvo [°C]", TEMPERATURE, 10),
        ("Average temperature (°F)", TEMPERATURE, -12.222),
        ("tempf", TEMPERATURE, -12.222),
        ("Kokonaissäteily (W/m²)", IRRADIANCE, 10),
        ("Power 1 (MW)", POWER, 10e6),
        ("Active power in kW", POWER, 10e3),
        ("Wind (MW)", POWER, 10e6),
        ("power_w", POWER, 10),
    ],
)
def test_a_header_gives_the_quantity_and_its_unit(read, header, quantity, value):
    assert read(table(header)).listed(quantity) == [value, value]


@pytest.mark.parametrize(
    "header",
    [
        *("Gust speed (m/s)", "Maximum wind speed [m/s]", "Puuskanopeus (m/s)", "Kovin puuska [m/s]"),
        *(
            "Kovin keskituulen nopeus [m/s]",
            "WS_ms_Max",
            "ws_10m_min",
            "Wind speed (gust)",
            "Wind speed (max) (m/s)",
        ),
        *("Wind speed std", "Wind direction (deg)", "Dew-point temperature [°C]", "Minimum temperature [°C]"),
        *("Reflected radiation (W/m2)", "Reactive power (kW)"),
    ],
)
def test_a_gust_or_an_extreme_is_never_taken_for_the_quantity(read, header):
    with pytest.raises(TuuliError, match=r"line 1: no name among .* as wind speed.*--column ROLE=HEADER"):
        read(table(header))


def test_a_loggers_row_of_processing_tells_the_maximum_from_the_mean(read):
    text = table("WS_1,WS_2\nTS,m/s,m/s\n,Max,Avg", "19,7")
    assert read(text).listed() == [7, 7]


def test_two_wind_columns_are_refused_until_one_is_chosen(read):
    text = table("Wind speed 40m (m/s),Wind speed 80m (m/s)", "5,7")
    with pytest.raises(TuuliError, match=r"could each be the wind speed: choose with --column wind_speed="):
        read(text)
    for name in ("Wind speed 80m (m/s)", "wind speed 80m", "3"):
        assert read(text, columns={"wind_speed": name}).listed() == [7, 7]
    with pytest.raises(TuuliError, match=r"no column 'Wind sped 80m'; did you mean 'Wind speed 80m \(m/s\)'"):
        read(text, columns={"wind_speed": "Wind sped 80m"})


@pytest.mark.parametrize("header", ["Power", "Power (mW)", "Power (m/s)"])
def test_power_in_no_known_unit_is_refused_until_one_is_given(read, header):
    with pytest.raises(TuuliError, match="--unit power=UNIT"):
        read(table(header))
    assert read(table(header), units={"power": "kW"}).listed(POWER) == [10e3, 10e3]


def test_an_assumed_unit_is_said(read):
    assert "wind_speed = wind, in m/s (assumed)" in read(table("wind")).summary.describe()


def test_a_file_without_a_header_is_read_by_column_numbers(read):
    text = "13.1.2024;00:10;3,5\n13.1.2024;00:20;4\n"
    with pytest.raises(TuuliError, match="no header: give columns by number"):
        read(text)
    assert read(text, columns={"time": "1,2", "wind_speed": "3"}, timezone="UTC").listed() == [3.5, 4]


def test_markers_and_impossible_values_are_kept_as_received_and_counted_as_missing(read):
    text = "time,wind,Temperature (K),Power (kW)\n1705104000,99.0,273.15,-999\n1705104600,NAN,-999,-5\n"
    file = read(text)
    assert [file.listed(q) for q in (WIND, TEMPERATURE, POWER)] == [[99, None], [0, -999], [-999, -5000]]
    assert file.summary.missing == 4
    assert "no row has a possible value for wind" in file.summary.describe()


def test_a_number_that_could_have_thousands_waits_for_evidence_or_an_option(read, small_blocks):
    rows = [f"{1705104000 + 600 * i};1,234\n" for i in range(100)]
    with pytest.raises(TuuliError, match=r"'1,234' could have decimals or thousands: give --decimal"):
        read("time;power_w\n" + "".join(rows))
    assert read("time;power_w\n" + "".join(rows), decimal="point").listed(POWER)[0] == 1234
    small_blocks(200)
    assert read("time;power_w\n" + "".join(rows) + "1705204000;2,5\n").listed(POWER)[0] == 1.234


def test_each_station_of_a_file_gets_its_own_rows_and_step(read):
    rows = [(600 * i, "Utö", i) for i in range(7)] + [(3600 * i, "Harmaja", 10 + i) for i in range(2)]
    text = "time,site,wind_speed_ms\n" + "".join(
        f"{1705104000 + t},{name},{v}\n" for t, name, v in sorted(rows)
    )
    file = read(text)
    assert [(info.site, info.name) for info in file.batches[:2]] == [("harmaja", "Harmaja"), ("uto", "Utö")]
    found = {b.site: (b.step_minutes, b.values[WIND].tolist()) for b in file.observations}
    assert found == {"uto": (10, list(range(7))), "harmaja": (60, [10, 11])}
    with pytest.raises(TuuliError, match=r"several stations.*drop --site"):
        read(text, site="one")
    with pytest.raises(TuuliError, match=r"times repeat throughout.*'site' tells"):
        read(text, site="one", columns={"site": ""})
    with pytest.raises(TuuliError, match=r"limits\.sites"):
        read(text, limits={"sites": 1})


def test_among_several_stations_a_value_without_one_is_skipped(read):
    file = read(
        "time,site,wind\n1705104000,a,1\n1705104600,a,2\n1705105200,-,-\n1705104000,b,3\n1705104600,,4\n"
    )
    assert file.summary.bad_rows == [(6, "the station is missing")]
    assert [(batch.site, len(batch.time)) for batch in file.observations] == [("a", 3), ("b", 1)]


def test_columns_of_model_and_issue_time_make_forecasts(read):
    file = read(
        "time,model,issued,wind_speed_ms,power_w\n"
        "2024-01-13T01:00Z,a,2024-01-12T12:00Z,5,\n"
        "2024-01-13T02:00Z,a,2024-01-12T12:00Z,6,\n"
        "2024-01-13T01:00Z,b,,,700\n"
        "2024-01-13T01:00Z,persistence,,,700\n"
    )
    wind, power = file.forecasts
    assert not file.observations
    assert (wind.model, wind.instant, wind.values.tolist(), wind.issued.tolist()) == (
        "a",
        True,
        [5, 6],
        [1705060800] * 2,
    )
    assert (power.model, power.quantity, power.instant, power.issued, power.step_minutes) == (
        "b",
        POWER,
        False,
        None,
        60,
    )
    assert file.summary.bad_rows == [(5, "'persistence' is the name of a built-in model: choose another")]


def test_a_named_forecast_column_stands_beside_the_actual_power(read):
    file = read(
        table("P,F", "1,2"), columns={"power": "P", "forecast": "F"}, units={"power": "MW"}, model="vendor"
    )
    assert file.listed(POWER) == [1e6, 1e6]
    assert (file.forecasts[0].model, file.forecasts[0].values.tolist()) == ("vendor", [2e6, 2e6])
    np.testing.assert_array_equal(file.forecasts[0].time, file.time)


def test_a_turbines_model_does_not_make_its_log_a_forecast(read):
    file = read(table("Model,Power (kW)", "N100,5"))
    assert (file.listed(POWER), file.forecasts) == ([5000, 5000], [])
