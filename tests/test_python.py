"""The Python surface gives what the commands give."""

import subprocess
import sys
from datetime import UTC, date, datetime

import pandas as pd
import pytest

import tuuli
from support.commands import Serve, quick, rows
from support.data import shared
from support.household import DAY_S, HOUSEHOLD, household
from support.stores import T0, fill, from_file

NOW = T0 + 40 * DAY_S
END = datetime.fromtimestamp(NOW, UTC)
RULE = '[[alerts]]\nname = "stopped"\nmetric = "stopped_minutes"\nabove = 20\n'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return fill(
        tmp_path_factory.mktemp("python"), household("roof", NOW), settings=f"[defaults]{HOUSEHOLD}{RULE}"
    )


def test_importing_it_imports_nothing_heavy():
    code = "import sys, tuuli; print(sorted({'numpy', 'pandas', 'duckdb', 'pydantic'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
    assert all(getattr(tuuli, name).__doc__ for name in tuuli.__all__)


@pytest.mark.parametrize(
    ("method", "arguments", "options"),
    [
        ("errors", {"by": "month", "horizon": "24h"}, "--by month --horizon 24h"),
        ("errors", {"by": "cause", "start": date(2021, 1, 25)}, "--by cause --from 2021-01-25"),
        ("alerts", {}, ""),
        ("atlas", {"capacity_wh": [200, 1000]}, "--capacity-wh 200,1000"),
        ("atlas", {"capacity_wh": 200, "summary": True}, "--capacity-wh 200 --summary"),
        ("outlook", {"end": END}, f"--to {END.isoformat()}"),
        ("outlook", {"score": True}, "--score"),
        ("forecast", {"end": END, "hours": 5}, f"--to {END.isoformat()} --hours 5"),
        (
            "plan",
            {"end": END, "load": "dryer", "by": "19:00"},
            f"--to {END.isoformat()} --load dryer --by 19:00",
        ),
        ("quality", {}, ""),
        ("turbine", {"site": "roof"}, "--site roof"),
        ("turbine", {"events": True}, "--events"),
        ("turbine", {"curve": True}, "--curve"),
    ],
)
def test_each_method_gives_its_commands_rows(folder, method, arguments, options):
    found = getattr(tuuli.open(folder), method)(**arguments)
    expected = rows(method, *options.split(), "--store", folder)
    assert expected
    for name in found.select_dtypes("datetimetz"):
        found[name] = found[name].dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    assert found.astype(object).where(found.notna(), None).to_dict("records") == expected


def test_a_table_has_times_in_utc_and_an_empty_answer_keeps_its_columns(folder):
    store = tuuli.open(folder)
    balance = store.table("balance", site="roof", start="2021-02-09")
    assert (len(balance), balance["time"].max()) == (144, END)
    assert list(store.table("balance", end="2000")) == list(balance)
    assert list(store.quality(end="2000")) == list(store.quality())


def test_it_reads_while_the_service_runs(tmp_path):
    fill(tmp_path / "store", household("roof", NOW, days=6, forecast_days=1))
    store = tuuli.open(tmp_path / "store")
    stopped = store.table("balance")
    with Serve(tmp_path):
        pd.testing.assert_frame_equal(store.table("balance"), stopped)


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda _: tuuli.open("nowhere"), tuuli.TuuliError, "no store here"),
        (lambda store: store.table("balanse"), tuuli.UsageError, "did you mean 'balance'"),
        (lambda store: store.errors(site="rof"), tuuli.UsageError, "did you mean 'roof'"),
        (lambda store: store.atlas(basis="all"), tuuli.UsageError, "none of 'decided', 'period'"),
        (lambda _: tuuli.read("nothing.csv"), tuuli.TuuliError, "nothing.csv"),
        (lambda _: tuuli.read("nothing.csv", units={"power": "knots"}), tuuli.UsageError, "no unit of power"),
        (lambda _: tuuli.score([1, 2], [1]), ValueError, "has 1 values"),
    ],
)
def test_a_mistake_raises_a_named_error(folder, call, kind, words):
    with pytest.raises(kind, match=words):
        call(tuuli.open(folder))


def test_a_file_that_is_read_and_scored_gives_the_commands_errors(tmp_path):
    path = shared("data/wind-power/elering_wind_2019.csv")
    frame = tuuli.read(path, site="estonia")
    power = frame.pivot_table("power_w", "time", frame["model"].fillna("actual"))
    found = tuuli.score(power["actual"], power["published"], rated_w=311e6)
    fill(tmp_path / "store", from_file(path, site="estonia", rated_mw=311))
    [expected] = rows("errors", "--model", "published", "--store", tmp_path / "store")
    assert (found["n"], round(found["mape_pct"], 2)) == (8759, 26.97)
    assert found == pytest.approx({key: expected[key] for key in found} | {"skill": None})


def test_the_example_is_a_whole_windy_year():
    quick("example")
    year = tuuli.read("sand_point.csv")
    assert (len(year), round(year["wind_speed_ms"].mean())) == (8760, 5)
