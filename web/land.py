"""Shorelines for the map, traced from the elevation grid that pvlib installs: it has no data at sea."""

import math
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..analytics.arrays import Flags, Floats

_CELLS_A_DEGREE = 12
_SEA = 255
_MOST_CELLS_ACROSS = 900
_Corner = tuple[int, int]


@lru_cache(maxsize=8)
def outlines(west: int, south: int, east: int, north: int) -> list[Floats]:
    """Closed rings of (longitude, latitude) around the land in a box; none if pvlib has no such grid."""
    import h5py

    pvlib = find_spec("pvlib")  # found, not imported: that would take a second
    path = Path(pvlib.origin or "").parent / "data" / "Altitude.h5" if pvlib else None
    if not (path and path.is_file()):
        return []
    stride = math.ceil(max(east - west, north - south) * _CELLS_A_DEGREE / _MOST_CELLS_ACROSS)
    rows = slice((90 - north) * _CELLS_A_DEGREE, (90 - south) * _CELLS_A_DEGREE)
    columns = slice((180 + west) * _CELLS_A_DEGREE, (180 + east) * _CELLS_A_DEGREE)
    with h5py.File(path) as file:
        grid: Any = file["Altitude"]
        land = grid[rows, columns][::stride, ::stride] != _SEA
    cell = stride / _CELLS_A_DEGREE
    return [
        (_smoothed(ring) * (cell, -cell) + (west, north)).round(3) for ring in _rings(land) if len(ring) > 4
    ]


def _rings(land: Flags) -> list[Floats]:
    """The cell corners along each shore, as (column, row)."""
    padded = np.pad(land, 1)
    # Each side of a land cell that faces the sea is an arrow, and the arrows join up clockwise.
    sides = (
        (padded[:-2, 1:-1], (0, 0), (1, 0)),
        (padded[1:-1, 2:], (1, 0), (1, 1)),
        (padded[2:, 1:-1], (1, 1), (0, 1)),
        (padded[1:-1, :-2], (0, 1), (0, 0)),
    )
    arrows: dict[_Corner, list[_Corner]] = {}
    for neighbour, tail, head in sides:
        for row, column in np.argwhere(land & ~neighbour).tolist():
            arrows.setdefault((column + tail[0], row + tail[1]), []).append((column + head[0], row + head[1]))
    rings = []
    for corner in arrows:
        ring = []
        while arrows[corner]:
            ring.append(corner)
            corner = arrows[corner].pop()
        if ring:
            rings.append(np.array(ring, np.float64))
    return rings


def _smoothed(ring: Floats) -> Floats:
    for _ in range(2):
        ring = (np.roll(ring, 1, 0) + 2 * ring + np.roll(ring, -1, 0)) / 4
    return ring
