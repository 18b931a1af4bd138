"""Reading all of a store to find damage, whether or not a service is running on it. Nothing is changed."""

from pathlib import Path

import duckdb

from ...config.problems import TuuliError
from ..access import file_or_service, require_database
from ..reader import LocalReader, Reader
from ..tables import TABLES
from . import losses
from .damage import READ_ERRORS, cause_of_damage, damaged_log_position, way_back
from .duckdb_files import LOG_FILE, damaged_blocks, forget_cached, has_right_checksum, headers, log_end
from .torn_log import describe

_RECOVERS = "Nothing need be done: the next command or start recovers by itself."
_OWN_TABLES = {
    "series": "the list of the sites' series",
    "notes": "the saved settings and the service's notes",
    "backlog": "the record of what InfluxDB lacks, which can be made again",
}


def find_damage(folder: Path) -> list[str]:
    """Return a sentence on each damage of the store. A sound store has none."""
    path = require_database(folder)
    try:
        forget_cached(path)
        opened = file_or_service(folder)
    except PermissionError:
        # Windows lets nobody else read a file that the service holds.
        opened = file_or_service(folder)
    except READ_ERRORS as error:
        if isinstance(error, duckdb.Error) and (position := damaged_log_position(error)) is not None:
            return [
                f"{describe(log_end(folder / LOG_FILE, position))} {_RECOVERS} Verify the rest after that."
            ]
        return [f"The store cannot be opened: {_cause_or_raise(error)}."]
    if isinstance(opened, Reader):
        tables = unreadable_tables(opened)
        return _on_tables(tables) or _on_blocks(opened, path)
    with opened:
        reader = LocalReader(opened.cursor)
        found = _on_tables(tables := unreadable_tables(reader))
        if (end := log_end(folder / LOG_FILE)).dropped_bytes:
            found.append(f"{describe(end)} {_RECOVERS}")
        if "notes" not in tables and (
            missing := losses.missing_commits(folder, reader.note(losses.COMMITTED_NOTE))
        ):
            found.append(f"{missing} {_RECOVERS}")
    return found


def in_words(folder: Path, found: list[str]) -> list[str]:
    """Return the sentences that tell of what `find_damage` has found, and of the way back."""
    needs_help = not all(_RECOVERS in sentence for sentence in found)
    return [f"{folder}: the store is damaged.", *found, *[way_back(folder, *found)] * needs_help]


def unreadable_tables(reader: Reader) -> list[str]:
    """Return the names of the stored tables of which some value cannot be read."""
    try:
        names = _stored_tables(reader)
    except (*READ_ERRORS, TuuliError) as error:
        _cause_or_raise(error)
        return ["series"]
    unreadable = []
    for name, qualified in names.items():
        try:
            reader.table(f"SELECT bit_xor(hash(COLUMNS(*))) FROM {qualified}")
        except (*READ_ERRORS, TuuliError) as error:
            _cause_or_raise(error)
            unreadable.append(name)
    return unreadable


def _stored_tables(reader: Reader) -> dict[str, str]:
    """Return the full name of each table in the file, by its own. An older format's file is attached."""
    found = reader.records(
        "SELECT table_name, database_name FROM duckdb_tables() WHERE database_name IN "
        "(SELECT database_name FROM duckdb_databases() WHERE path IS NOT NULL) ORDER BY table_name"
    )
    return {row["table_name"]: f'"{row["database_name"]}".main."{row["table_name"]}"' for row in found}


def _on_blocks(service: Reader, path: Path) -> list[str]:
    """Check the file itself, since a service answers from its cache what the disk may have lost by now."""
    try:
        while True:
            before = headers(path)
            owners = _tables_by_block(service)
            damaged = damaged_blocks(path, owners)
            # A checkpoint frees blocks and reuses them, so damage counts only if there was none meanwhile.
            if not damaged or headers(path) == before:
                break
    except PermissionError:
        return []
    found = _on_tables(sorted({name for block in damaged for name in owners[block]}))
    if not all(map(has_right_checksum, before)) and headers(path) == before:
        found.append("A header of the file is damaged.")
    return found


def _tables_by_block(service: Reader) -> dict[int, set[str]]:
    owners = {row["block_id"]: {""} for row in service.records("SELECT block_id FROM pragma_metadata_info()")}
    for name in _stored_tables(service):
        blocks = service.records(
            "SELECT DISTINCT unnest([block_id] || additional_block_ids) AS block "
            f"FROM pragma_storage_info('{name}')"
        )
        for block in (row["block"] for row in blocks if row["block"] is not None and row["block"] >= 0):
            owners.setdefault(block, set()).add(name)
    return owners


def _on_tables(names: list[str]) -> list[str]:
    tables = [TABLES[short] for name in names if (short := name.removesuffix("_rows")) in TABLES]
    found = ["The file's own list of its tables is damaged."] * ("" in names)
    found += [f"There is damage in {what}." for name, what in _OWN_TABLES.items() if name in names]
    if inputs := [table.name for table in tables if not table.derived]:
        found.append(f"There is damage in these inputs: {', '.join(inputs)}.")
    if results := [table.name for table in tables if table.derived]:
        found.append(f"There is damage in these results, which can be recomputed: {', '.join(results)}.")
    return found


def _cause_or_raise(error: BaseException) -> str:
    if (cause := cause_of_damage(error)) is None:
        raise error
    return cause
