"""From a payload to documents that paths can be looked up in: JSON, a bare value, a form or line protocol.

No error quotes the payload, which may hold a secret.
"""

import re
from typing import Any
from urllib.parse import parse_qsl

from ...config.limits import Limits
from ..mqtt.decoding import from_json, nests_deeper
from ..mqtt.rows import RefusedError

_FORM = re.compile(r"[\w.%-]+=[^&\s]*(&[\w.%-]+=[^&\n]*)*&?")
_NAME = r"(?:\\.|[^\\ ,=\n])+"
_FIELD = rf'({_NAME})=("(?:\\.|[^\\"])*"|[^ ,"]+)'
_LINE = re.compile(
    rf"(?P<name>{_NAME})(?P<tags>(?:,{_NAME}={_NAME})*) "
    rf"(?P<fields>{_FIELD}(?:,{_FIELD})*)(?: (?P<time>-?\d{{1,19}}))?"
)
_LONGEST_BARE = 100
_AVAILABILITY = {
    **dict.fromkeys(("online", "true", "1", "on", "connected", "ready"), True),
    **dict.fromkeys(("offline", "false", "0", "off", "disconnected", "lost"), False),
}


def documents(payload: bytes, limits: Limits) -> list[Any]:
    """One for each reading in the payload: a dict, a list, or else the bare value. Raises RefusedError."""
    if len(payload) > limits.payload_bytes:
        raise RefusedError(
            f"the payload has {len(payload)} bytes, over {limits.payload_bytes} (limits.payload_bytes)"
        )
    payload = payload.removeprefix(b"\xef\xbb\xbf").strip(b" \t\r\n\0")
    found = _json(payload, limits) if payload.startswith((b"{", b"[")) else _text(payload, limits)
    if len(found) > limits.rows:
        raise RefusedError(f"the payload has {len(found)} readings, over {limits.rows} (limits.rows)")
    return found


def last_document(payload: bytes, limits: Limits) -> Any:
    """The last of them, or None where there is none to be had."""
    try:
        return (documents(payload, limits) or [None])[-1]
    except RefusedError:
        return None


def availability(payload: bytes, limits: Limits) -> bool | None:
    """Return True if the payload says that its device is online, False if offline, and None if neither."""
    said = last_document(payload, limits)
    if isinstance(said, dict):
        said = said.get("state", said.get("status"))
    return _AVAILABILITY.get(str(said).lower())


def _json(payload: bytes, limits: Limits) -> list[Any]:
    if nests_deeper(payload, limits.input_nesting):
        raise RefusedError(f"the JSON is nested over {limits.input_nesting} deep (limits.input_nesting)")
    try:
        parsed = from_json(payload)
    except ValueError:
        raise RefusedError("the payload begins like JSON, but is not valid JSON") from None
    # Telegraf's batches.
    is_batch = (
        isinstance(parsed, dict) and parsed.keys() == {"metrics"} and isinstance(parsed["metrics"], list)
    )
    return parsed["metrics"] if is_batch else [parsed]


def _text(payload: bytes, limits: Limits) -> list[Any]:
    try:
        text = payload.decode()
    except UnicodeDecodeError:
        raise RefusedError("the payload is not text in UTF-8") from None
    if "=" not in text:
        if len(text) > _LONGEST_BARE:
            raise RefusedError("the payload is not JSON, a bare value, a form or line protocol")
        return [text.strip('"')]
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("#")]
    if max(map(len, lines), default=0) > limits.line_bytes:
        raise RefusedError(f"the payload has a line of over {limits.line_bytes} bytes (limits.line_bytes)")
    if len(lines) == 1 and _FORM.fullmatch(text):
        return [dict(parse_qsl(text, keep_blank_values=True))]
    return [_point(line, number) for number, line in enumerate(lines, 1)]


def _point(line: str, number: int) -> dict[str, Any]:
    """In the shape of Telegraf's JSON, and with the tags and fields also at the top."""
    if not (parts := _LINE.fullmatch(line)):
        raise RefusedError(f"line {number} of the payload is not JSON, a bare value, a form or line protocol")
    tags = {_plain(key): _plain(value) for key, value in re.findall(rf",({_NAME})=({_NAME})", parts["tags"])}
    fields = {_plain(key): _field(value) for key, value in re.findall(_FIELD, parts["fields"])}
    own = {"name": _plain(parts["name"]), "tags": tags, "fields": fields}
    return tags | fields | own | ({"timestamp": int(parts["time"])} if parts["time"] else {})


def _field(text: str) -> str:
    return _plain(text[1:-1]) if text.startswith('"') else re.sub(r"(?<=\d)[iu]$", "", text)


def _plain(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text)
