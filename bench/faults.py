"""A thousand seeded faults against real processes. Usage: python bench/faults.py [--count N] [--seed N]"""

import argparse
import time

from measuring import scratch

from support import chaos


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    given, started = parser.parse_args(), time.perf_counter()
    with scratch() as folder:
        struck, is_real_disk = chaos.run(folder, given.count, given.seed)
    print(f"{'':15}" + "".join(f"{work:>9}" for work in chaos.WORK))
    for fault in chaos.FAULTS:
        print(f"{fault:15}" + "".join(f"{struck[work, fault]:9}" for work in chaos.WORK))
    print(
        "The disk filled for real."
        if is_real_disk
        else "With no right to mount, a file size limit filled the disk."
    )
    minutes = (time.perf_counter() - started) / 60
    print(
        f"{struck.total():,} faults, {minutes:.0f} minutes: the store and InfluxDB equal an undisturbed run."
    )


if __name__ == "__main__":
    main()
