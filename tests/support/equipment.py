"""A message of each kind of equipment, the input that reads it, and what it should come to."""

import json
from typing import NamedTuple

from tuuli.config.kinds import topic_matches
from tuuli.ingest.equipment.clocks import Age
from tuuli.ingest.equipment.findings import state_of
from tuuli.ingest.equipment.live import LiveInputs
from tuuli.ingest.equipment.reading import InputReader
from tuuli.ingest.equipment.status import as_note
from tuuli.ingest.equipment.tracker import Delivery

from .stores import settings_of

AT = 1_764_583_800
"""2025-12-01T10:10:00Z"""
MPH = 0.44704
WEATHER = {"wind_speed_ms": 6.4, "temperature_c": 3.5}


class Case(NamedTuple):
    topic: str
    payload: bytes
    keys: str
    values: dict
    time: int | None = None


def case(topic, payload, keys, values, time=None):
    text = payload if isinstance(payload, str) else json.dumps(payload)
    return Case(topic, text.encode(), keys, values, time)


def _weewx(units, **fields):
    return {"dateTime": f"{AT}.0", "usUnits": f"{units}.0"} | {key: str(said) for key, said in fields.items()}


CASES = {
    "weewx_archive": case(
        "weather/loop",
        _weewx(1, interval_minute=5.0, windSpeed_mph=14.3, outTemp_F=38.3, radiation_Wpm2=45.0),
        "kind = 'weewx'",
        {"wind_speed_ms": 14.3 * MPH, "temperature_c": 3.5, "irradiance_wm2": 45},
        AT,
    ),
    "weewx_metric": case(
        "metric/loop", _weewx(16, windSpeed_kph=23.04, outTemp_C=3.5), "kind = 'weewx'", WEATHER, AT
    ),
    "weewx_unlabelled": case(
        "plain/loop", _weewx(17, windSpeed=6.4, outTemp=3.5), "kind = 'weewx'", WEATHER, AT
    ),
    "weewx_bare": case("weather/windSpeed_mps", "6.4", "kind = 'weewx'", {"wind_speed_ms": 6.4}),
    "ecowitt2mqtt": case(
        "ecowitt2mqtt/roof",
        {"temp": 38.3, "windspeed": 14.3, "windgust": 19.0, "solarradiation": 45.0},
        "kind = 'ecowitt'\nwind_speed_ms = { unit = 'mph' }\ntemperature_c = { unit = '°F' }",
        {"wind_speed_ms": 14.3 * MPH, "temperature_c": 3.5, "irradiance_wm2": 45},
    ),
    "ecowitt": case(
        "ecowitt/A1B2",
        "PASSKEY=S3CRET&stationtype=GW2000A&dateutc=2025-12-01+10:10:07&tempf=38.3&windspeedmph=14.32",
        "kind = 'ecowitt'",
        {"wind_speed_ms": 14.32 * MPH, "temperature_c": 3.5},
        AT + 7,
    ),
    "rtl_433": case(
        "rtl_433/shed/events",
        {"time": "2025-12-01 12:10:07", "model": "Fineoffset-WH65B", "id": 77, "mic": "CRC"}
        | {"temperature_C": 3.5, "wind_avg_m_s": 6.4, "wind_max_m_s": 8.5},
        "kind = 'rtl_433'\nwhere = { model = 'Fineoffset-WH65B', id = 77 }",
        WEATHER,
        AT + 7,
    ),
    "rtl_433_bare": case(
        "rtl_433/shed/devices/Fineoffset-WH65B/77/wind_avg_m_s",
        "6.4",
        "kind = 'rtl_433'",
        {"wind_speed_ms": 6.4},
    ),
    "weatherflow": case(
        "homeassistant/sensor/weatherflow2mqtt_ST-1/observation/state",
        {"air_temperature": 3.5, "wind_speed_avg": 6.4},
        "wind_speed_ms = { from = 'wind_speed_avg', unit = 'm/s' }\n"
        "temperature_c = { from = 'air_temperature', unit = '°C' }",
        WEATHER,
    ),
    "zigbee": case(
        "zigbee2mqtt/turbine_meter",
        {"power": 812, "energy": 153.27},
        "power_w = { from = 'power', unit = 'W' }",
        {"power_w": 812},
    ),
    "tasmota": case(
        "tele/mast/SENSOR",
        {"Time": "2025-12-01T12:10:07", "WindMeter": {"Speed": {"Act": 6.9, "Avg": 6.4}}}
        | {"ENERGY": {"Total": 153.27, "Power": 812}, "SpeedUnit": "m/s"},
        "kind = 'tasmota'\npower_w = {}",
        {"wind_speed_ms": 6.4, "power_w": 812},
        AT + 7,
    ),
    "esphome": case(
        "mast/sensor/wind_speed/state", "6.40", "wind_speed_ms = { unit = 'm/s' }", {"wind_speed_ms": 6.4}
    ),
    "esphome_nan": case("mast2/sensor/wind_speed/state", "nan", "wind_speed_ms = { unit = 'm/s' }", {}),
    "statestream": case(
        "ha/sensor/roof_wind_speed/state", "unavailable", "wind_speed_ms = { unit = 'km/h' }", {}
    ),
    "things_stack": case(
        "v3/farm@ttn/devices/mast1/up",
        {
            "end_device_ids": {"device_id": "mast1", "application_ids": {"application_id": "farm"}},
            "received_at": "2025-12-01T10:10:07.123456789Z",
            "uplink_message": {
                "decoded_payload": {"wind_speed": 6.4},
                "rx_metadata": [{"gateway_ids": {"gateway_id": "gw1"}}],
            },
        },
        "kind = 'things-stack'\nwind_speed_ms = { from = 'wind_speed', unit = 'm/s' }",
        {"wind_speed_ms": 6.4},
        AT + 7,
    ),
    "victron": case("N/00aa/battery/279/Soc", {"value": 64.5}, "kind = 'victron'", {"battery_pct": 64.5}),
    "shelly_status": case(
        "shellyplus1pm-00aa/status/switch:0",
        {"id": 0, "apower": -812.4, "aenergy": {"total": 153270.5, "minute_ts": AT}},
        "kind = 'shelly'\npower_w = { scale = -1 }",
        {"power_w": 812.4},
    ),
    "shelly_event": case(
        "shellyplus1pm-00aa/events/rpc",
        {"method": "NotifyStatus", "params": {"ts": AT + 7.42, "switch:0": {"id": 0, "apower": 812.4}}},
        "kind = 'shelly'\nload_w = {}",
        {"load_w": 812.4},
        AT + 7,
    ),
    "telegraf": case(
        "telegraf/shed/weather",
        f"weather,host=shed wind_speed=6.4,temperature=3.5,n=3i {AT + 7}000000000\n",
        "kind = 'telegraf'\nwind_speed_ms = { from = 'wind_speed', unit = 'm/s' }",
        {"wind_speed_ms": 6.4},
        AT + 7,
    ),
}


