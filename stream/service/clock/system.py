"""What the operating system knows about time."""

import ctypes
import sys
import time
from functools import cache

_UNSYNCHRONISED = 5  # TIME_ERROR of adjtimex(2)


class _Timex(ctypes.Structure):
    """The start of Linux's `struct timex`, with room for the rest."""

    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset_to_error", ctypes.c_long * 4),
        ("status", ctypes.c_int),
        ("constant_to_tolerance", ctypes.c_long * 3),
        ("seconds", ctypes.c_long),
        ("rest", ctypes.c_long * 64),
    )


def steady_s() -> float:
    """Return the seconds of a clock that nobody can set, and that goes on while the machine sleeps."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()


def is_synchronised() -> bool | None:
    """Return whether a time service keeps the clock right, or None on a system that does not tell."""
    if sys.platform != "linux":
        return None
    state = _Timex()
    status = _libc().adjtimex(ctypes.byref(state))
    # The kernel's word is about its own time, which a preloaded library may hide from this process.
    return 0 <= status < _UNSYNCHRONISED and abs(state.seconds - time.time()) < 5


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)
