"""Reading the settings from their file and the environment."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError, create_model
from pydantic_core import ErrorDetails

from .problems import UsageError, did_you_mean
from .saved_settings import SavedSettings, SettingsFromStore
from .settings import Settings

_PREFIX = "TUULI_"


def load_settings(
    path: Path | None, overrides: dict[str, Any] | None = None, memory: SavedSettings | None = None
) -> Settings:
    """Read the file, or with none a store's `memory`. The environment wins, and `overrides` over all."""
    text = read_text(path) if path else ""
    try:
        from_file = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path}: not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
    from_environment = _read_environment()
    memory = None if path else memory
    given = merged(merged(memory.given if memory else from_file, from_environment), overrides or {})
    try:
        if memory:
            remembered = SettingsFromStore.model_validate(given)
            remembered.files.update(memory.files)
            return remembered
        return Settings.model_validate(given, context={"folder": path.parent if path else Path()})
    except ValidationError as error:
        first = error.errors()[0]
        keys = [*first["loc"], *([first.get("ctx", {})["key"]] if first["type"] == "bad_key" else [])]
        if _holds(overrides or {}, keys):
            place = "the command line"
        elif _holds(from_environment, keys) or not (path or (memory and _holds(memory.given, keys))):
            place = _PREFIX + "__".join(map(str, keys)).upper()
        elif memory:
            place = "the settings that the store remembers (give --config to replace them)"
        else:
            place = f"{path}{_line_of(text, keys)}"
        key = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")
        raise UsageError(": ".join(filter(None, (place, key, plain_cause(first))))) from None


def plain_cause(error: ErrorDetails) -> str:
    """One of pydantic's errors in plain words, without the value, which may be a secret."""
    if error["type"] == "missing":
        return "is required"
    if error["type"] in ("tuple_type", "list_type"):
        return "should be a list"
    if error["type"] in ("model_type", "dict_type"):
        return "should be a table of keys and values"
    return error["msg"].removeprefix("Value error, ").removeprefix("Input ")


def encoding_of(raw: bytes) -> str:
    """Windows' editors and shells may save a settings file as UTF-16."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path) -> str:
    """A settings file's text, with plain line ends."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise UsageError(f"{path}: cannot read the settings: {error.strerror}") from None
    try:
        return re.sub(r"\r\n?", "\n", raw.decode(encoding_of(raw)))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise UsageError(f"{path}, line {line}: the text is not UTF-8; save the file as UTF-8") from None


def _syntax_hint(text: str, error: str) -> str:
    place = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search("[“”‘’]", line):
        return '; use straight quotes (")'
    if re.search(r"=\s*-?\d+,\d+", line):
        return "; write decimals with a point"
    if re.search(r'"[^"]*\\', line):
        return "; put a Windows path in single quotes, like 'C:\\wind\\curve.csv'"
    if "\xa0" in line:
        return "; the line holds a no-break space"
    return ""


def _read_environment() -> dict[str, Any]:
    # TUULI_PORT and its like are left alone: Kubernetes sets them for any service named tuuli.
    names = [name.removeprefix(_PREFIX).lower() for name in os.environ if name.startswith(_PREFIX)]
    for section, nested, _ in (name.partition("__") for name in names):
        if nested and section not in Settings.model_fields:
            hint = did_you_mean(section, Settings.model_fields)
            raise UsageError(f"{_PREFIX}{section.upper()}__…: unknown section{hint}")
    if not names:
        return {}

    from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsError

    fields: dict[str, Any] = {name: (field.annotation, None) for name, field in Settings.model_fields.items()}
    shape = create_model("Environment", __base__=BaseSettings, **fields)
    try:
        return EnvSettingsSource(
            shape, env_prefix=_PREFIX, env_nested_delimiter="__", env_ignore_empty=True
        )()
    except SettingsError as error:
        raise UsageError(f"the environment: {error}; write a list or a table as JSON") from None


def merged(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Two nested tables as one, where `over` wins."""
    return base | {
        key: merged(base[key], value)
        if isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in over.items()
    }


def _holds(given: Any, keys: list[Any]) -> bool:
    for key in keys:
        if isinstance(given, list):
            return True
        if not isinstance(given, dict) or key not in given:
            return False
        given = given[key]
    return bool(keys)


def _line_of(text: str, keys: list[Any]) -> str:
    """Where a key stands: the first line by whose end the file holds it, or else its table."""
    lines = text.split("\n")
    for depth in range(len(keys), 0, -1):
        word = next(str(key) for key in reversed(keys[:depth]) if isinstance(key, str))
        for number, line in enumerate(lines, 1):
            if word in line and _reaches("\n".join(lines[:number]), keys[:depth]):
                return f", line {number}"
    return ""


def _reaches(text: str, keys: list[Any]) -> bool:
    try:
        found: Any = tomllib.loads(text)
        for key in keys:
            found = found[key]
    except (tomllib.TOMLDecodeError, LookupError, TypeError):
        return False
    return True
