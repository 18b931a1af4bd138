"""What users have stored keeps opening.

`formats/N/` holds a store of format N with generated weather, its settings, and what it exported.
"""

import gzip
import json
from pathlib import Path

import duckdb
import pytest

from support.commands import quick, rows
from support.stores import fill, wind
from tuuli.config.problems import TuuliError
from tuuli.store.access import open_store
from tuuli.store.format import DATABASE_FILE, FORMAT_VERSION

FORMATS = Path(__file__).with_name("formats")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_every_released_format_opens_whole(tmp_path, version):
    def assert_whole():
        for table, expected in exports.items():
            found = rows("export", table, "--site", "roof,cabin,farm")
            assert [{key: row[key] for key in expected[0]} for row in found] == list(
                map(pytest.approx, expected)
            )

    fixture, store = FORMATS / str(version), tmp_path / "tuuli-data"
    store.mkdir()
    (store / DATABASE_FILE).write_bytes(gzip.decompress((fixture / f"{DATABASE_FILE}.gz").read_bytes()))
    exports = json.loads(gzip.decompress((fixture / "exports.json.gz").read_bytes()))
    assert_whole()

    settings = (fixture / "settings.toml").read_text()
    fill(store, wind([7], first_step=1000, site="new"), settings=settings)
    assert_whole()
    assert len(rows("export", "observations")) == len(exports["observations"]) + 1
    # Other settings and back recompute everything, from the stored inputs alone.
    fill(fill(store), settings=settings)
    assert_whole()
    fill(store, wind([7], first_step=1000), settings=settings)
    assert rows("export", "balance", "--site", "roof")[-1]["time"] == "2021-01-07T22:40:00Z"


def test_a_store_from_a_newer_release_is_refused_and_left_alone(tmp_path):
    path = fill(tmp_path / "tuuli-data", wind([5])) / DATABASE_FILE
    with duckdb.connect(path) as connection:
        connection.execute(f"UPDATE notes SET value = '{FORMAT_VERSION + 1}' WHERE key = 'format'")
    before = path.read_bytes()
    for use in (lambda: fill(path.parent), lambda: quick("atlas")):
        with pytest.raises(TuuliError, match=r"written by a newer tuuli .* Upgrade tuuli"):
            use()
    assert path.read_bytes() == before


def test_a_file_that_is_no_store_is_refused_in_plain_words(tmp_path):
    (tmp_path / DATABASE_FILE).write_bytes(b"not a database" * 1000)
    with pytest.raises(TuuliError, match="cannot open the store"):
        fill(tmp_path)
    with pytest.raises(TuuliError, match="cannot read the store"), open_store(tmp_path):
        pass
