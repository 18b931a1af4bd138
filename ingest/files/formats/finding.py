"""From the paths on a command line to the files to read."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ....config.problems import TuuliError

_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".prn", ".xlsx", ".xls", ".parquet", ".epw", ".sdb", ".zip")
_PROSE = {"readme", "license", "licence", "notice", "sources", "changelog"}


def find_files(paths: Iterable[Path]) -> list[Path]:
    """Each file once, in the order given. A folder stands for the data files under it, sorted."""
    found: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise TuuliError(f"{path}: no such file or folder")
        files = sorted(_data_files(path)) if path.is_dir() else [path]
        if not files:
            raise TuuliError(f"{path}: this folder has no data files ({', '.join(_DATA_SUFFIXES)}, or .gz)")
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def bare_name(path: Path) -> str:
    """A file's name without its suffix and `.gz`."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def is_data_name(name: str) -> bool:
    """Whether a file in a folder or an archive is to be read."""
    is_data = name.lower().removesuffix(".gz").endswith(_DATA_SUFFIXES)
    return is_data and not _is_hidden(name) and bare_name(Path(name)).lower() not in _PROSE


def _data_files(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise TuuliError(f"{error.filename}: cannot be listed: {error.strerror}")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not _is_hidden(name)]
        for name in names:
            if is_data_name(name):
                yield Path(parent, name)


def _is_hidden(name: str) -> bool:
    """Also Excel's lock files and the folder that macOS adds to archives."""
    return name.startswith((".", "~$", "__MACOSX"))
