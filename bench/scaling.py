"""Ten times the sites, and ten times the years, beside the usual replay: 165 sites for one year."""

import gzip
import re
import shutil
from pathlib import Path
from statistics import fmean

from measuring import DATA, Run, run, scratch, verdict

from support.commands import TUULI

YEARS = 2002, 2005, 2006, 2009, 2010, 2013, 2014, 2017, 2018, 2021
"""With no 29 February, so that 2021's rows fit each."""


def replay(files: Path) -> Run:
    done = run(TUULI, "replay", files, "--store", "store")
    shutil.rmtree("store")
    return done


def moved(text: bytes, year: int) -> bytes:
    return re.sub(rb"\n2022,", b"\n%d," % (year + 1), text).replace(b"\n2021,", b"\n%d," % year)


def main() -> None:
    with scratch() as folder:
        for path in sorted((DATA / "fmi-2021").iterdir()):
            text = gzip.decompress(path.read_bytes())
            for n, year in enumerate(YEARS):
                for name in ("sites", f"years/{year}"):
                    (folder / name).mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, folder / "sites" / f"copy{n}_{path.name}")
                (folder / f"years/{year}" / path.name).write_bytes(gzip.compress(moved(text, year), 1))
        replay(next((folder / "sites").iterdir()))
        usual = [replay(DATA / "fmi-2021") for _ in range(2)]
        for name in ("sites", "years"):
            large = replay(folder / name)
            # A shared machine's speed drifts within minutes, so the usual size runs both before and after.
            usual = [*usual[-2:], *(replay(DATA / "fmi-2021") for _ in range(2))]
            usual_s, usual_mb = fmean(one.seconds for one in usual), fmean(one.peak_mb for one in usual)
            print(f"the usual size: {', '.join(f'{one.seconds:.1f}' for one in usual)} s, {usual_mb:.0f} MB")
            print(f"ten times the {name}: {large.seconds:.0f} s, {large.peak_mb:.0f} MB")
            verdict("times the time", large.seconds / usual_s, at_most=11)
            verdict("times the memory", large.peak_mb / usual_mb, at_most=1.5)


if __name__ == "__main__":
    main()
