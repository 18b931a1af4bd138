"""The errors that a user can act on. Anything else that is raised is a bug, and shows a traceback."""

import difflib
from collections.abc import Iterable


class TuuliError(Exception):
    """The work failed. The text says what is wrong, where, and what to do; the exit status is 1."""


class UsageError(TuuliError):
    """An option or a setting is wrong; the exit status is 2."""


def did_you_mean(word: str, known: Iterable[str], cutoff: float = 0.0) -> str:
    """A clause naming the known word nearest to `word`, or nothing if none is as near as `cutoff`."""
    nearest = difflib.get_close_matches(word, list(known), n=1, cutoff=cutoff)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


_UNITS = {"ms": "m/s", "c": "°C", "w": "W", "kw": "kW", "wh": "Wh", "wm2": "W/m²", "hpa": "hPa", "m": "m"}
_UNITS |= {"deg": "degrees", "pct": "percent"}
_OTHER_UNITS = {
    "kmh",
    "kph",
    "mph",
    "kn",
    "kt",
    "knots",
    "f",
    "k",
    "mw",
    "kwh",
    "mwh",
    "ft",
    "pa",
    "inhg",
    "lux",
}


def key_hint(key: str, known: Iterable[str], cutoff: float = 0.0) -> str:
    """As `did_you_mean`, but never a key in another unit, under which the value would be wrong."""
    known, (stem, _, suffix) = list(known), key.rpartition("_")
    units = {
        name: _UNITS[end] for name in known if (end := name.rpartition("_")[2]) in _UNITS and "_" in name
    }
    if suffix in _UNITS or suffix in _OTHER_UNITS:
        if not (same := [name for name in units if name.rpartition("_")[0] == stem]):
            return did_you_mean(key, (name for name in known if name.endswith(f"_{suffix}")), 0.6)
        if units[same[0]] != _UNITS.get(suffix):
            ending = same[0].rpartition("_")[2]
            return f"; this is taken only in {units[same[0]]}: convert it, and end the key in _{ending}"
    nearest = difflib.get_close_matches(key, known, n=1, cutoff=cutoff)
    unit = units.get(nearest[0]) if nearest else None
    return did_you_mean(key, nearest) + (f" That is in {unit}." if unit else "")
