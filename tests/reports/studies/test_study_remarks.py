"""What a study says beside its rows: assumptions, doubts and credits."""

from dataclasses import replace

import pytest

from support.commands import quick
from support.stores import fill
from support.weather_years import hourly
from tuuli.reports.studies import StudyWarning, heat_cost_study, heat_study, hybrid_study, wind, wind_study

ASSUMED = "roof: These settings were not given, and are assumed: "


@pytest.mark.parametrize(
    ("study", "options", "keys"),
    [
        (wind_study, {}, ["sensor_height_m", "hub_height_m", "shear_exponent", "turbine"]),
        (wind_study, {"turbine": "small", "roughness_m": 0.1}, ["sensor_height_m", "hub_height_m"]),
        (heat_study, {}, ["sensor_height_m", "turbine"]),
        (
            heat_cost_study,
            {"size": "large", "hub_height_m": 80},
            ["sensor_height_m", "shear_exponent", "turbine"],
        ),
        (hybrid_study, {"wind_kw": 2}, ["sensor_height_m"]),
    ],
)
@pytest.mark.filterwarnings("error::tuuli.reports.studies.StudyWarning")
def test_a_study_names_the_assumed_settings_that_it_used_and_no_others(store, study, options, keys):
    [line] = study(store, "roof", **options).attrs["remarks"]
    assert line.startswith(ASSUMED)
    assert [part.split(" = ")[0] for part in line.removeprefix(ASSUMED).split(", ")] == keys


def test_a_credit_is_a_remark_and_no_warning(tmp_path):
    store = fill(tmp_path / "store", [replace(hourly("roof"), modelled=True, height_m=10)])
    with pytest.warns(StudyWarning) as caught:
        remarks = wind_study(store, html=tmp_path / "wind.html").attrs["remarks"]
    assert [str(warning.message) for warning in caught] == remarks[:1]
    assert "a weather model stands in" in remarks[0]
    assert remarks[-1].startswith("Data: Open-Meteo.com")
    printed = quick("study", "wind", "--store", store).stderr.splitlines()
    assert printed == [f"Warning: {remarks[0]}", *remarks[1:]]
    page = (tmp_path / "wind.html").read_text(encoding="utf-8")
    assert (page.count("Open-Meteo.com"), page.count(ASSUMED)) == (1, 1)


def test_a_wind_rose_is_queried_only_where_one_is_shown(store, tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(wind, "wind_rose", lambda _, selection: asked.extend(selection.sites) or [])
    wind_study(store, ["roof", "eclipsed"])
    assert asked == []
    table = wind_study(store, ["roof", "eclipsed"], html=tmp_path / "wind.html")
    assert asked == [table.site[0]]
