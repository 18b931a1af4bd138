"""What power cuts and worn cards do to a store's files."""

import duckdb

from tuuli.store.format import DATABASE_FILE
from tuuli.store.recovery.duckdb_files import BLOCK_BYTES, HEADER_BYTES, LOG_FILE


def change_log(folder, change):
    """Replace the log's bytes by what `change` makes of them."""
    (folder / LOG_FILE).write_bytes(change((folder / LOG_FILE).read_bytes()))


def zero_the_end(log):
    return log[:-300] + bytes(300)


def cut_in_half(log):
    return log[: len(log) // 2]


def flip_bit(folder, byte):
    with (folder / DATABASE_FILE).open("r+b") as file:
        file.seek(byte)
        [value] = file.read(1)
        file.seek(byte)
        file.write(bytes([value ^ 4]))


def byte_of(folder, table, column, segment=0):
    """Return the place in the file of a byte that belongs to this column. No service may be running."""
    with duckdb.connect(folder / DATABASE_FILE, read_only=True) as connection:
        block, offset = connection.execute(
            f"SELECT block_id, block_offset FROM pragma_storage_info('{table}') "
            "WHERE column_name = ? AND block_id >= 0 AND segment_type != 'VALIDITY' "
            "ORDER BY row_group_id, start",
            [column],
        ).fetchall()[segment]
    return 3 * HEADER_BYTES + block * BLOCK_BYTES + offset + 16
