"""A service whose own clock is wrong, by faketime, with senders whose clocks are right."""

import time
from datetime import datetime

import pytest

from support.clients import Client
from support.clocks import FakeClock
from support.commands import Serve, tuuli
from support.equipment import entry
from support.servers import eventually

DAY_S = 86400
BARE = "wind_speed_ms = { unit = 'm/s' }"
TIMED = "time = 't'\nwind_speed_ms = { from = 'w', unit = 'm/s' }"


def on_clock(folder, toml, broker, offset_s):
    service, clock = Serve(folder, toml, broker), FakeClock(folder, offset_s)
    service.environment |= clock.environment
    return service, clock


def doubt(service):
    return next((problem for problem in service.health()["problems"] if "clock is doubted" in problem), "")


def speeds(service, site):
    own = [row for row in service.export("observations") if row["site"] == site]
    return {datetime.fromisoformat(row["time"]).timestamp(): row["wind_speed_ms"] for row in own}


def wait(service, condition):
    return eventually(condition, what=lambda: f"{service.health()} {service.log}")


@pytest.mark.parametrize("set_right", ["while it runs", "while it is down"])
def test_a_boot_with_the_clock_a_day_behind_loses_none_of_the_brokers_queue(mosquitto, tmp_path, set_right):
    # As on a Raspberry Pi, the clock starts from where it stood at the last stop.
    service, clock = on_clock(tmp_path, entry("mast", "m", TIMED), mosquitto, -DAY_S)
    with service, Client(mosquitto.port, "tuuli/rejected") as client:
        service.stop()
        now = int(time.time())
        sent = {now - DAY_S + 300 * step: step % 17 for step in range(1, 289)}
        for at, speed in sent.items():
            client.observe("roof", at, wind_speed_ms=speed)
            client.publish("m", {"t": at, "w": speed})
        service.start(wait=False)
        wait(service, lambda: "behind the time stamps of every sender" in doubt(service))
        wait(service, lambda: service.metric("tuuli_messages_total") >= 288)
        assert len(speeds(service, "roof")) <= 3 and doubt(service)

        if set_right == "while it is down":
            service.kill()
            service.start(wait=False)
            wait(service, lambda: doubt(service))
            service.kill()
        clock.set(0)
        if set_right == "while it is down":
            service.start()
        wait(service, lambda: speeds(service, "roof") == speeds(service, "mast") == sent)
        assert service.is_ready() and client.received("tuuli/rejected") == []


def test_samples_with_no_time_are_never_dated_by_a_clock_that_cannot_be_right(mosquitto, tmp_path):
    service, clock = on_clock(tmp_path, entry("roof", "w", BARE), mosquitto, 0)
    with service, Client(mosquitto.port) as client:
        sent = []

        def send():
            sent.append(time.time())
            client.publish("w", len(sent))

        def assert_all_are_stored_at_their_true_time():
            stored = wait(service, lambda: len(found := speeds(service, "roof")) >= len(sent) and found)
            assert list(stored.values()) == list(range(1, len(sent) + 1))
            assert all(at - 1 <= stored_at < at + 30 for at, stored_at in zip(sent, stored, strict=True))

        send()
        assert_all_are_stored_at_their_true_time()
        for offset_s, at_boot, reason in [
            (-time.time() + 3600, True, "has not been set"),
            (-7 * DAY_S, True, "before the newest commit"),
            (365 * DAY_S, True, "days after the newest commit"),
            (3 * 3600, False, "it has jumped 3 h ahead"),
        ]:
            if at_boot:
                service.stop()
            clock.set(offset_s)
            if at_boot:
                service.start(wait=False)
            wait(
                service,
                lambda reason=reason: [reason in one for one in service.health()["problems"]] == [True],
            )
            send()
            # A message on tuuli's own topics is still committed, and shows that the service is at work.
            handled = service.metric("tuuli_messages_total")
            client.observe("barn", 1_609_459_200 + 600 * len(sent), wind_speed_ms=1)
            service.wait_for_messages(handled + 1)
            assert len(speeds(service, "roof")) == len(sent) - 1
            clock.set(0)
            assert_all_are_stored_at_their_true_time()
        assert len(speeds(service, "barn")) == 4


def test_the_user_can_vouch_for_a_clock_that_is_right(mosquitto, tmp_path):
    service, clock = on_clock(tmp_path, entry("roof", "w", BARE), mosquitto, 0)
    with service, Client(mosquitto.port) as client:
        clock.set(90 * DAY_S)
        assert "tuuli reload --trust-clock" in wait(service, lambda: doubt(service))
        client.publish("w", 5)
        assert "The clock is trusted" in tuuli("reload", "--trust-clock", "--store", service.store).stdout
        [at] = wait(service, lambda: speeds(service, "roof"))
        assert at == pytest.approx(time.time() + 90 * DAY_S, abs=300) and service.is_ready()


def test_one_senders_wrong_clock_is_refused_or_named_and_stalls_nobody(mosquitto, tmp_path):
    toml = entry("roof", "w", BARE) + entry("slow", "s", TIMED)
    with Serve(tmp_path, toml, mosquitto) as service, Client(mosquitto.port, "tuuli/rejected") as client:
        for _ in range(30):
            client.observe("fast", int(time.time()) + 3600, wind_speed_ms=9)
        assert "in the future" in client.wait_for("tuuli/rejected")["reason"]

        def names_the_slow_one():
            client.publish("s", {"t": int(time.time()) - 3600, "w": 4})
            return "Input 2 (s): the time stamps are 1 h behind" in " ".join(service.health()["warnings"])

        wait(service, names_the_slow_one)
        client.publish("w", 5)
        wait(service, lambda: speeds(service, "roof"))
        assert service.is_ready() and not speeds(service, "fast") and "doubted" not in service.log
