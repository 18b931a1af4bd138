"""Years of five sensors every two seconds: the memory of a changed setting, `exclude` and `rename`.

The arguments are the lengths of history in years, by default 1 and 10. Ten years take about 20 minutes.
"""

import re
import resource
import sys
import time
from pathlib import Path

import fast_site
from measuring import Run, run, scratch, verdict

from support.commands import TUULI, Serve
from support.servers import eventually
from tuuli.config.names import iso_time

END = 1_790_035_200
MOST_MB = 700


def make_store(folder: Path, weeks: int) -> None:
    """In a process of its own, since a child's peak memory begins at that of its parent."""
    run(sys.executable, fast_site.__file__, folder / "store", END, weeks)


def change_a_setting(folder: Path) -> Run:
    """Start the service with another battery, and wait until it has recomputed the site."""
    service = Serve(folder, fast_site.SETTINGS.replace("battery_wh = 10000", "battery_wh = 12000"))
    started = time.perf_counter()
    service.start(wait=False)
    try:
        eventually(lambda: time.sleep(1) or ("Recomputing" in service.log and service.is_ready()), 3600)
        status = Path(f"/proc/{service.process.pid}/status").read_text()
        peak_mb = int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024
        return Run(time.perf_counter() - started, peak_mb, service.log)
    finally:
        service.stop()


def exclude_an_hour(folder: Path) -> Run:
    """Its seconds are the processor's, for the whole command."""
    period = "--from", iso_time(END - 3 * 3600), "--to", iso_time(END - 2 * 3600)
    before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = run(TUULI, "exclude", "--store", folder / "store", "--site", "roof", *period)
    return done._replace(seconds=sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s)


def main() -> None:
    with scratch() as folder:
        make_store(folder, weeks=1)
        week = exclude_an_hour(folder)
    print(f"One week: excluding a recent hour takes {week.seconds:.1f} s and {week.peak_mb:.0f} MB")
    for years in map(int, sys.argv[1:] or (1, 10)):
        with scratch() as folder:
            make_store(folder, weeks=round(years * 365 / 7))
            print(f"{years} x 365 days", flush=True)
            setting = change_a_setting(folder)
            verdict(f"a changed setting in {setting.seconds:.0f} s, MB", setting.peak_mb, at_most=MOST_MB)
            hour = exclude_an_hour(folder)
            verdict(f"excluding a recent hour in {hour.seconds:.1f} s, MB", hour.peak_mb, at_most=MOST_MB)
            verdict("its time over that with one week stored", hour.seconds / week.seconds, at_most=2)
            rename = run(TUULI, "rename", "--store", folder / "store", "roof", "barn")
            verdict(f"renaming in {rename.seconds:.0f} s, MB", rename.peak_mb, at_most=MOST_MB)


if __name__ == "__main__":
    main()
