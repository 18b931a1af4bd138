"""Sites whose ids were made before the letters of other scripts counted."""

import json
from pathlib import Path

import duckdb
import paho.mqtt.publish
import pytest

from support.commands import Serve, quick, rows, tuuli
from support.servers import eventually
from support.stores import T0, fill, settings_of, wind
from tuuli.config.kept_ids import KeptIds
from tuuli.ingest.batches import SiteInfo
from tuuli.store.format import DATABASE_FILE


def older_store(folder):
    """Site 1 came from a file, and site 2 by MQTT, which leaves no name."""
    fill(folder, [SiteInfo("1", "Маяк 1"), wind([5], site="1"), wind([5], site="2")])
    with duckdb.connect(Path(folder) / DATABASE_FILE) as connection:
        connection.execute("UPDATE notes SET value = '2' WHERE key = 'format'")


def file(name, value):
    Path(f"{name}.csv").write_text(f"time,wind_speed_ms\n{T0 + 1200},{value}\n{T0 + 1800},{value}\n")
    return f"{name}.csv"


def newest(found):
    return {row["site"]: row["wind_speed_ms"] for row in found}


@pytest.mark.parametrize(
    ("names", "name", "id"),
    [
        (["Маяк 1"], "МАЯК 1", "1"),
        (["Маяк 1"], "mayak_1", "1"),
        (["Маяк 1"], "1", "1"),
        (["Маяк 1"], "Причал 1", "prichal_1"),
        (["Lighthouse", "Маяк 1"], "Причал 1", "prichal_1"),
        (["#1"], "Маяк 1", "mayak_1"),
        (["1"], "Маяк 1", "1"),
        (["1"], "Маяк 2", "mayak_2"),
    ],
)
def test_a_name_leads_to_an_older_site_unless_that_was_made_from_another(names, name, id):
    assert KeptIds({"1": names}).of(name) == id


def test_a_site_that_has_the_full_id_keeps_its_own_data():
    assert KeptIds({"1": ["Маяк 1"]}, {"1", "mayak_1"}).of("mayak_1") == "mayak_1"


def test_inputs_and_rules_follow_the_site():
    settings = settings_of("""
        inputs = [{ site = "Маяк 1", topic = "mast", wind_speed_ms = { from = "wind", unit = "m/s" } }]
        alerts = [{ name = "calm", metric = "battery_pct", below = 1, sites = ["Маяк 1", "Маяк 3"] }]
    """).with_ids(KeptIds({"1": []}))
    assert (settings.inputs[0].site, settings.alerts[0].sites) == ("1", ("1", "mayak_3"))


def test_in_a_new_store_no_name_leads_to_a_site_that_is_only_its_digits():
    fill(Path("tuuli-data"), wind([5], site="1"))
    tuuli("replay", file("北山1号", 6), file("东湾1号", 7))
    assert newest(rows("export", "observations")) == {"1": 5, "beishan1hao": 6, "dongwan1hao": 7}


def test_files_and_options_reach_an_older_site_until_it_is_renamed():
    older_store(Path("tuuli-data"))
    assert newest(rows("export", "observations", "--site", "Маяк 1")) == {"1": 5}
    done = tuuli("replay", file("Маяк 1", 6), file("Причал 1", 7), file("Мыс 2", 8))
    assert "Маяк 1 keeps the id 1" in done.stdout
    assert newest(rows("export", "observations")) == {"1": 6, "prichal_1": 7, "2": 8}
    Path("tuuli.toml").write_text('[sites."Маяк 1"]\nname = "Lighthouse"')
    quick("remove", "--site", "Мыс 2", "--yes")
    assert {row["site"]: row["name"] for row in rows("export", "sites")} == {
        "1": "Lighthouse",
        "prichal_1": "Причал 1",
    }
    quick("rename", "Маяк 1", "mayak_1")
    assert newest(rows("export", "observations", "--site", "Маяк 1")) == {"mayak_1": 6}


def test_topics_and_settings_reach_an_older_site(tmp_path):
    older_store(tmp_path / "store")
    with Serve(tmp_path, '[sites."Мыс 2"]\nname = "Cape"') as serve:
        for value, name in enumerate(("Маяк 1", "Мыс 2", "Причал 1"), 6):
            payload = json.dumps({"time": T0 + 1200, "wind_speed_ms": value})
            topic = f"tuuli/in/{name}/observation"
            paho.mqtt.publish.single(topic, payload, 1, hostname="127.0.0.1", port=serve.broker_port)
        eventually(lambda: newest(serve.export("observations")) == {"1": 6, "2": 7, "prichal_1": 8})
        assert {row["site"]: row["name"] for row in serve.export("sites")}["2"] == "Cape"
