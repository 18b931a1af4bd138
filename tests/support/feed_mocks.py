"""Open-Meteo, MET Norway, ENTSO-E and Fingrid on loopback, each with its real service's limits.

A request that the service would refuse is refused, and kept in `refused`.
"""

import http.server
import json
import math
import threading
import time
from datetime import UTC, datetime
from email.utils import formatdate
from types import MappingProxyType
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

from .servers import free_port

HOUR, DAY = 3600, 86400


def wind_ms(at):
    """At 10 m. It wanders between calm and a fresh breeze."""
    return np.round(6 + 3 * np.sin(at / 41_000) + 2 * np.sin(at / 170_000) + 0.7 * np.sin(at / 5300), 2)


def power_mw(at):
    return np.round(3000 + 2500 * np.sin(at / 60_000))


def iso(at):
    return f"{datetime.fromtimestamp(int(at), UTC):%Y-%m-%dT%H:%M:%SZ}"


class Refused(Exception):
    """With the status and the reason."""


class Mock:
    """`now` stands in for the clock where it is set, and `trouble` for the reply: (status, body)."""

    def __enter__(self):
        self.now, self.trouble, self.requests, self.refused = None, None, [], []
        mock = self

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                address = urlsplit(self.path)
                query, headers = dict(parse_qsl(address.query)), {}
                mock.requests.append(query)
                try:
                    status, body = mock.trouble or mock.answer(address.path, query, self.headers, headers)
                except Refused as refusal:
                    mock.refused.append(refusal.args)
                    status, body = refusal.args[0], mock.refusal(refusal.args[1])
                if not isinstance(body, bytes):
                    body = (body if isinstance(body, str) else json.dumps(body)).encode()
                self.send_response(status)
                for name, value in (headers | {"Content-Length": len(body)}).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server = http.server.ThreadingHTTPServer(("127.0.0.1", free_port()), Handler)
        self.url, self._calls = f"http://127.0.0.1:{self._server.server_port}", []
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def time(self):
        return int(time.time()) if self.now is None else self.now

    def count(self, cost, *limits):
        """Each limit is so many calls in so many seconds of the real clock."""
        self._calls.append((now := time.monotonic(), cost))
        for most, within_s in limits:
            if sum(own for at, own in self._calls if at > now - within_s) > most:
                raise Refused(429, f"more than {most} requests in {within_s} s")

    def refusal(self, reason):
        return {"message": reason}


