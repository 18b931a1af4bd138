"""The studies' reports, and the examples in their documentation."""

import html
import json
import re
import shlex
import shutil

import pytest

from support.commands import quick
from support.data import ROOT
from support.stores import fill
from support.weather_years import PLACE, hourly
from tuuli.ingest.batches import SiteInfo

DOCS = (ROOT / "docs" / "studies.md").read_text(encoding="utf-8")
NAME = "<b>Roof</b>"


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", DOCS, re.DOTALL)


@pytest.fixture(scope="module")
def documented(tmp_path_factory):
    batches = [SiteInfo("roof", NAME, source="generated"), hourly("roof"), hourly("era5", seed=2)]
    return fill(tmp_path_factory.mktemp("documented"), batches, settings=f"[sites.roof]\n{PLACE}")


@pytest.fixture
def here(documented, tmp_path):
    shutil.copytree(documented, tmp_path / "tuuli-data")
    (tmp_path / "island.csv").write_text(blocks("csv")[0], encoding="utf-8")
    (tmp_path / "prices.toml").write_text(blocks("toml")[0], encoding="utf-8")
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "plots", "assumption"),
    [
        ("wind", 3, "power law with an exponent of 0.143"),
        ("wind --compare era5", 2, "Only measured steps count"),
        (
            "hybrid --load house",
            5,
            "hub at 30 m by the logarithmic profile with a roughness length of 0.25 m",
        ),
        ("heat", 5, "hub at 50 m by the logarithmic profile with a roughness length of 0.15 m"),
        ("heat-cost", 5, "the paper's, of 2018"),
    ],
)
def test_a_report_has_the_printed_conclusion_its_plots_and_its_assumptions(
    here, arguments, plots, assumption
):
    done = quick("study", *arguments.split(), "--site", "roof", "--html", "report.html")
    page = (here / "report.html").read_text(encoding="utf-8")
    figures = [json.loads(text) for text in re.findall(r'type="application/json">(.*?)</script>', page)]
    assert len(figures) == plots
    assert all(any(trace.get("y") or trace["r"]) for figure in figures for trace in figure["data"])
    assert html.escape(done.stdout.splitlines()[-1]) in page
    assert html.escape(assumption) in page.partition("<h2>Assumptions</h2>")[2]
    assert NAME not in page
    assert "generated weather" in done.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        "wind --site calm",
        "wind --site unrated",
        "heat --site meter",
        "hybrid --site calm --wind-kw 1",
        "hybrid --site bare --wind-kw 0 --max-unserved 0 --grid-kw 0",
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_site_with_next_to_nothing_still_gets_a_report(store, tmp_path, arguments):
    done = quick("study", *arguments.split(), "--store", store, "--html", "report.html")
    assert not re.search(r"\b(nan|inf)\b", done.output)
    assert "may miss a season" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_documented_commands_run(here):
    commands = [
        line for block in blocks("sh") for line in block.splitlines() if line.startswith("tuuli study")
    ]
    assert len(commands) >= 10
    for command in commands:
        assert quick(*shlex.split(command, comments=True)[1:]).stdout


@pytest.mark.filterwarnings("ignore::tuuli.reports.studies.StudyWarning")
def test_the_documented_examples_run(here, capsys):
    assert len(blocks("python")) >= 4
    for example in blocks("python"):
        exec(example, {})
        assert capsys.readouterr().out
