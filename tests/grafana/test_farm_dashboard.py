"""The Farm dashboard, on a real InfluxDB and through Grafana's own library, against the commands."""

from types import SimpleNamespace
from unittest.mock import ANY

import numpy as np
import pytest

from support.commands import quick, rows
from support.dashboards import DASHBOARDS, Viewer, mirror
from support.farms import FARM, changed, turbines
from support.grafana_display import Number
from support.servers import InfluxDB
from support.stores import T0, fill
from tuuli.analytics.health.kinds import LOSS_KINDS
from tuuli.ingest.batches import Prices

DAYS = 40
SETTINGS = FARM.replace('"t*"', '"t1", "t2", "t3"') + 'market = "m"\n[markets.m]\ncurrency = "EUR"\n'


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    """t1 is weak and t2 stands at the end, t3 was curtailed, and t4 is no member."""
    folder, (t1, t2, t3, t4) = tmp_path_factory.mktemp("farm"), turbines(4, DAYS)
    hours = T0 + 3600 * np.arange(1, DAYS * 24 + 1)
    batches = [
        changed(t1, slice(-10 * 144, None), power_w=lambda power_w: 0.95 * power_w),
        changed(t2, slice(-2 * 144, None), power_w=0),
        changed(t3, slice(1000, 1300), limit_w=2e5, power_w=lambda power_w: np.minimum(power_w, 2e5)),
        t4,
        Prices("m", hours, {"day_ahead_per_mwh": 50 + 30 * np.sin(hours)}, 60),
    ]
    store = fill(folder / "store", batches, settings=SETTINGS)
    quick(
        "mark",
        "--site",
        "t1",
        "--from",
        "2021-01-20",
        "--to",
        "2021-01-22",
        "--as",
        "maintenance",
        "--store",
        store,
    )
    with InfluxDB(folder) as influxdb:
        mirror(store, influxdb)
        report = "turbine", "--site", "farm", "--store", store
        yield SimpleNamespace(
            view=Viewer(influxdb, "farm", T0, T0 + DAYS * 86400, "6h"),
            total=rows(*report)[0],
            members=rows(*report, "--by", "member"),
            newest_w={one.site: one.values["power_w"][-1] for one in batches[:3]},
        )


def test_every_table_and_figure_says_what_the_command_says(farm, display):
    expected = {
        "Remarks": "No remarks",
        "Newest step": {"power": Number(sum(farm.newest_w.values()), "W"), "reporting": "3"},
        "Lost energy by cause": {kind: Number(1000 * farm.total[f"{kind}_kwh"], "Wh") for kind in LOSS_KINDS},
        "Worth of the loss": {"EUR": Number(farm.total["lost_value"])},
        "Turbines": [
            {
                "site": row["member"],
                "newest data": ANY,
                "state": "stopped" if row["member"] == "t2" else "running",
                "power": Number(farm.newest_w[row["member"]], "W"),
                "wind": ANY,
                "availability": Number(row["availability"], "share"),
                "lost": Number(1000 * row["lost_kwh"], "Wh"),
            }
            for row in sorted(farm.members, key=lambda row: -row["lost_kwh"])
        ],
        "Ranking": [
            {
                "member": row["member"],
                "against the mean": Number(row["relative_pct"], "%"),
                "under neighbours": Number(row["underperformance_pct"], "%"),
            }
            for row in farm.members
        ],
    }
    assert all(farm.total[f"{kind}_kwh"] > 0 for kind in ("stopped", "maintenance", "curtailed"))
    assert all(abs(row["relative_pct"]) < 1.5 for row in farm.members), "curtailment lowers no rank"
    with_text = [one["title"] for one in DASHBOARDS["farm"]["panels"] if one["type"] in ("table", "stat")]
    assert sorted(expected) == sorted(with_text)
    for title in with_text:
        assert expected[title] == display.text(farm.view, title), title


def test_each_chart_has_its_series_with_units(farm, display):
    charts = {"Power and losses": {"power", *LOSS_KINDS}, "Under the neighbours": {"t1", "t2", "t3"}}
    for title, names in charts.items():
        series = display.text(farm.view, title)
        assert series.keys() == names
        assert all(
            texts[-1].endswith(("W", "%")) for texts in (list(filter(None, one)) for one in series.values())
        )