class OpenMeteo(Mock):
    """`shift` is added to the forecast wind, as by a new run. `wind_unit` overrules the request.

    `SMALL_KEY` is of a paid plan without the archive. The models `ELSEWHERE` cover no place that tests use.
    """

    SMALL_KEY, ELSEWHERE = "small-plan-key", ("ncep_hrrr_conus", "jma_msm")
    MODEL_SHIFTS = MappingProxyType({"metno_nordic": 2})
    """What a model adds to every value, so that its values can be told from the others'."""
    shift, wind_unit = 0, None

    @property
    def settings(self):
        return {
            "url": f"{self.url}/v1/forecast",
            "archive_url": f"{self.url}/v1/archive",
            "retry_pause": "0s",
        }

    def refusal(self, reason):
        return {"error": True, "reason": reason}

    def answer(self, path, query, *_):
        today = self.time // DAY * DAY
        if path == "/v1/archive":
            if query.get("apikey") == self.SMALL_KEY:
                raise Refused(403, "This API requires the Professional or Enterprise plan")
            first, last = (
                int(np.datetime64(query[key], "s").astype(int)) for key in ("start_date", "end_date")
            )
            if not -946_771_200 <= first <= last <= today:
                raise Refused(400, "Parameter 'start_date' is out of allowed range from 1940-01-01")
            at, known_until = np.arange(first, last + DAY, HOUR), self.time - 5 * DAY
        else:
            past, ahead = int(query.get("past_days", 0)), int(query.get("forecast_days", 7))
            if past > 92 or ahead > 16:
                raise Refused(400, "Forecast days is invalid. Allowed range 0 to 16")
            at, known_until = np.arange(today - past * DAY, today + ahead * DAY, HOUR), math.inf
        names, models = query["hourly"].split(","), query.get("models", "best_match").split(",")
        cost = max(1, len(at) / 24 / 14) * max(1, len(names) * len(models) / 10)
        self.count(cost, (600, 60), (5000, HOUR), (10_000, DAY))
        if not (models := [model for model in models if model not in self.ELSEWHERE]):
            raise Refused(400, "No data is available for this location")
        unit = self.wind_unit or {"ms": "m/s"}.get(query.get("wind_speed_unit"), "km/h")
        wind = (wind_ms(at) + self.shift * (at > self.time)) * (1 if unit == "m/s" else 3.6)
        sun = np.maximum(-500 * np.cos(2 * np.pi * ((at - 1800) / DAY + float(query["longitude"]) / 360)), 0)
        variables = {
            "wind_speed_10m": (wind, unit),
            "wind_speed_100m": (1.4 * wind, unit),
            "wind_direction_100m": (at // HOUR * 7 % 360, "°"),
            "temperature_2m": (5 + 0 * at, "°C"),
            "shortwave_radiation": (sun.round(), "W/m²"),
        }
        hourly, units = {"time": [iso(one)[:16] for one in at]}, {"time": "iso8601"}
        for name in names:
            if name not in variables:
                raise Refused(400, f"Cannot initialize ForecastVariable from invalid String value {name}")
            for model in models:
                key, (values, units_of) = f"{name}_{model}" if len(models) > 1 else name, variables[name]
                values = values + self.MODEL_SHIFTS.get(model, 0)
                hourly[key] = [
                    float(v) if t <= known_until else None for t, v in zip(at, values, strict=True)
                ]
                units[key] = units_of
        return 200, {"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly}


class MetNorway(Mock):
    """`run` counts the forecasts: while it stays, a request that says what it has gets 304."""

    run, status, _expires = 0, 200, 0

    @property
    def settings(self):
        return {"url": self.url, "contact": "owner@example.org", "retry_pause": "0s"}

    def answer(self, _path, query, asked, headers):
        if "@" not in asked["User-Agent"] or any(
            len(query[key].partition(".")[2]) > 4 for key in ("lat", "lon")
        ):
            raise Refused(403, "Forbidden")
        if self.time < self._expires:
            raise Refused(429, "asked before Expires")
        self._expires, modified = self.time + 1800, formatdate(1_700_000_000 + self.run, usegmt=True)
        headers |= {"Expires": formatdate(self._expires, usegmt=True), "Last-Modified": modified}
        if asked["If-Modified-Since"] == modified:
            return 304, ""
        first = self.time // (6 * HOUR) * 6 * HOUR
        hours = [*range(54), *range(54, 200, 6)]
        details = [
            {
                "wind_speed": wind_ms(first + hour * HOUR) + self.run,
                "wind_from_direction": 200,
                "air_temperature": 4,
            }
            for hour in hours
        ]
        units = {"wind_speed": "m/s", "wind_from_direction": "degrees", "air_temperature": "celsius"}
        rows = [
            {"time": iso(first + hour * HOUR), "data": {"instant": {"details": own}}}
            for hour, own in zip(hours, details, strict=True)
        ]
        meta = {"updated_at": iso(self.time - 10 * HOUR), "units": units}
        return self.status, {"properties": {"meta": meta, "timeseries": rows}}


class Entsoe(Mock):
    """Finland, with 8,000 MW, a tenth of it offshore. The day-ahead forecast is `error_mw` too high.

    A request may span `longest`. One that includes the time `refused_at` is refused for another reason.
    """

    TOKEN = "0a1b2c3d-secret-token"
    error_mw, longest, refused_at = 100, pd.DateOffset(months=1), -1

    @property
    def settings(self):
        return {"url": self.url, "token": self.TOKEN, "retry_pause": "0s"}

    def refusal(self, reason):
        return (
            '<Acknowledgement_MarketDocument xmlns="urn:acknowledgementdocument:7:0">'
            f"<Reason><code>999</code><text>{reason}</text></Reason></Acknowledgement_MarketDocument>"
        )

    def answer(self, _path, query, *_):
        self.count(1, (400, 60))
        if query.get("securityToken") != self.TOKEN:
            raise Refused(401, f"Unauthorized: {query.get('securityToken')} is no valid token")
        start, end = (
            int(datetime.strptime(f"{query[key]}Z", "%Y%m%d%H%M%z").timestamp())
            for key in ("periodStart", "periodEnd")
        )
        longest = pd.DateOffset(years=1) if query["documentType"] == "A68" else self.longest
        if pd.Timestamp(end, unit="s") > pd.Timestamp(start, unit="s") + longest:
            raise Refused(400, f"The interval ({iso(start)} - {iso(end)}) is over the maximum allowed period")
        if start < self.refused_at <= end:
            raise Refused(400, "The export of this period failed")
        kind, step, resolution = (query["documentType"], query["processType"]), 900, "PT15M"
        if kind == ("A68", "A33"):
            start, step, resolution = start // DAY * DAY - 100 * DAY, 365 * DAY, "P1Y"
            end, megawatts = start + step, [8000]
        else:
            newest = {("A75", "A16"): self.time - HOUR, ("A69", "A01"): self.time // DAY * DAY + DAY}.get(
                kind, 0
            )
            end = min(end, newest // step * step)
            megawatts = power_mw(np.arange(start + step, end + 1, step)) + self.error_mw * (kind[0] == "A69")
        if query["in_Domain"] != "10YFI-1--------U" or start >= end:
            return 200, self.refusal("No matching data found for Data item")

        def series(psr, share, zone="inBiddingZone"):
            points = "".join(
                f"<Point><position>{place + 1}</position><quantity>{share * value:.1f}</quantity></Point>"
                for place, value in enumerate(megawatts)
                if not place or value != megawatts[place - 1]
            )
            return (
                f"<TimeSeries><{zone}_Domain.mRID>FI</{zone}_Domain.mRID><curveType>A03</curveType>"
                "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>"
                f"<MktPSRType><psrType>{psr}</psrType></MktPSRType><Period><timeInterval>"
                f"<start>{iso(start)[:16]}Z</start><end>{iso(end)[:16]}Z</end></timeInterval>"
                f"<resolution>{resolution}</resolution>{points}</Period></TimeSeries>"
            )

        parts = series("B19", 0.9), series("B18", 0.1), series("B16", 1), series("B19", 1, "outBiddingZone")
        return (
            200,
            f'<GL_MarketDocument xmlns="urn:generationloaddocument:3:0">{"".join(parts)}</GL_MarketDocument>',
        )


class Fingrid(Mock):
    """`spacing_s` is the least time between requests, and `shift_mw` is added to the renewed forecast."""

    KEY = "fingrid-secret-key"
    spacing_s, shift_mw, page_rows = 2, 0, 20_000

    @property
    def settings(self):
        return {"url": self.url, "key": self.KEY, "retry_pause": "0s"}

    def answer(self, path, query, asked, _):
        if asked["x-api-key"] != self.KEY:
            raise Refused(401, "Access denied due to invalid subscription key")
        self.count(1, (1, self.spacing_s), (10_000, DAY))
        dataset = int(path.split("/")[-2])
        start, end = (int(datetime.fromisoformat(query[key]).timestamp()) for key in ("startTime", "endTime"))
        newest = self.time + {75: 0, 268: 0, 245: 72 * HOUR, 246: DAY}[dataset]
        ends = np.arange(-(-start // 900) * 900 + 900, min(end, newest) + 1, 900)
        values = (
            power_mw(ends) + {75: 0, 245: self.shift_mw, 246: 200}[dataset]
            if dataset != 268
            else 0 * ends + 9000
        )
        rows = [
            {"datasetId": dataset, "startTime": iso(at - 900), "endTime": iso(at), "value": float(value)}
            for at, value in zip(ends[::-1], values[::-1], strict=True)
        ]
        page, size = int(query["page"]), min(int(query["pageSize"]), self.page_rows)
        paging = {"lastPage": math.ceil(len(rows) / size)} if page == 1 else {}
        return 200, {"data": rows[(page - 1) * size :][:size], "pagination": paging}
