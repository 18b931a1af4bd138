"""Adding to a settings file, and leaving what it holds as it is."""

import os
import tomllib
from pathlib import Path

from .loading import encoding_of, read_text
from .problems import TuuliError


def append(path: Path, toml: str) -> None:
    """Add tables at the end, in the file's own encoding and line ends. A new file is its owner's alone."""
    raw, text = (path.read_bytes(), read_text(path)) if path.exists() else (b"", "")
    added = ("" if not text else "\n" if text.endswith("\n") else "\n\n") + toml
    try:
        tomllib.loads(text + added)
    except tomllib.TOMLDecodeError as error:
        raise TuuliError(
            f"{path}: cannot add to it as it is written ({error}); paste the entries in"
        ) from None
    encoding = encoding_of(raw).removesuffix("-sig")
    if encoding == "utf-16":
        encoding += "-le" if raw[0] == 0xFF else "-be"
    if "\r\n".encode(encoding) in raw:
        added = added.replace("\n", "\r\n")
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600), "ab") as file:
            file.write(added.encode(encoding))
    except OSError as error:
        raise TuuliError(f"{path}: cannot write: {error.strerror}") from None
