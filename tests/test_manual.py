"""The manual shows commands that work, and names things that exist."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

from support.commands import quick, tuuli
from support.data import ROOT, shared
from support.webhook import Webhook
from tuuli.cli.app import app
from tuuli.config.kinds import Kind
from tuuli.config.section import Section
from tuuli.config.settings import Settings
from tuuli.store.tables import PUBLIC_TABLES

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text()
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
MANUAL = "\n".join(PAGES.values())
RUN_ELSEWHERE = "demo", "serve", "listen", "fetch", "poll", "grafana"
"""These need servers or never end, and have tests of their own. So do the commands of docs/studies.md."""


def blocks(page, *languages):
    return [
        text
        for language, text in re.findall(r"^```(\w*)\n(.*?)^```", PAGES[page], re.S | re.M)
        if language in languages
    ]


def commands(page):
    text = "".join(blocks(page, "sh", "console")).replace("\\\n", " ")
    lines = re.findall(r"^(?:\$ )?(?:\./run|tuuli) (?!test|bench)(.*)", text, re.M)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.parametrize("arguments", [one for page in sorted(PAGES) for one in commands(page)], ids=" ".join)
def test_every_command_that_is_shown_is_understood(arguments):
    command, rest = get_command(app), list(arguments)
    while hasattr(command, "commands"):
        command = command.commands[rest.pop(0)]
    with command.make_context("tuuli", rest) as context:
        assert context.args == []


def run_commands(*pages):
    """What each command that needs no server printed."""
    return {
        " ".join(arguments): (tuuli if arguments[0] in ("replay", "batch") else quick)(*arguments).stdout
        for page in pages
        for arguments in commands(page)
        if arguments[0] not in RUN_ELSEWHERE
    }


def test_the_readme_and_the_planners_guide_run_as_typed_in_an_empty_folder():
    said = run_commands("README.md", "docs/sizing-a-system.md")
    assert [command for command, output in said.items() if not output] in ([], ["quality"])
    code = "\n".join(
        text for page in ("docs/sizing-a-system.md", "docs/python.md") for text in blocks(page, "python")
    )
    assert "battery_kwh" in subprocess.check_output([sys.executable, "-c", code], text=True)


def write_vendors_forecast(elering_file, path):
    """Elering's own forecast for January, as a vendor would send it: with issue times and a band."""
    table = pd.read_csv(elering_file, sep=";", nrows=744)
    time, middle = pd.to_datetime(table.iloc[:, 0], unit="s", utc=True), table.iloc[:, 3]
    issued = time.dt.floor("D") - pd.Timedelta(hours=14.5)
    columns = {"time": time, "issued": issued, "p10": 0.8 * middle, "p50": middle, "p90": 1.2 * middle}
    pd.DataFrame(columns).to_csv(path, index=False)


def test_the_other_commands_that_are_shown_run(tmp_path):
    stand_ins = {
        "oulu-2024.csv": "fmi-downloads/new_en_local_10min_oulu_wind_2024_part3.csv",
        "elering_wind_2019.csv": "wind-power/elering_wind_2019.csv",
    }
    for name, source in stand_ins.items():
        shutil.copyfile(shared(f"data/{source}"), name)
    write_vendors_forecast("elering_wind_2019.csv", "vendor.csv")
    Path("sauna.json").write_text("[6000, 6000, 2500]")
    pages = "which-forecast commands forecast-errors alerts forecast outlook operations files bad-data"
    with Webhook() as hook:
        [rule] = (text.replace("ntfy://my-topic", hook.address) for text in blocks("docs/alerts.md", "toml"))
        Path("other.toml").write_text(rule)
        # The guide's tables join the settings that `init` writes, which have their own time zone.
        market = blocks("docs/which-forecast.md", "toml")[0].partition("\n")[2]
        quick("example")
        quick("init")
        (settings := tmp_path / "tuuli.toml").write_text(settings.read_text() + rule + market)
        said = run_commands(*(f"docs/{page}.md" for page in pages.split()))
        assert len(hook.messages) == 1
    assert "2019-01-02T10:00:00Z" in said["alerts"]
    silent = [command for command, output in said.items() if not output and "--out" not in command]
    # A year that is long past has no hours ahead, and this one no doubtful reading.
    assert silent == ["forecast --hours 24", "quality"]


@pytest.mark.parametrize("page", sorted(PAGES))
def test_links_lead_somewhere_and_settings_examples_are_valid(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
    for text in blocks(page, "toml") if page != "docs/studies.md" else ():
        Settings.model_validate(tomllib.loads(text))


def test_every_setting_table_and_command_is_in_the_manual():
    sections = [Section]
    for section in sections:
        sections += [one for one in section.__subclasses__() if one.__module__.startswith("tuuli.config")]
    sections.remove(Kind)  # It describes our own data, and is no setting.
    keys = {field.alias or name for section in sections for name, field in section.model_fields.items()}
    names = keys | set(PUBLIC_TABLES) | set(get_command(app).commands)
    assert sorted(name for name in names if not re.search(rf"(`|\[|\{{ |, ){name}\b", MANUAL)) == []


def test_every_guarantee_names_a_test():
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    named = re.findall(r"\| `(\w+)` \|$", PAGES["docs/guarantees.md"], re.M)
    assert len(named) > 20
    assert [name for name in named if f"def test_{name}(" not in tests] == []
