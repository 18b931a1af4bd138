"""The rules of InfluxDB servers that cannot run here, as faults for a `Gateway` in front of a real 1.x."""

import json
import threading
import time

import httpx


class Quota:
    """Takes so many bytes in each window, as InfluxDB Cloud does, and answers 429 beyond them."""

    def __init__(self, size, window_s):
        self.taken, self._size, self._window_s = [], size, window_s
        self._since, self._used, self._lock = 0.0, 0, threading.Lock()

    def __call__(self, path, body):
        with self._lock:
            if time.monotonic() - self._since > self._window_s:
                self._since, self._used = time.monotonic(), 0
            if self._used + len(body) > self._size:
                return 429, {}, b'{"code": "too many requests", "message": "exceeded plan limit"}'
            self._used += len(body)
            self.taken += body.splitlines()
            return None


class Version3:
    """Refuses an empty write and has no delete. On the 2.x route, one bad line loses all the others.

    `fault` gives the reason for which a line is bad. Without `native` there is only that route, as in
    InfluxDB Cloud Serverless.
    """

    def __init__(self, influxdb, fault=lambda line: None, native=True):
        self._url, self._fault, self._native = influxdb.url, fault, native
        influxdb.query("CREATE DATABASE tuuli")

    def __call__(self, path, body):
        route = path.partition("?")[0]
        if route == "/ping":
            return 200, {"X-Influxdb-Version": "3.8.0"}, b"{}"
        if route not in ("/api/v2/write", "/api/v3/write_lp" if self._native else None):
            return 404, {}, b"not found"
        if not (lines := body.decode().strip().splitlines()):
            return 400, {}, b"incoming write was empty"
        bad = {line: reason for line in lines if (reason := self._fault(line))}
        if bad and route == "/api/v2/write":
            return 400, {}, json.dumps({"code": "invalid", "message": next(iter(bad.values()))}).encode()
        good = "\n".join(line for line in lines if line not in bad)
        httpx.post(f"{self._url}/write?db=tuuli&precision=s", content=good, verify=False).raise_for_status()
        if not bad:
            return 204, {}, b""
        details = [{"error_message": reason, "original_line": line[:20]} for line, reason in bad.items()]
        return (
            400,
            {},
            json.dumps({"error": "partial write of line protocol occurred", "data": details}).encode(),
        )
