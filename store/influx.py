"""Talking to InfluxDB 1, 2 or 3, told apart by its answer to a ping."""

import json
import re
from collections.abc import Generator
from contextlib import contextmanager
from typing import Any

import urllib3
from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException

from ..config.connections import InfluxDB
from ..config.names import duration_s, iso_time
from ..config.problems import TuuliError
from .series import Series, Span

# Newer servers end every refusal with "for retention policy: NAME", so that word alone says nothing.
_TOO_OLD = re.compile(r"(beyond|outside( of)?( the)?) retention (policy|period)")


class InfluxError(TuuliError):
    """InfluxDB refused a request, or could not be reached."""

    def __init__(self, text: str, status: int | None = None, retry_after_s: float | None = None) -> None:
        super().__init__(text)
        self.status = status
        """The HTTP status, if the server answered."""
        self.retry_after_s = retry_after_s


class LinesRefusedError(InfluxError):
    """Some lines of a write will never be taken, so it must not be sent again as it is."""

    def __init__(self, error: InfluxError, others_kept: bool) -> None:
        super().__init__(reason := str(error), error.status)
        self.others_kept = others_kept
        self.too_old = bool(_TOO_OLD.search(reason)) and "write window" not in reason
        """Whether they lie before the retention period."""
        count = re.search(r"dropped[= ](\d+)", reason)
        self.dropped = int(count[1]) if count else None


