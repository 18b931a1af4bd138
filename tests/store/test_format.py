"""What users have stored keeps opening.

`formats/N/` holds a store of format N with generated weather, its settings, and what it exported.
"""

import gzip
import json
import os
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from support.commands import quick, rows
from support.data import ROOT
from support.stores import assert_same, contents, fill, wind
from tuuli.config.problems import TuuliError
from tuuli.store.access import open_store
from tuuli.store.format import DATABASE_FILE, FORMAT_VERSION, stored_columns, version_of
from tuuli.store.tables.forecasting import BATTERY_FIELDS, POWER_FIELDS

FORMATS = Path(__file__).with_name("formats")
RELEARNED = ("forecast_w", "rmse_pu", "mape_pct", "mpe_pct", "pinball_w", "inside")
ADVICE = ("outlook", "next_starts", "plans", "ahead")
READVISED = (
    "probability",
    "go",
    "wait_s",
    "shortfall_wh",
    "shortfall_now_wh",
    *POWER_FIELDS,
    *BATTERY_FIELDS,
)
DYING_UPGRADE = """
import os, sys, duckdb
from tuuli.store.format import upgrade

class Dying:
    connection, left = duckdb.connect(sys.argv[1]), int(sys.argv[2])
    begin, commit = connection.begin, connection.commit

    def execute(self, sql):
        result = self.connection.execute(sql)
        self.left -= "SELECT" not in sql.split()[0]
        return result if self.left else os._exit(9)

upgrade(Dying(), "store")
"""


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_every_released_format_opens_whole(tmp_path, version):
    def assert_whole(recomputed=True):
        def compared(row, keys):
            # Each release's `learned` forecast is its own: the pairs stay, and what it forecast may not.
            is_relearned = recomputed and version < FORMAT_VERSION and row.get("model") == "learned"
            dropped = RELEARNED if is_relearned else READVISED if is_readvised and table in ADVICE else ()
            return {key: row[key] for key in keys if key not in dropped}

        # Format 2 forecast and advised a young metered site wrongly. Those rows stay, with new values.
        is_readvised = recomputed and version == 2
        for table, expected in exports.items():
            if is_readvised and table == "outlook_scores":
                scored = sum(row["n"] for row in rows("export", table))
                assert scored == sum(row["n"] for row in expected)
                continue
            found = rows("export", table, "--site", "roof,cabin,farm")
            assert [compared(row, expected[0]) for row in found] == [
                pytest.approx(compared(row, expected[0])) for row in expected
            ], table

    fixture, store = FORMATS / str(version), tmp_path / "tuuli-data"
    store.mkdir()
    (store / DATABASE_FILE).write_bytes(gzip.decompress((fixture / f"{DATABASE_FILE}.gz").read_bytes()))
    exports = json.loads(gzip.decompress((fixture / "exports.json.gz").read_bytes()))
    assert_whole(recomputed=False)

    # Format 2's roof measures wind and power, and such a site now allows for the air's density by default.
    former_defaults = "air_density = false\n" * (version == 2)
    settings = (fixture / "settings.toml").read_text()
    settings = settings.replace("[sites.roof]\n", f"[sites.roof]\n{former_defaults}")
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
    with pytest.raises(TuuliError, match=r"has lost its beginning.*tuuli store restore"):
        fill(tmp_path)
    with (
        pytest.raises(TuuliError, match=r"has lost its beginning.*tuuli store restore"),
        open_store(tmp_path),
    ):
        pass


@pytest.mark.parametrize("statements", [1, 9, 15])
def test_a_kill_during_the_migration_leaves_the_older_format_whole(tmp_path, statements):
    path = tmp_path / DATABASE_FILE
    path.write_bytes(gzip.decompress((FORMATS / f"1/{DATABASE_FILE}.gz").read_bytes()))
    before = contents(tmp_path)
    assert subprocess.run([sys.executable, "-c", DYING_UPGRADE, path, str(statements)]).returncode == 9
    with duckdb.connect(path) as connection:
        assert version_of(connection, tmp_path) == 1
    assert_same(contents(tmp_path), before)
    fill(tmp_path, settings=(FORMATS / "1/settings.toml").read_text())
    assert_same(
        contents(tmp_path, ["observations", "forecasts"]),
        {name: before[name] for name in ("observations", "forecasts")},
    )


def test_a_quantity_that_comes_late_gets_its_column_and_a_kill_just_after_loses_nothing(tmp_path):
    first, late = wind([4, 5, 6]), wind([-3], 2, quantity="temperature_c")
    with duckdb.connect(fill(tmp_path / "store", first) / DATABASE_FILE) as connection:
        assert "temperature_c" not in stored_columns(connection)["observations"]
    code = """if True:
        import os, pathlib
        from support.stores import Engine, Database, settings_of, wind
        Engine(settings_of(), Database(pathlib.Path("store"))).apply(wind([-3], 2, quantity="temperature_c"))
        os._exit(9)
    """
    assert (
        subprocess.run(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": str(ROOT / "tests")}
        ).returncode
        == 9
    )
    assert_same(contents(tmp_path / "store"), contents(fill(tmp_path / "at once", [first, late])))
