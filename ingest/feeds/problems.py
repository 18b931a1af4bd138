"""How a feed fails."""

import contextlib
import re
from collections.abc import Generator
from typing import NamedTuple

from ...config.problems import TuuliError

# The words of ENTSO-E, FMI (two kinds) and Open-Meteo, and ENTSO-E's earlier ones.
_TOO_LONG = re.compile(
    "maximum allowed period|too long time|too many time epochs|too much data|exceeds allowed limit", re.I
)


class FeedError(TuuliError):
    """A service gave no usable reply."""

    def __init__(self, text: str, cause: str | None = None) -> None:
        super().__init__(text)
        self.cause = cause or text
        """The text less what was asked, so that one outage is told from two."""


class Refusal(FeedError):
    """The service understood the request and said no, so asking again at once would not help."""

    def __init__(
        self, text: str, cause: str | None = None, status: int | None = None, served_from: int | None = None
    ) -> None:
        super().__init__(text, cause)
        self.status = status
        """The HTTP status, where that was an error."""
        self.served_from = served_from
        """Where only old data is refused: the time after which the service does answer."""

    @property
    def too_long(self) -> bool:
        """Whether the service would answer for a shorter period."""
        return bool(_TOO_LONG.search(self.cause))


class Failure(NamedTuple):
    """A job that is failing now. `since` is in Unix seconds, and `cause` holds no secret."""

    since: float
    cause: str


@contextlib.contextmanager
def expecting(what: str) -> Generator[None]:
    """Turn whatever a reply of the wrong shape raises in its parser into a FeedError."""
    try:
        yield
    except (SyntaxError, LookupError, ValueError, TypeError, AttributeError, ArithmeticError) as error:
        raise FeedError(f"the reply is cut short or is no {what} ({printable(str(error), 100)})") from None


def printable(text: str, length: int = 300) -> str:
    """Text from the network as one short line that cannot steer a terminal."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())[:length]