class Influx:
    """A connection to one database or bucket. Its errors are `InfluxError`s, and hold no secret."""

    def __init__(self, settings: InfluxDB) -> None:
        self._settings = settings
        self._secrets = [
            secret.get_secret_value() for secret in (settings.token, settings.password) if secret
        ]
        self._headers: dict[str, str] = {}
        if settings.token:
            self._headers["Authorization"] = f"Token {settings.token.get_secret_value().strip()}"
        elif settings.password:
            login = f"{settings.username}:{settings.password.get_secret_value()}"
            self._headers["Authorization"] = urllib3.make_headers(basic_auth=login)["authorization"]
        self._client: Any = InfluxDBClient(
            settings.url,
            timeout=duration_s(settings.timeout) * 1000,
            ssl_ca_cert=settings.ca_file and str(settings.ca_file),
        )
        self.version = ""
        self._has_v3_route = False

    @property
    def _is_1x(self) -> bool:
        return self.version.startswith("1.")

    def close(self) -> None:
        self._client.close()

    def connect(self) -> None:
        self.version = self._call("GET", "/ping").headers.get("X-Influxdb-Version", "").removeprefix("v")
        self._has_v3_route = self.version.startswith("3.")
        if self.version.startswith("2.") and not self._settings.org:
            raise InfluxError(f"InfluxDB at {self._settings.url} is version 2, which needs influxdb.org")

    def check(self) -> str:
        """Try the address, the login and the bucket with a write of no points."""
        self.connect()
        found = f"{self._settings.url}, version {self.version or 'not given'}"
        try:
            self.write(b"\n")
        except InfluxError as error:
            if error.status == 404 and self._is_1x:
                return f"{found}; the database {self._settings.bucket} will be made"
            if error.status != 400 or not re.search("points|empty", str(error)):
                raise
        return f"{found}; may write to {self._settings.bucket}"

    def create_database(self) -> bool:
        """Make the database where that is ours to do: on 1.x. Years of history want year-long shards."""
        if self._is_1x:
            self._influxql(f'CREATE DATABASE "{self._settings.bucket}" WITH SHARD DURATION 52w')
        return self._is_1x

    def write(self, lines: bytes) -> None:
        try:
            self._write(lines)
        except InfluxError as error:
            if error.status not in (400, 422):
                raise
            all_or_nothing = self.version.startswith("3.") and not self._has_v3_route
            raise LinesRefusedError(error, "partial write" in str(error) and not all_or_nothing) from None

    def _write(self, lines: bytes) -> None:
        bucket = self._settings.bucket
        if self._has_v3_route:
            try:
                self._call(
                    "POST", "/api/v3/write_lp", lines, db=bucket, precision="second", accept_partial="true"
                )
                return
            except InfluxError as error:
                # The hosted editions of version 3 have only the older routes.
                if error.status != 404:
                    raise
                self._has_v3_route = False
        if self._is_1x:
            self._call("POST", "/write", lines, db=bucket, precision="s")
        else:
            self._call("POST", "/api/v2/write", lines, **self._bucket, precision="s")

    def delete(self, series: Series, span: Span) -> None:
        # Tags are ids, plain names and durations, so they need no quoting.
        tags = list(zip(series.table.tags, series.tags, strict=True))
        first, last = iso_time(span[0]), iso_time(span[1] + 1)
        if self._is_1x:
            where = " AND ".join(f"\"{tag}\" = '{value}'" for tag, value in tags)
            self._influxql(
                f"DELETE FROM \"{series.table.name}\" WHERE {where} AND time >= '{first}' AND time < '{last}'"
            )
        else:
            where = " AND ".join(
                f'{tag}="{value}"' for tag, value in [("_measurement", series.table.name), *tags]
            )
            body = {"start": first, "stop": iso_time(span[1]).replace("Z", ".5Z"), "predicate": where}
            self._call("POST", "/api/v2/delete", body, **self._bucket)

    @property
    def _bucket(self) -> dict[str, str]:
        return {"bucket": self._settings.bucket, "org": self._settings.org or "-"}

    def _influxql(self, statement: str) -> None:
        reply = self._call("POST", "/query", q=statement, db=self._settings.bucket)
        for result in json.loads(reply.data).get("results", ()):
            if (error := result.get("error")) and "database not found" not in error:
                raise InfluxError(f"InfluxDB at {self._settings.url} refused a statement: {error}")

    def _call(self, method: str, path: str, body: bytes | dict[str, str] | None = None, **query: str) -> Any:
        kind = "application/json" if isinstance(body, dict) else "text/plain; charset=utf-8"
        with self._plain_errors():
            reply: Any = self._client.api_client.call_api(
                path,
                method,
                query_params=list(query.items()),
                header_params=self._headers | {"Content-Type": kind},
                body=b"" if body is None and method == "POST" else body,
                _return_http_data_only=True,
                _preload_content=False,
            )
            reply.read(cache_content=True)
            reply.release_conn()
            return reply

    @contextmanager
    def _plain_errors(self) -> Generator[None]:
        place = f"InfluxDB at {self._settings.url}"
        try:
            yield
        except ApiException as error:
            reason = self._without_secrets(_reason(error))
            if not error.status:
                raise InfluxError(f"{place} cannot be reached: {reason}") from None
            wait = str((error.headers or {}).get("Retry-After", ""))
            advice = "; check influxdb.token, or username and password" if error.status in (401, 403) else ""
            text = f"{place} answered {error.status}: {reason}{advice}"
            raise InfluxError(text, error.status, float(wait) if wait.isdecimal() else None) from None
        except (urllib3.exceptions.HTTPError, OSError, ValueError) as error:
            reason = self._without_secrets(str(error).rpartition(": ")[2])
            raise InfluxError(f"{place} cannot be reached: {reason}") from None

    def _without_secrets(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return " ".join(text.split())[:300]


def _reason(error: ApiException) -> str:
    body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
    try:
        fields = json.loads(body or "")
        reason = str(fields.get("message") or fields["error"])
        # Version 3 gives a reason for each line. One that is not about age must not hide behind the rest.
        lines = fields["data"] if isinstance(fields.get("data"), list) else []
        reasons = sorted(
            (str(line["error_message"]) for line in lines), key=lambda r: bool(_TOO_OLD.search(r))
        )
        return ": ".join([reason, *reasons[:1]])
    except (ValueError, AttributeError, KeyError, TypeError):
        return str(body or error.reason)
