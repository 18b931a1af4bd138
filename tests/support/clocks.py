"""A wrong clock for one process, by Debian's faketime."""

import os
from pathlib import Path

import pytest

# faketime 0.9.10 shifts the deadline of `time.sleep` even when it leaves the monotonic clock alone.
_SLEEP = "import select, time\ntime.sleep = lambda seconds: select.select([], [], [], seconds) and None\n"


class FakeClock:
    """Give a `Process` this `environment`. Its wall clock is then off by `offset_s`, which may be changed."""

    def __init__(self, folder, offset_s=0):
        libraries = sorted(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))
        if not libraries:
            pytest.skip("needs faketime")
        (own := folder / "faketime").mkdir(parents=True, exist_ok=True)
        (own / "sitecustomize.py").write_text(_SLEEP)
        self._path = own / "offset"
        self.environment = {
            "LD_PRELOAD": str(libraries[0]),
            "PYTHONPATH": os.pathsep.join(filter(None, [str(own), os.environ.get("PYTHONPATH")])),
            "FAKETIME_TIMESTAMP_FILE": str(self._path),
            "FAKETIME_CACHE_DURATION": "1",
            # As on a real machine, only the wall clock is wrong.
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "NO_FAKE_STAT": "1",
        }
        self.set(offset_s)

    def set(self, offset_s):
        self._path.with_suffix(".new").write_text(f"{round(offset_s):+d}\n")
        self._path.with_suffix(".new").replace(self._path)
