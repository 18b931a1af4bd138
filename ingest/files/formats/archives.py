"""ZIP archives of data files."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from ....config.limits import Limits
from ..faults import Unreadable, check_expanded, quoted
from .finding import is_data_name

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError, ValueError)


def is_archive(path: Path) -> bool:
    """Whether it is a ZIP archive, and not the workbook that is one too."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            return False
        try:
            return not any(
                name.startswith("xl/") or name == "mimetype" for name in zipfile.ZipFile(file).namelist()
            )
        except _DAMAGE:
            return path.suffix.lower() == ".zip"


def members(path: Path, limits: Limits, notes: list[str]) -> Iterator[tuple[str, Path]]:
    """Each data file's full name, and a copy that lasts until the next. The others are named in `notes`."""
    try:
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
            parts = sorted(archive.infolist(), key=lambda part: part.filename)
            # zipfile gives out no more than a part's stated size.
            check_expanded(sum(part.file_size for part in parts), limits)
            for part in (part for part in parts if not part.is_dir()):
                name = PurePosixPath(part.filename.replace("\\", "/").replace(":", "_")).name
                if not is_data_name(name) or name.lower().endswith(".zip"):
                    notes.extend([f"{name} is left out: it is no data file"] * (not name.startswith(".")))
                    continue
                with archive.open(part) as packed, Path(folder, name).open("wb") as file:
                    shutil.copyfileobj(packed, file)
                yield part.filename, Path(folder, name)
                Path(folder, name).unlink()
    except _DAMAGE as error:
        raise Unreadable(f"the archive is damaged or locked ({quoted(str(error))}): fetch it again") from None
