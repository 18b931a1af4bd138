"""`[homeassistant]`: where to read entities, and whether to announce our own."""

import re
from urllib.parse import urlsplit

from pydantic import SecretStr, field_validator

from .connections import check_url
from .section import FilePath, PlainName, Section

TOKEN_HINT = "make a long-lived access token in Home Assistant, under your profile and then Security"
_ENTITY_ID = re.compile(r"(?!.+__)(?!_)[a-z0-9_]+(?<!_)\.(?!_)[a-z0-9_]+(?<!_)")


def home_assistant_url(url: str) -> str:
    """Return the address without a final slash, or raise ValueError."""
    url = check_url(url, ("http", "https"), "http://homeassistant.local:8123")
    parts = urlsplit(url)
    if parts.username or parts.password or parts.query or parts.fragment:
        raise ValueError("must have no login and nothing after a ? or #; the login is `token`")
    return url


def entity_id(text: str) -> str:
    """Return the text if Home Assistant allows it as the id of an entity, or raise ValueError."""
    if not _ENTITY_ID.fullmatch(text):
        raise ValueError("should be the id of an entity, in lower case, such as sensor.turbine_power")
    return text


class HomeAssistant(Section):
    """`url`, `token` and `ca_file` are for reading entities. `discovery` and `prefix` are for our own."""

    url: str | None = None
    token: SecretStr | None = None
    ca_file: FilePath | None = None
    discovery: bool = False
    prefix: PlainName = "homeassistant"

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        return url and home_assistant_url(url)
