"""Ten years of one turbine against one: Kelmarsh's half year, repeated."""

import statistics
import time
from dataclasses import replace
from pathlib import Path

from measuring import DATA, scratch, verdict

from support.stores import fill, from_file
from tuuli.ingest.batches import Observations

SETTINGS = '[defaults]\nturbine = "MM92/2050"\nsensor_height_m = 78\nhub_height_m = 78\n'
HALF_S = 181 * 86400


def main() -> None:
    read = from_file(DATA / "scada/kelmarsh1_2021H1_scada.csv.gz", site="k1", timezone="UTC", label="start")
    half = [batch for batch in read if isinstance(batch, Observations)]

    def seconds(years: int) -> float:
        halves = [[replace(one, time=one.time - n * HALF_S) for one in half] for n in range(2 * years, 0, -1)]
        with scratch():
            started = time.perf_counter()
            fill(Path("store"), *halves, settings=SETTINGS)
            return time.perf_counter() - started

    seconds(1)
    one_s, ten_s = (statistics.median(seconds(years) for _ in range(3)) for years in (1, 10))
    verdict(f"ten years, {ten_s:.1f} s, over one year, {one_s:.2f} s", ten_s / one_s, at_most=11)


if __name__ == "__main__":
    main()
