"""Settings for the broker, InfluxDB and the page's server."""

import ipaddress
import re
from typing import Any, ClassVar, Self
from urllib.parse import parse_qsl, unquote, urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from .section import Duration, FilePath, PlainName, Section

_ORIGIN = re.compile(r"(https?://[A-Za-z0-9.-]+(?::\d+)?)/")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_url(url: str, schemes: tuple[str, ...], example: str) -> str:
    """The URL without a final slash. The error does not repeat it, since it may hold a secret."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise ValueError(f"must be an address like {example}")
    return url.rstrip("/")


def broker_url(url: str) -> str:
    return check_url(url, ("mqtt", "mqtts"), "mqtt://localhost:1883 or mqtts://host:8883")


class _Login(Section):
    _url_key: ClassVar[str] = "url"

    username: str | None = None
    password: SecretStr | None = None
    ca_file: FilePath | None = None

    @model_validator(mode="before")
    @classmethod
    def _take_login_from_url(cls, given: Any) -> Any:
        """Move `user:password@` out of the URL, so that the URL is always safe to show."""
        url = given.get(cls._url_key) if isinstance(given, dict) else None
        if not isinstance(url, str) or "@" not in url or "://" not in url:
            return given
        scheme, rest = url.split("://", 1)
        login, address = rest.rsplit("@", 1)
        username, _, password = login.partition(":")
        found = {"username": unquote(username), "password": unquote(password)}
        found = {key: value for key, value in found.items() if value}
        return given | found | {cls._url_key: f"{scheme}://{address}"}


class BrokerLogin(_Login):
    """How we prove ourselves to a broker: by a password, a client certificate, or both."""

    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    """Not needed where `cert_file` holds the key too."""

    def check_login(self, url: str | None) -> None:
        if self.password and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file")
        for key in ("ca_file", "cert_file"):
            if getattr(self, key) and not (url or "").startswith("mqtts:"):
                raise ValueError(f"{key} needs an mqtts:// {self._url_key}; mqtt:// is not encrypted")


class Mqtt(BrokerLogin):
    """`[mqtt]`: a broker by `url`, or else the embedded one on `host` and `port`."""

    url: str | None = None
    host: str = "127.0.0.1"
    port: int | None = Field(None, ge=0, le=65535)
    client_id: PlainName | None = None
    keepalive: Duration = "15s"

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        return url and broker_url(url)

    @model_validator(mode="after")
    def _check_access(self) -> Self:
        self.check_login(self.url)
        if not self.url and not is_loopback(self.host) and not self.password:
            raise ValueError(f"the embedded broker listens on {self.host} only with a username and password")
        return self


class InfluxDB(_Login):
    """`[influxdb]`"""

    url: str
    bucket: str = Field("tuuli", pattern=r"^[^\"\\\x00-\x1f]+$")
    org: str | None = None
    token: SecretStr | None = None
    timeout: Duration = "30s"

    @model_validator(mode="before")
    @classmethod
    def _take_login_from_query(cls, given: Any) -> Any:
        """Move InfluxDB 1's `?u=user&p=password` out of the URL, so that the URL is always safe to show."""
        url = given.get("url") if isinstance(given, dict) else None
        if not isinstance(url, str) or "?" not in url:
            return given
        address, _, query = url.partition("?")
        names = {
            "u": "username",
            "p": "password",
            "db": "bucket",
            "bucket": "bucket",
            "org": "org",
            "token": "token",
        }
        found = dict(parse_qsl(query))
        if found.keys() - names.keys():
            raise ValueError(f"after the ? the url may have only {', '.join(names)}")
        return given | {names[key]: value for key, value in found.items()} | {"url": address}

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        return check_url(url, ("http", "https"), "http://localhost:8086")


class Web(Section):
    """`[web]`: the page, its API, `/healthz` and `/metrics`."""

    host: str = "127.0.0.1"
    port: int | None = Field(None, ge=0, le=65535)
    password: SecretStr | None = None
    tiles: str | None = None

    @field_validator("tiles")
    @classmethod
    def _check_tiles(cls, tiles: str | None) -> str | None:
        if tiles and not (_ORIGIN.match(tiles) and all(part in tiles for part in ("{z}", "{x}", "{y}"))):
            raise ValueError("must be an address like https://tiles.example.org/{z}/{x}/{y}.png")
        return tiles

    @property
    def tile_origin(self) -> str | None:
        origin = _ORIGIN.match(self.tiles or "")
        return origin[1] if origin else None

    @model_validator(mode="after")
    def _check_access(self) -> Self:
        if not is_loopback(self.host) and not self.password:
            raise ValueError(f"the page listens on {self.host} only with a password")
        return self
