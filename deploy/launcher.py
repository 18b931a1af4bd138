"""What `./run` and `run.cmd` do: install the checkout into .venv on first use, then run a command there.

It uses only the standard library, and starts on Pythons that are too old for tuuli, to find a newer one.
"""

from __future__ import annotations

import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
WITH_WHEELS = ("3.11", "3.12", "3.13", "3.14")
"""The Pythons for which every pin of constraints.txt has a wheel."""

_EXTRAS = {"test": "dev", "bench": "dev", "install": "dev", "batch": "batch"}
_CHECKS = (["ruff", "check", "."], ["ruff", "format", "--check", "."], ["lint-imports"], ["basedpyright"])
# A build of another kind gets a suffix, which keeps it out of WITH_WHEELS.
_DESCRIBE = """
import sys, sysconfig
kinds = [sys.implementation.name] * (sys.implementation.name != "cpython")
kinds += ["32-bit"] * (sys.maxsize < 2**32)
kinds += ["free-threaded"] * bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
print(" ".join(["%d.%d" % sys.version_info[:2]] + kinds))
"""
_BETTER = (
    f"To avoid that, install a 64-bit Python from {WITH_WHEELS[0]} to {WITH_WHEELS[-1]}, "
    f"delete {VENV} and run this again."
)


def main(arguments: list[str]) -> None:
    command, rest = "".join(arguments[:1]), arguments[1:]
    install(_EXTRAS.get(command, "base"))
    if command == "test":
        os.chdir(ROOT)
        for tool, *options in _CHECKS:
            run(installed(tool), *options)
        become(installed("pytest"), "-n", "3", "--dist", "worksteal", *rest)
    elif command == "bench":
        become(installed("python"), str(ROOT / "bench" / "run.py"), *rest)
    elif command != "install":
        become(installed("tuuli"), *arguments)


def install(extra: str) -> None:
    """The stamp is written last, so an interrupted install is taken up again."""
    sources = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    wanted = hashlib.sha256(os.fsencode(ROOT) + sources).hexdigest().encode()
    stamp = VENV / f"installed-{extra}"
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    say(f"Installing into {VENV}. This takes a minute or two, once.")
    python = installed("python")
    if not (Path(installed("pip")).exists() and version_of([python])):
        run(*choose_python(), "-m", "venv", str(VENV))
    remove_urllib3_future(python)
    target = str(ROOT) if extra == "base" else f"{ROOT}[{extra}]"
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    pip += ["--constraint", str(ROOT / "constraints.txt"), "--editable", target]
    version = version_of([python])
    if version not in WITH_WHEELS:
        say(f"Some of tuuli's packages have no wheels for Python {version}. They will be compiled, which")
        say(f"needs compilers and can take an hour. {_BETTER}")
        run(*pip)
    elif subprocess.call([*pip, "--only-binary", ":all:"], stdout=sys.stderr):
        say("Installing from wheels failed, as shown above. If one is missing for this system, its package")
        say("will now be compiled, which needs compilers and can take an hour. The README names the systems")
        say("that need none.")
        run(*pip)
    # pip leaves an editable package uncompiled, and PYTHONDONTWRITEBYTECODE would keep it so.
    packages = [str(path.parent) for path in ROOT.glob("*/__init__.py")]
    subprocess.call([python, "-m", "compileall", "-qq", *packages])
    for done in (stamp, VENV / "installed-base"):
        done.write_bytes(wanted)


def remove_urllib3_future(python: str) -> None:
    """An earlier release installed this package, which overwrites urllib3. pip would keep it."""
    for hook in list(VENV.glob("[Ll]ib/**/site-packages/urllib3_future.pth")):
        run(python, "-m", "pip", "uninstall", "--quiet", "--yes", "niquests", "urllib3-future", "urllib3")
        shutil.rmtree(hook.with_name("urllib3"), ignore_errors=True)


def choose_python() -> list[str]:
    """The one that PYTHON names; else the first that has wheels; else the first that is new enough."""
    named = os.environ.get("PYTHON")
    if named:
        if not is_new_enough(version_of([named])):
            sys.exit(f"PYTHON is {named}, but tuuli needs Python {WITH_WHEELS[0]} or newer.")
        return [named]
    candidates = [["python3"], *([f"python{version}"] for version in reversed(WITH_WHEELS)), ["python"]]
    if is_windows():
        candidates = [["python"], *(["py", f"-{version}"] for version in reversed(WITH_WHEELS))]
    usable = []
    for python in [*candidates, [sys.executable]]:
        version = version_of(python)
        if version in WITH_WHEELS:
            return python
        if is_new_enough(version):
            usable.append(python)
    if not usable:
        sys.exit(f"tuuli needs Python {WITH_WHEELS[0]} or newer. Install it, or set PYTHON to its path.")
    return usable[0]


def version_of(python: list[str]) -> str:
    """Such as "3.13" or "3.13 32-bit"; empty if it does not run."""
    try:
        answer = subprocess.run([*python, "-c", _DESCRIBE], capture_output=True, text=True)
    except OSError:
        return ""
    return "" if answer.returncode else answer.stdout.strip()


def is_new_enough(version: str) -> bool:
    def numbers(text: str) -> list[int]:
        return [int(part) for part in text.split()[0].split(".")]

    return bool(version) and numbers(version) >= numbers(WITH_WHEELS[0])


def is_windows() -> bool:
    return sys.platform == "win32"


def installed(tool: str) -> str:
    return str(VENV / "Scripts" / f"{tool}.exe" if is_windows() else VENV / "bin" / tool)


def run(*command: str) -> None:
    """Standard output is kept for the command that the user asked for."""
    status = subprocess.call(command, stdout=sys.stderr)
    if status:
        sys.exit(status)


def become(*command: str) -> None:
    if is_windows():
        # Windows has no exec. Ctrl-C reaches the child too, which needs its time to stop.
        signal.signal(signal.SIGINT, lambda *_: None)
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
