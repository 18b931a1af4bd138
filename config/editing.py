"""Writing a settings file, and adding to one while its comments, encoding and line ends stay as they are."""

import os
import tomllib
from collections.abc import MutableMapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import tomlkit

from .loading import encoding_of, read_text
from .problems import TuuliError


def template() -> str:
    """Return the commented settings that a household starts from."""
    return (files("tuuli.config") / "template.toml").read_text("utf-8")


def with_keys(text: str, keys: dict[str, Any]) -> str:
    """Return the settings `text` with these nested keys set. New tables go at the end."""
    document = tomlkit.parse(text)
    tables = {key: value for key, value in keys.items() if isinstance(value, dict) and key not in document}
    if (example := '# timezone = "UTC"\n') in text and "timezone" in keys and "timezone" not in document:
        document = tomlkit.parse(text.replace(example, example[2:], 1))
    _update(document, {key: value for key, value in keys.items() if key not in tables})
    return joined(document.as_string(), tomlkit.dumps(tables))


def joined(text: str, tables: str) -> str:
    """Return `text` followed by `tables`, with an empty line between them."""
    return text + ("" if not (text and tables) else "\n" if text.endswith("\n") else "\n\n") + tables


def save(path: Path, text: str) -> None:
    """Make `text` the file's content. A new file is its owner's alone, as it will come to hold tokens."""
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise TuuliError(f"{path}: cannot add to it as it is written ({error}); edit it by hand") from None
    try:
        raw, old = (path.read_bytes(), read_text(path)) if path.exists() else (b"", "")
        if text.startswith(old):
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600), "ab") as file:
                file.write(_encoded_like(raw, text[len(old) :]))
        else:
            # In place, so that the file keeps its owner, its mode and any link or mount that leads to it.
            has_mark = raw.startswith(_encoded_like(raw, "\ufeff"))
            with path.open("r+b") as file:
                file.write(_encoded_like(raw, "\ufeff" * has_mark + text))
                file.truncate()
    except OSError as error:
        raise TuuliError(f"{path}: cannot write: {error.strerror}") from None


def _update(table: MutableMapping[str, Any], keys: dict[str, Any]) -> None:
    for key, value in keys.items():
        if isinstance(value, dict) and isinstance(table.get(key), MutableMapping):
            _update(table[key], value)
        else:
            table[key] = value


def _encoded_like(raw: bytes, text: str) -> bytes:
    encoding = encoding_of(raw).removesuffix("-sig")
    if encoding == "utf-16":
        encoding += "-le" if raw[0] == 0xFF else "-be"
    return (text.replace("\n", "\r\n") if "\r\n".encode(encoding) in raw else text).encode(encoding)
