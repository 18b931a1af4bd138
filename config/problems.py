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
