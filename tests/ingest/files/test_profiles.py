from pathlib import Path

import pytest

from tuuli.analytics.energy.loads import Load
from tuuli.analytics.energy.turbines import CurveTurbine
from tuuli.config.problems import TuuliError
from tuuli.ingest.files import read_curve, read_load


def saved(text, name="Sauna stove.csv", encoding="utf-8"):
    Path(name).write_text(text, encoding)
    return Path(name)


@pytest.mark.parametrize(
    ("text", "step_minutes"),
    [
        ("[70.5, 2250, 0]", 10),
        ("70.5\n2250\n0\n", 10),
        ("Load\n70,5\n2250\n0\n", 10),
        ("Power\nkW\n0.0705\n2.25\n0\n", 10),
        ("time,power_w\n23:50,70.5\n00:00,2250\n00:10,0\n", None),
        ("minute;Power (kW)\n0;0,0705\n10;2,25\n20;0\n", None),
        ("Time (s),watts\n0,70.5\n600,2250\n1200,0\n", 10),
        (
            "A stove\n\nTimestamp,Consumption [W]\n"
            "2024-01-13 00:00,70.5\n2024-01-13 00:10,2250\n2024-01-13 00:20,0\n",
            None,
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_load_is_the_same_however_it_is_written(text, step_minutes, encoding):
    assert read_load(saved(text, encoding=encoding), step_minutes) == Load(
        "sauna_stove", (70.5, 2250, 0), 600
    )


@pytest.mark.parametrize(
    ("text", "step_minutes", "cause"),
    [
        ("[70, 80]", None, r'--load-step-minutes N, or \{ file = "Sauna stove.csv", step_minutes = N \}'),
        ("time,power_w\n0,70\n1,80\n", None, "--load-step-minutes"),
        ("[70, 80]", 0.001, "no whole number of seconds"),
        ("[70, null]", 1, "value 2 is 'null'"),
        ("[70, true]", 1, "value 2 is 'true'"),
        ("[70,\n80,]", 1, "line 2: not a JSON list"),
        ('{"power": [70]}', 1, "a list of watts"),
        ("power_w\nn/a\n70\n", 1, "line 2: 'n/a' is no number from 0 up"),
        ("power_w\n70\n-5\n", 1, "line 3: '-5' is no number from 0 up"),
        ("power\n0.07\n2.25\n", 1, "look like kW"),
        ("Load (kWh)\n70\n80\n", 1, "names no unit that is known"),
        ("a_w,b_w\n70,80\n", 1, "could each be the power"),
        (
            "time,power_w\n00:00,70\n00:10,80\n00:30,70\n",
            None,
            "line 4: '00:30' is not one step after '00:10'",
        ),
        ("time,power_w\n00:00,70\n00:10,80\n", 1, "10 min apart, not 1 min"),
    ],
)
def test_a_load_that_is_unclear_or_has_a_hole_is_refused(text, step_minutes, cause):
    with pytest.raises(TuuliError, match=cause):
        read_load(saved(text), step_minutes)


@pytest.mark.parametrize(
    "text",
    [
        "wind_speed_ms,power_w\n3,0\n12.5,2500\n25,2500\n",
        "Our turbine\nv (m/s);P (kW);Cp\n25;2,5;0,1\n3;0;0\n12,5;2,5;0,4\n",
        "Wind speed\tPower\nkm/h\tkW\n10.8\t0\n45\t2.5\n90\t2.5\n",
    ],
)
def test_a_curve_is_the_same_however_it_is_written(text):
    assert read_curve(saved(text)) == CurveTurbine(pytest.approx((3, 12.5, 25)), (0, 2500, 2500))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("wind,power\n3,0\n12,2500\n", "line 1: 'power' names no unit"),
        ("3,0\n12,2500\n", "no column of wind speed"),
        ("wind,power_kw\n3,0\n12,5\n3,1\n", "line 4: this wind speed is there twice"),
        ("wind,power_kw\n3,0\n12,\n25,5\n", "line 3: '' is no number"),
        ("wind,power_kw\n3,0\n12,0\n", "some power"),
    ],
)
def test_a_curve_that_is_unclear_or_has_a_hole_is_refused(text, cause):
    with pytest.raises(TuuliError, match=cause):
        read_curve(saved(text))
