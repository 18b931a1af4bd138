"""FMI's WFS on loopback, with its limits and habits. The weather is a function of station and time.

with FmiMock() as fmi:
    environment = {"TUULI_FMI__URL": fmi.url}
    ...
    assert fmi.violations == []
"""

import math
import threading
import time
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

from support import fmi_xml

WEATHER = "fmi::observations::weather"
RADIATION = "fmi::observations::radiation"
EDITED = "fmi::forecast::edited::weather::scandinavia::point"
HARMONIE = "fmi::forecast::harmonie::surface::point"
PARAMETERS = {
    WEATHER: {"ws_10min", "t2m"},
    RADIATION: {"glob_1min"},
    EDITED: {"windspeedms", "temperature", "radiationglobal"},
    HARMONIE: {"windspeedms", "temperature", "radiationglobal"},
}


@dataclass(frozen=True)
class MockStation:
    fmisid: int | None
    name: str
    latitude: float
    longitude: float
    radiation: bool = False
    geoid: int | None = None
    """Of a forecast point: its nearest named place, if it has one."""


HARMAJA = MockStation(100996, "Helsinki Harmaja", 60.10512, 24.97539)
KUMPULA = MockStation(101004, "Helsinki Kumpula", 60.20307, 24.96131, radiation=True)
KAISANIEMI = MockStation(100971, "Helsinki Kaisaniemi", 60.17523, 24.94459)
MALMI = MockStation(101009, "Helsinki Malmi lentokenttä", 60.25299, 25.04549)


def observed(fmisid, parameter, at):
    """What the mock reports unless told otherwise."""
    swing = math.sin(at / 20_000 + fmisid)
    middle, size = {"ws_10min": (7, 5), "t2m": (4, 9), "glob_1min": (200, 150)}[parameter]
    return round(middle + size * swing, 1)


def forecast(latitude, issued, at):
    return round(7 + 4 * math.sin(at / 20_000 + latitude) + math.sin(issued), 2)


@dataclass(frozen=True)
class Request:
    query: str
    """Without its format."""
    fmisids: list[int]
    points: list[tuple[float, float]]
    start: int
    end: int


class _RefusedError(Exception):
    pass


