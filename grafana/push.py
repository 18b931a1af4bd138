"""Installing the data source and the dashboards through Grafana's HTTP API."""

import json
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from grafana_client.api import GrafanaApi
from grafana_client.client import GrafanaException

from ..config.connections import InfluxDB
from ..config.problems import TuuliError

_UID = "tuuli"
"""Of the folder, and of the data source that every panel names."""
_TIMEOUT_S = 30
_ADVICE = {
    401: "; check the token",
    403: "; the token's service account needs the Admin role",
    404: "; check that --url is Grafana's own address",
}


class _NotTheApiError(Exception):
    """A login page in front of Grafana answers 200 as well."""


def push(url: str, token: str, influxdb: InfluxDB) -> Iterator[str]:
    """Create or replace each, and say so as it is done. `influxdb` is as Grafana reaches it."""
    api = GrafanaApi.from_url(f"{url}/", token, _TIMEOUT_S)
    logins = (secret.get_secret_value() for secret in (influxdb.token, influxdb.password) if secret)
    secrets = [token, *logins]

    with _plain_errors(url, "the data source", secrets):
        yield f"Data source {_UID}: {_put_data_source(api, data_source(influxdb))}"
    with _plain_errors(url, "the folder", secrets):
        # Some versions answer 403 for a folder that is not there.
        if not _found(api.folder.get_folder, absent=(403, 404)):
            api.folder.create_folder(_UID, _UID)
    for file in sorted(Path(__file__).with_name("dashboards").glob("*.json")):
        dashboard = json.loads(file.read_bytes())
        with _plain_errors(url, f"the dashboard {dashboard['title']}", secrets):
            request = {"dashboard": dashboard, "folderUid": _UID, "overwrite": True, "message": "tuuli"}
            _object(api.dashboard.update_dashboard(request))
        yield f"{dashboard['title']}: {url}/d/{dashboard['uid']}"


def data_source(influxdb: InfluxDB) -> dict[str, Any]:
    """What `provisioning/datasources` holds, with the login that this InfluxDB needs."""
    plain: dict[str, Any] = {
        "version": "InfluxQL",
        "dbName": influxdb.bucket,
        "httpMode": "GET",
        "timeInterval": "10m",
    }
    source = {"name": _UID, "uid": _UID, "type": "influxdb", "access": "proxy", "url": influxdb.url}
    login: dict[str, Any] = {}
    secure: dict[str, str] = {}
    if influxdb.token:
        plain["httpHeaderName1"] = "Authorization"
        secure["httpHeaderValue1"] = f"Token {influxdb.token.get_secret_value().strip()}"
    elif influxdb.password:
        login = {"basicAuth": True, "basicAuthUser": influxdb.username}
        secure["basicAuthPassword"] = influxdb.password.get_secret_value()
    if influxdb.ca_file:
        plain["tlsAuthWithCACert"] = True
        secure["tlsCACert"] = influxdb.ca_file.read_text(errors="replace")
    return source | login | {"jsonData": plain, "secureJsonData": secure}


def _put_data_source(api: GrafanaApi, source: dict[str, Any]) -> str:
    present = _found(api.datasource.get_datasource_by_uid)
    if present and present.get("readOnly"):
        return "provisioned from a file, so left as it is"
    if present:
        # The user may have renamed it, or made it the default.
        kept = {key: present[key] for key in ("name", "isDefault") if key in present}
        _object(api.datasource.update_datasource_by_uid(_UID, source | kept))
    else:
        _object(api.datasource.create_datasource(source))
    return f"{'updated' if present else 'created'}, reading {source['url']}"


def _found(get: Callable[[str], Any], absent: tuple[int, ...] = (404,)) -> dict[str, Any] | None:
    try:
        return _object(get(_UID))
    except GrafanaException as error:
        if error.status_code not in absent:
            raise
    return None


def _object(reply: Any) -> dict[str, Any]:
    if not isinstance(reply, dict):
        raise _NotTheApiError
    return reply


@contextmanager
def _plain_errors(url: str, subject: str, secrets: list[str]) -> Generator[None]:
    def safe(reason: object) -> str:
        text = str(reason)
        for secret in secrets:
            text = text.replace(secret.strip(), "***")
        return " ".join(text.split())[:200]

    try:
        yield
    except (json.JSONDecodeError, _NotTheApiError):
        raise TuuliError(f"{url} did not answer as Grafana's API does{_ADVICE[404]}") from None
    except (GrafanaException, OSError) as error:
        if not isinstance(error, GrafanaException) or not error.status_code:
            reason = safe(str(error).rpartition(": ")[2].rstrip("')\""))
            raise TuuliError(f"Grafana at {url} cannot be reached: {reason}") from None
        reason = error.response.get("message") if isinstance(error.response, dict) else None
        raise TuuliError(
            f"Grafana at {url} answered {error.status_code} for {subject}"
            f"{f': {safe(reason)}' if reason else ''}{_ADVICE.get(error.status_code, '')}"
        ) from None