def entry(site, topic, keys):
    return f"[[inputs]]\nsite = '{site}'\ntopic = '{topic}'\n{keys}\n"


class Bench:
    """The service's inputs with no broker, on a clock that `wait` moves. They fill `samples`."""

    fullness = 0

    def __init__(self, toml, note=None, now=AT):
        self.settings, self.now, self.samples = settings_of(toml), now, []
        zone, limits = self.settings.zone, self.settings.limits
        self.live = live = LiveInputs(
            dict(enumerate(self.settings.inputs, 1)), note, zone, self, lambda: self.now
        )
        self._readers = {
            n: InputReader(one, zone, limits, live.statuses[n].clock) for n, one in live.inputs.items()
        }
        self.connected()

    def add(self, samples, retained=False, messages=0):
        self.samples += samples

    def add_problem(self, number, input, problem):
        pass

    def connected(self):
        for number in self.live.inputs:
            self.live.connect(number)
        return self

    def send(self, topic, payload, age=Age.FRESH, queued=False):
        for number, reader in self._readers.items():
            if topic_matches(reader.input.topic, topic):
                read = reader.read(topic, json.dumps(payload).encode(), self.now, age=age)
                self.live.take(number, Delivery(topic, read, self.now, age is Age.RETAINED, queued))
        return self

    def wait(self, seconds):
        end = self.now + seconds
        while self.now < end:
            self.now = min(self.now + 5, end)
            self.live.tick()
        return self

    def states(self):
        return [state_of(status, self.live.findings(n)) for n, status in self.live.statuses.items()]

    def note(self):
        return as_note([*self.live.statuses.values()])