class FmiMock:
    def __init__(self, stations=(HARMAJA, KUMPULA, KAISANIEMI, MALMI), now=None):
        self.stations = {station.fmisid: station for station in stations}
        self.now = now
        """The mock's clock, in Unix seconds; None for the real one."""
        self.issued = None
        """When the forecast was published; None for the last whole hour."""
        self.values = {}
        """(fmisid, parameter, time) or (fmisid, parameter) -> NaN, a number or text to report."""
        self.silent = {}
        """fmisid -> (start, end): the station has no rows in (start, end]."""
        self.retired = set()
        self.refusal_status, self.most_hours = 400, 168
        self.fault = lambda request: None
        """May return a body to send instead, an HTTP status, (status, headers), "hang", "trickle", "cut"
        (the connection closes early), or "half" (a whole HTTP reply with half the document)."""
        self.requests = []
        self.violations = []
        """Every breach of FMI's rules."""
        self._times = []
        self._closed = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.mock = self
        self.url = f"http://127.0.0.1:{self._server.server_port}/wfs"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._server.shutdown()
        self._server.server_close()

    def fail_next(self, *faults):
        waiting = list(faults)
        self.fault = lambda request: waiting.pop(0) if waiting else None

    def asked(self, query):
        return [request for request in self.requests if request.query == query]

    def _clock(self):
        return time.time() if self.now is None else self.now

    def _require(self, kept, rule):
        if not kept:
            self.violations.append(rule)
            raise _RefusedError(rule)

    def _admit(self, given):
        now = self._clock()
        self._times.append(now)
        for window_s, limit in ((300, 600), (86_400, 20_000)):
            count = len(self._times) - bisect_right(self._times, now - window_s)
            self._require(count <= limit, f"More than {limit} requests in {window_s} seconds")
        fixed = [given.get(key, [""])[0].lower() for key in ("service", "version", "request")]
        self._require(fixed == ["wfs", "2.0.0", "getfeature"], "Not a WFS 2.0.0 getFeature request")
        needed = {"storedquery_id", "starttime", "endtime", "parameters"}
        self._require(needed <= given.keys(), f"The mock needs {sorted(needed)}")
        start, end = (
            int(datetime.fromisoformat(given[key][0]).timestamp()) for key in ("starttime", "endtime")
        )
        request = Request(
            given["storedquery_id"][0].rpartition("::")[0],
            [int(fmisid) for fmisid in given.get("fmisid", [])],
            [tuple(map(float, point.split(","))) for point in given.get("latlon", [])],
            start,
            end,
        )
        self.requests.append(request)
        self._require(start <= end, "Invalid time interval! The start time is later than the end time.")
        too_long = f"Too long time interval (no more than {self.most_hours} hours allowed)"
        self._require(end - start <= self.most_hours * 3600, too_long)
        self._require(1 <= len(request.fmisids) + len(request.points) <= 99, "Give 1 to 99 locations")
        return request

    def _document(self, request, given):
        query_id = given["storedquery_id"][0]
        write = fmi_xml.FORMATS.get(query_id.rpartition("::")[2])
        if request.query in self.retired or request.query not in PARAMETERS or not write:
            raise _RefusedError(f"No handler for '{query_id}' found")
        parameters = given["parameters"][0].split(",")
        for parameter in parameters:
            self._require(parameter.lower() in PARAMETERS[request.query], f"Unknown parameter '{parameter}'")
        step_s = 60 * int(given.get("timestep", ["1" if request.query == RADIATION else "10"])[0])
        if request.query == RADIATION:
            self._require(request.end - request.start <= 2000 * step_s, "Too many time epochs")
        times = range(-(-request.start // step_s) * step_s, request.end + 1, step_s)
        if request.query in (WEATHER, RADIATION):
            return write(self._observations(request, parameters, times), parameters, request.end)
        issued = self.issued or int(self._clock()) // 3600 * 3600
        return write(self._forecasts(request, parameters, times, issued), parameters, issued)

    def _observations(self, request, parameters, times):
        def value(fmisid, parameter, at):
            usual = self.values.get((fmisid, parameter), observed(fmisid, parameter, at))
            return self.values.get((fmisid, parameter, at), usual)

        rows, now = {}, self._clock()
        for fmisid in reversed(request.fmisids):
            station = self.stations.get(fmisid)
            if station and (request.query == WEATHER or station.radiation):
                first, last = self.silent.get(fmisid, (0, 0))
                own = [at for at in times if at <= now and not first < at <= last]
                rows[station] = {at: [value(fmisid, name.lower(), at) for name in parameters] for at in own}
        return {station: own for station, own in rows.items() if own}

    def _forecasts(self, request, parameters, times, issued):
        stations = [self.stations[fmisid] for fmisid in request.fmisids if fmisid in self.stations]
        rows = {}
        for latitude, longitude in reversed(
            request.points + [(at.latitude, at.longitude) for at in stations]
        ):
            if not (50 < latitude < 75 and 0 < longitude < 40):
                raise _RefusedError(f"No data available for '{longitude},{latitude}'!")
            # Villages lie a degree apart, and there are none at sea.
            geoid = 600_000 + int(latitude) if latitude > 60 else None
            rows[MockStation(None, "Nearest village", latitude, longitude, geoid=geoid)] = {
                at: [
                    {"windspeedms": forecast(latitude, issued, at), "temperature": 3.5}.get(name, math.nan)
                    for name in map(str.lower, parameters)
                ]
                for at in times
            }
        return rows


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        # A client that has given up is no error of the mock's.
        with suppress(ConnectionError):
            self._answer(self.server.mock, parse_qs(urlsplit(self.path).query))

    def _answer(self, mock, given):
        try:
            request = mock._admit(given)
            fault = mock.fault(request)
            body = fault if isinstance(fault, bytes) else mock._document(request, given).encode()
        except _RefusedError as reason:
            self._send(mock.refusal_status, fmi_xml.exception(str(reason), self.path).encode())
            return
        if isinstance(fault, int | tuple):
            status, headers = fault if isinstance(fault, tuple) else (fault, {})
            self._send(status, b"<html><body>Try later</body></html>", headers)
        elif fault == "hang":
            mock._closed.wait()
        elif fault == "trickle":
            self._send(200, b"", {"Content-Length": 10**6})
            while not mock._closed.wait(0.1):
                self.wfile.write(b" ")
        elif fault in ("cut", "half"):
            self._send(200, body[: len(body) // 2], {"Content-Length": len(body)} if fault == "cut" else {})
        else:
            self._send(200, body)

    def _send(self, status, body, headers=None):
        self.send_response(status)
        usual = {"Content-Type": "text/xml; charset=UTF-8", "Content-Length": len(body)}
        for name, value in (usual | (headers or {})).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)
