"""The one way in which loops are compiled."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use and cache on disk; the result runs without the GIL.

    No fast-math: it would let a result depend on where in a batch a value falls.
    """
    # numba reads an older release's cache before it sees that it is stale, and fails on any class that
    # has been renamed since. It names the cache after the function, so each version gets its own name.
    function.__qualname__ += f"_{_checksum(function.__code__.co_filename):08x}"
    return cast("Callable[P, R]", numba.njit(cache=True, nogil=True, error_model="numpy")(function))


@cache
def _checksum(source: str) -> int:
    return zlib.crc32(Path(source).read_bytes())
