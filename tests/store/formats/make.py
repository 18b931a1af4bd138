"""Writes the fixture of this release's format. Run it once for each: PYTHONPATH=tests python THIS_FILE"""

import gzip
import json
import tempfile
from dataclasses import replace
from pathlib import Path

from support.commands import quick, rows
from support.household import DAY_S, HOUSEHOLD, household
from support.stores import T0, fill
from tuuli.ingest.batches import SiteInfo
from tuuli.ingest.generated import generate
from tuuli.reports.queries.export import EXPORTED
from tuuli.store.format import DATABASE_FILE, FORMAT_VERSION

SETTINGS = f"""timezone = "Europe/Helsinki"

[sites.roof]{HOUSEHOLD}
[[sites.roof.changes]]
from = 2021-01-04
battery_wh = 15000

[[alerts]]
name = "low"
metric = "battery_pct"
below = 20
clear = 40
"""

cabin = generate("cabin", T0, T0 + DAY_S).observations(T0, T0 + DAY_S)
farm = replace(cabin, site="farm", values={"power_w": 1e5 * cabin.values["wind_speed_ms"]})
batches = [*household("roof", T0 + 5 * DAY_S, 5, 1), cabin, farm, SiteInfo("farm", "Farm", rated_w=3e6)]
folder = Path(__file__).with_name(str(FORMAT_VERSION))
folder.mkdir(exist_ok=True)
with tempfile.TemporaryDirectory() as scratch:
    store = fill(Path(scratch), batches, settings=SETTINGS)
    quick(
        "exclude",
        "--site",
        "cabin",
        "--from",
        "2021-01-01T06:00Z",
        "--to",
        "2021-01-01T12:00Z",
        "--store",
        store,
    )
    exports = {table: found for table in EXPORTED if (found := rows("export", table, "--store", store))}
    (folder / f"{DATABASE_FILE}.gz").write_bytes(gzip.compress((store / DATABASE_FILE).read_bytes(), mtime=0))
(folder / "exports.json.gz").write_bytes(gzip.compress(json.dumps(exports).encode(), mtime=0))
(folder / "settings.toml").write_text(SETTINGS)
