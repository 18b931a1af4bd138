"""New settings for a service that is running."""

import contextlib
import itertools
import signal
import threading
import time

import tomlkit

from support.clients import Client
from support.commands import Serve, tuuli
from support.copies import assert_influxdb_equals_export
from support.equipment import entry
from support.feed_mocks import OpenMeteo
from support.servers import eventually
from support.stores import T0, assert_same, contents, fill, settings_of, wind
from support.webhook import Webhook
from tuuli.stream.service.reloading import changed

TIMED = "time = 't'\npower_w = { from = 'p', unit = 'W' }"
BARE = "power_w = { unit = 'W' }"


def reload(service, toml, status=0):
    service.config.write_text(toml)
    return tuuli("reload", "--store", service.store, status=status)


def values(service, site, quantity):
    return [row[quantity] for row in service.export("observations") if row["site"] == site]


@contextlib.contextmanager
def sending(client):
    """Yield the list of the steps that a sensor and a meter have sent, which they do until the end."""
    sent, must_stop = [], threading.Event()

    def send():
        for step in itertools.takewhile(lambda _: not must_stop.wait(0.05), itertools.count(1)):
            client.observe("roof", T0 + 600 * step, wind_speed_ms=step % 13)
            client.publish("meter", {"t": T0 + step, "p": step})
            sent.append(step)

    (thread := threading.Thread(target=send)).start()
    try:
        yield sent
    finally:
        must_stop.set()
        thread.join()


def test_a_reload_takes_new_settings_and_loses_no_message(influxdb, tmp_path):
    # The embedded broker keeps nothing, so a link that was down for a moment would show.
    meter, last = entry("meter", "meter", TIMED), "defaults.hub_height_m = 40\n"
    with Serve(tmp_path, meter) as service, Client(service.broker_port) as client:
        with sending(client) as sent:
            eventually(lambda: sent)
            said = reload(service, "defaults.hub_height_m = 30\n" + entry("shed", "shed", BARE) + meter)
            assert said.stdout == "Reloaded the settings. Changed: defaults, inputs.\n"
            client.publish("shed", 7)

            service.config.write_text(f"{last}influxdb.url = '{influxdb.url}'\n{meter}")
            service.process.send_signal(signal.SIGHUP)
            eventually(
                lambda: "Changed: influxdb, defaults, inputs." in service.log, what=lambda: service.log
            )
            client.publish("shed", 8)
            count = len(sent)
            eventually(lambda: len(sent) > count + 2)
        eventually(lambda: values(service, "meter", "power_w") == sent, what=lambda: service.log)
        eventually(lambda: len(values(service, "roof", "wind_speed_ms")) == len(sent) and service.is_ready())
        assert values(service, "shed", "power_w") == [7]
        eventually(lambda: service.metric("tuuli_influxdb_backlog_rows") == 0)
        assert_influxdb_equals_export(influxdb, service.store)
        assert service.log.count("Page: ") == 1
        for site in ("meter", "shed"):
            tuuli("remove", "--site", site, "--yes", "--store", service.store)
        expected = fill(tmp_path / "undisturbed", wind([step % 13 for step in sent]), settings=last)
        assert_same(contents(service.store), contents(expected))


def test_wrong_settings_change_nothing_and_some_wait_for_a_restart(mosquitto, tmp_path):
    tuuli("reload", "--store", tmp_path / "store", status=1)
    with (
        Serve(tmp_path, "defaults.hub_height_m = 30", mosquitto) as service,
        Client(mosquitto.port) as client,
    ):
        client.observe("roof", T0, wind_speed_ms=5)
        before = eventually(lambda: service.export("balance"))
        said = reload(service, "defaults.hub_hieght_m = 40", status=2).stderr
        assert "line 1" in said and "hub_height_m" in said and "goes on with the settings that it had" in said
        reload(service, "[defaults]\nhub_height_m = 40\nturbine = 'no-such-curve.csv'", status=2)
        service.config.unlink()
        service.process.send_signal(signal.SIGHUP)
        eventually(lambda: "cannot read the settings" in service.log)
        assert service.export("balance") == before and service.is_ready()

        said = reload(service, "defaults.hub_height_m = 40\nmqtt.keepalive = '20s'")
        assert said.stderr == "[mqtt] has changed, and takes effect only at the next start.\n"
        eventually(lambda: service.export("balance")[0]["wind_w"] > before[0]["wind_w"])


def test_a_reload_starts_new_feeds_and_notifies_new_addresses(tmp_path):
    with OpenMeteo() as feed, Webhook() as hook, Serve(tmp_path) as service:
        rule = f"[[alerts]]\nname = 'low'\nmetric = 'battery_pct'\nbelow = 20\nnotify = ['{hook.address}']\n"
        place = "[sites.cabin]\nlatitude = 62\nlongitude = -6.8\nfeeds = ['open-meteo']\n"
        mocked = tomlkit.dumps({"open_meteo": feed.settings | {"backfill": "1d"}})
        reload(service, f"{mocked}{place}{rule}sites = ['roof']")
        eventually(lambda: "polling 1" in service.log, what=lambda: service.log)
        with Client(service.broker_port) as client:
            now = int(time.time()) // 600 * 600
            for at in (now - 600, now):
                client.observe("roof", at, wind_speed_ms=0, battery_pct=5)
            assert "low is firing" in eventually(lambda: hook.messages, what=lambda: service.log)[0]


def test_a_default_that_is_written_out_counts_as_a_change():
    written = "[defaults]\nbattery_wh = 1000"
    assert changed(settings_of(written), settings_of("")) == ["defaults"]
    assert changed(settings_of(written), settings_of(written)) == []
