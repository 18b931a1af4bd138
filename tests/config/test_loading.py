from pathlib import Path

import pytest

from tuuli.config.loading import load_settings
from tuuli.config.names import site_id
from tuuli.config.problems import UsageError
from tuuli.stream.engine.settings.resolve import SiteConfigs

FILE = Path("tuuli.toml")
SAMPLE = """# Märket
timezone = "Europe/Helsinki"
[defaults]
battery_wh = 2.5
[sites."Hammarland Märket"]
fmisid = 7
"""
RULE = '[[alerts]]\nname = "a"\n'


def load(text, encoding="utf-8"):
    FILE.write_bytes(text.encode(encoding))
    return load_settings(FILE)


def test_a_site_starts_from_the_defaults_and_an_unknown_one_gets_them():
    settings = load(SAMPLE + "hub_height_m = 30")
    market, other = settings.site("hammarland_market"), settings.site("other")
    assert (market.name, market.battery_wh, market.hub_height_m) == ("Hammarland Märket", 2.5, 30)
    assert (other.name, other.battery_wh, other.hub_height_m) == (None, 2.5, 100)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_the_file_reads_the_same_however_it_was_saved(encoding):
    assert load(SAMPLE.replace("\n", "\r\n"), encoding) == load(SAMPLE)


def test_a_legacy_code_page_is_refused_with_its_line():
    with pytest.raises(UsageError, match=r"tuuli\.toml, line 1: the text is not UTF-8"):
        load(SAMPLE, "cp1252")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[sites.a]\n\nhub_hight_m = 3",
            "line 3: sites.a.hub_hight_m: unknown key; did you mean 'hub_height_m'?",
        ),
        ("[influx]\nurl = 'x'", "line 1: influx: unknown key; did you mean 'influxdb'?"),
        (
            "[defaults]\nbattery_wh = -1\n[sites.a]",
            "line 2: defaults.battery_wh: should be greater than or equal to 0",
        ),
        ("[defaults]\nbattery_wh = 1,5", "(at line 2, column 15); write decimals with a point"),
        ("[defaults]\nbattery_wh = true", "defaults.battery_wh: should be a number"),
        ("[defaults]\nmax_gap = '3 hours'", "defaults.max_gap: '3 hours' is no duration"),
        ("[defaults]\nloads = ['dishwaser']", "did you mean 'dishwasher'?"),
        ("timezone = 'Europe/Helsinky'", "did you mean 'Europe/Helsinki'?"),
        ("[mqtt]\nurl = 'localhost:1883'", "mqtt.url: must be an address like mqtt://localhost:1883"),
        (
            "[mqtt]\nhost = '0.0.0.0'",
            "the embedded broker listens on 0.0.0.0 only with a username and password",
        ),
        ("[web]\nhost = '0.0.0.0'", "the page listens on 0.0.0.0 only with a password"),
        ("[sites.'A b']\n[sites.a_b]", "two sites have the id 'a_b'"),
        (RULE + "metric = 'rmse'\nabove = 1", "line 3: alerts[1].metric: should be 'rmse_pu'"),
        (RULE + "metric = 'rmse_pu'\nabove = 0.1\nclear = 0.2", "clear = 0.2 must not be above"),
        (RULE + "metric = 'battery_pct'\nbelow = 20\nclear = 10", "clear = 10 must not be below"),
        (RULE + "metric = 'battery_pct'\nabove = 20", "takes `below`"),
        (
            RULE + "metric = 'rmse_pu'\nabove = 1\nwindow = '7d'",
            "window 7d is not kept in [defaults]: use 24h",
        ),
        (RULE + "metric = 'rmse_pu'\nabove = 1\nhorizon = '2h'", "horizon 2h is not scored"),
        ("[[alerts]]\nname = 'a/#'\nmetric = 'rmse_pu'\nabove = 1", "'a/#' is no valid name"),
    ],
)
def test_a_wrong_setting_gets_one_line_with_its_place_and_cause(text, message):
    with pytest.raises(UsageError) as refusal:
        load(text)
    assert str(refusal.value).startswith("tuuli.toml")
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("turbine = 'N100/250'", "defaults.turbine: .* did you mean 'N100/2500'"),
        ("demand = 'dishwasher'", "defaults.demand: .* must last 24"),
        ("loads = ['sauna.csv']", "defaults.loads: .*sauna.csv"),
    ],
)
def test_a_turbine_or_load_that_cannot_be_had_is_refused_at_the_start(text, message):
    with pytest.raises(UsageError, match=message):
        SiteConfigs(load(f"[defaults]\n{text}"))


def test_files_are_found_beside_the_settings(tmp_path):
    (folder := tmp_path / "etc").mkdir()
    (folder / "sauna.json").write_text("[6000, 3000]")
    (folder / "curve.csv").write_text("wind_speed_ms,power_w\n3,0\n10,900\n20,900\n")
    (folder / "t.toml").write_text(
        "[defaults]\nturbine = 'curve.csv'\nloads = [{file = 'sauna.json', step_minutes = 30}]"
    )
    config = SiteConfigs(load_settings(folder / "t.toml"))["any"]
    assert (config.turbine.rated_w, config.loads[0].name, config.loads[0].duration_s) == (900, "sauna", 3600)


def test_the_environment_wins_over_the_file(monkeypatch):
    monkeypatch.setenv("TUULI_INFLUXDB__TOKEN", "12345")
    monkeypatch.setenv("TUULI_DEFAULTS__BATTERY_WH", "7")
    monkeypatch.setenv("TUULI_DEFAULTS__WINDOWS", '["7d"]')
    settings = load(SAMPLE + "[influxdb]\nurl = 'http://localhost:1'")
    assert settings.influxdb.token.get_secret_value() == "12345"
    assert (settings.site("hammarland_market").battery_wh, settings.defaults.windows) == (7, ("7d",))


def test_a_misspelt_variable_is_named(monkeypatch):
    monkeypatch.setenv("TUULI_MQTT__PASWORD", "hunter2")
    with pytest.raises(UsageError, match=r"^TUULI_MQTT__PASWORD: .* did you mean 'password'\?$"):
        load("")


def test_a_login_in_the_url_is_kept_out_of_what_is_shown():
    mqtt = load("[mqtt]\nurl = 'mqtt://me:hunter%402@localhost:1'").mqtt
    assert (mqtt.url, mqtt.username, mqtt.password.get_secret_value()) == (
        "mqtt://localhost:1",
        "me",
        "hunter@2",
    )
    assert "hunter" not in repr(mqtt)


@pytest.mark.parametrize(
    ("name", "id"),
    [
        ("Hammarland Märket", "hammarland_market"),
        ("../x,y=1 'z'#", "x_y_1_z"),
        ("Ærø-Straße", "aero_strasse"),
    ],
)
def test_an_id_is_the_name_folded(name, id):
    assert site_id(name) == id
