"""How a feed fails."""

import contextlib
from collections.abc import Generator

from ...config.problems import TuuliError


class FeedError(TuuliError):
    """A service gave no usable reply."""

    def __init__(self, text: str, cause: str | None = None) -> None:
        super().__init__(text)
        self.cause = cause or text
        """The text less what was asked, so that one outage is told from two."""


class Refusal(FeedError):
    """The service understood the request and said no, so asking again at once would not help."""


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
