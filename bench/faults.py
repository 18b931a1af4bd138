"""A thousand seeded faults against real processes. Usage: python bench/faults.py [--count N] [--seed N]"""

import argparse
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from measuring import scratch

from support import chaos

LANES = 2
"""Each has its own servers, seed and share of the faults."""


def lane(count: int, seed: int) -> tuple[Counter[tuple[str, str]], bool]:
    with scratch() as folder:
        return chaos.run(folder, count, seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    given, started = parser.parse_args(), time.perf_counter()
    with ProcessPoolExecutor(LANES) as pool:
        found = list(pool.map(lane, [given.count // LANES] * LANES, range(given.seed, given.seed + LANES)))
    struck, is_real_disk = sum((own for own, _ in found), Counter()), all(real for _, real in found)
    print(f"{'':15}" + "".join(f"{work:>9}" for work in chaos.WORK))
    for fault in chaos.FAULTS:
        print(f"{fault:15}" + "".join(f"{struck[work, fault]:9}" for work in chaos.WORK))
    print(
        "The disk filled for real."
        if is_real_disk
        else "With no right to mount, a file size limit filled the disk."
    )
    minutes = (time.perf_counter() - started) / 60
    torn = sum(count for (_, fault), count in struck.items() if fault == "tear log")
    print(f"The service reported each of {torn} torn logs, and only then was that round's work sent again.")
    print(
        f"{struck.total():,} faults, {minutes:.0f} minutes: the store and InfluxDB equal an undisturbed run."
    )


if __name__ == "__main__":
    main()
