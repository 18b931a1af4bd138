"""Runs the named benchmarks, or all of them. Each prints its figures beside their baselines and targets."""

import os
import platform
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
NOT_BENCHMARKS = {"run", "measuring", "plain_script", "gefcom_files", "fast_site"}


def main() -> None:
    known = sorted({path.stem for path in HERE.glob("*.py")} - NOT_BENCHMARKS)
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"no benchmark {min(unknown)!r}; there are {', '.join(known)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    # The benchmarks start servers the way the tests do.
    environment = os.environ | {"PYTHONPATH": str(HERE.parent / "tests")}
    failed = []
    for name in sys.argv[1:] or known:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, HERE / f"{name}.py"], env=environment).returncode:
            failed.append(name)
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
