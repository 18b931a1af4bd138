"""How soon the commands answer, and that nothing is compiled after the first run."""

import os
import sys

from measuring import DATA, median_run, run, scratch, verdict

from support.commands import TUULI


def main() -> None:
    with scratch() as folder:
        os.environ["NUMBA_CACHE_DIR"] = str(cache := folder / "compiled")
        harmaja, kumpula = (DATA / "fmi-2021" / f"Helsinki_{name}.csv.gz" for name in ("Harmaja", "Kumpula"))
        first = run(TUULI, "replay", harmaja)
        compiled = {path: path.stat().st_mtime_ns for path in cache.rglob("*.nb?")}
        assert compiled
        second = run(TUULI, "replay", kumpula)
        print(f"replay of a station-year: {first.seconds:.1f} s the first time, then {second.seconds:.1f} s")
        print(f"python alone: {median_run(sys.executable, '-c', 'pass').seconds:.2f} s")
        verdict("tuuli --help, s", median_run(TUULI, "--help").seconds, at_most=0.3)
        for report in ("atlas", "errors", "alerts"):
            verdict(f"tuuli {report} on two station-years, s", median_run(TUULI, report).seconds, at_most=1.5)
        again = [path for path in cache.rglob("*.nb?") if compiled.get(path) != path.stat().st_mtime_ns]
        verdict("files compiled after the first run", len(again), at_most=0)


if __name__ == "__main__":
    main()
