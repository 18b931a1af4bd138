"""`./run` in a copy of its files, where every Python and tool is a stand-in that notes what it is asked."""

import os
import shutil
import subprocess
import sys

import pytest

from support.data import ROOT
from support.servers import program

STAND_IN = """#!/bin/sh
case "$*" in
*launcher.py*) exec {real} "$@" ;;
*sysconfig*) echo "{version}"; exit ;;
*version_info*) exit ;;
esac
echo "{version}: ${{0##*/}} $*" >>{log}
case "$*" in
*"-m venv"*)
    for venv; do :; done
    mkdir -p "$venv/{scripts}"
    for tool in python pip tuuli ruff lint-imports basedpyright pytest; do
        cp "$0" "$venv/{scripts}/$tool{suffix}"
    done ;;
*--only-binary*) exit "${{NO_WHEELS:-0}}" ;;
*"pip install"*) echo compiling >&2 ;;
fail) exit 7 ;;
esac
"""


class Checkout:
    def __init__(self, folder):
        self.root, self.bin, self.log = folder / "my checkout", folder / "bin", folder / "log"
        (self.root / "deploy").mkdir(parents=True)
        for name in ("run", "deploy/launcher.py", "pyproject.toml", "constraints.txt"):
            shutil.copy(ROOT / name, self.root / name)
        self.bin.mkdir()
        for tool in ("dirname", "mkdir", "cp"):
            (self.bin / tool).symlink_to(program(tool))

    def add(self, name, version, scripts="bin", suffix=""):
        text = STAND_IN.format(
            real=sys.executable, version=version, log=self.log, scripts=scripts, suffix=suffix
        )
        (self.bin / name).write_text(text)
        (self.bin / name).chmod(0o755)

    def run(self, *arguments, starter=None, **environment):
        self.log.write_text("")
        command = [*(starter or [self.root / "run"]), *arguments]
        environment |= {"PATH": str(self.bin)}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=100)
        self.asked = self.log.read_text().splitlines()
        return done


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


@pytest.mark.parametrize("default", ["3.9", "3.15", "3.13 32-bit", "3.14 free-threaded"])
def test_a_python_that_has_wheels_is_preferred_to_the_default_one(checkout, default):
    checkout.add("python3", default)
    checkout.add("python3.12", "3.12")
    done = checkout.run("atlas", "--site", "my roof")
    assert (done.returncode, done.stdout) == (0, "")
    assert "compiling" not in done.stderr
    assert checkout.asked[0].startswith("3.12: python3.12 -m venv")
    assert checkout.asked[-1] == "3.12: tuuli atlas --site my roof"
    assert checkout.run("fail").returncode == 7
    assert checkout.asked == ["3.12: tuuli fail"]


@pytest.mark.parametrize("cause", ["python", "system"])
def test_it_says_so_before_it_compiles_anything(checkout, cause):
    checkout.add("python3", "3.12")
    checkout.add("newest", "3.15")
    environment = {"PYTHON": "newest"} if cause == "python" else {"NO_WHEELS": "1"}
    said = checkout.run("atlas", **environment).stderr
    assert said.index("can take an hour") < said.index("compiling")
    assert ("no wheels for Python 3.15" in said) == (cause == "python")


def test_a_named_python_that_is_too_old_is_refused(checkout):
    checkout.add("python3", "3.12")
    checkout.add("old", "3.9")
    assert "needs Python 3.11" in checkout.run("atlas", PYTHON="old").stderr
    assert checkout.asked == []


def test_test_runs_every_check_and_changed_pins_are_installed(checkout):
    checkout.add("python3", "3.11")
    checkout.run("install")
    checkout.run("test", "-k", "one")
    tools = [line.split()[1] for line in checkout.asked]
    assert tools == ["ruff", "ruff", "lint-imports", "basedpyright", "pytest"]
    (checkout.root / "constraints.txt").write_text("numpy==2")
    checkout.run("atlas")
    assert "pip install" in checkout.asked[0]


def test_an_upgrade_removes_the_package_that_overwrote_urllib3(checkout):
    checkout.add("python3", "3.11")
    checkout.run("atlas")
    assert not any("uninstall" in line for line in checkout.asked)
    packages = checkout.root / ".venv/lib/python3.11/site-packages"
    (packages / "urllib3").mkdir(parents=True)
    (packages / "urllib3_future.pth").touch()
    (checkout.root / "constraints.txt").write_text("urllib3==2")
    checkout.run("atlas")
    assert "uninstall" in checkout.asked[0]
    assert "pip install" in checkout.asked[1]
    assert not (packages / "urllib3").exists()


def test_on_windows_it_asks_the_py_launcher_and_uses_the_scripts_folder(checkout):
    checkout.add("python", "3.15")
    checkout.add("py", "3.14", "Scripts", ".exe")
    as_windows = (
        "import runpy, subprocess, sys; sys.platform = 'win32'; del sys.argv[0]; "
        "runpy.run_path(sys.argv[0], run_name='__main__')"
    )
    done = checkout.run(
        "fail", starter=[sys.executable, "-c", as_windows, checkout.root / "deploy/launcher.py"]
    )
    assert done.returncode == 7
    assert checkout.asked[0].startswith("3.14: py -3.14 -m venv")
    assert checkout.asked[-1] == "3.14: tuuli.exe fail"
    assert r'"%~dp0deploy\launcher.py" %*' in (ROOT / "run.cmd").read_text()


def test_a_checkout_that_converts_line_ends_leaves_the_scripts_alone(tmp_path):
    def git(*arguments):
        command = [program("git"), "-c", "core.autocrlf=true", "-c", "core.safecrlf=false", *arguments]
        subprocess.run(command, check=True, capture_output=True, env={"PATH": os.environ["PATH"]})

    shutil.copytree(ROOT / "deploy", "deploy", ignore=shutil.ignore_patterns("__pycache__"))
    for name in (".gitattributes", "run", "run.cmd", "docker-compose.yml"):
        shutil.copy(ROOT / name, name)
    git("init")
    git("add", ".")
    git("checkout-index", "--all", "--prefix=out/")
    files = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
    assert len(files) > 10
    assert [path.name for path in files if b"\r\n" in path.read_bytes()] == ["run.cmd"]
