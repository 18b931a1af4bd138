"""Questions to someone at a terminal. They go to standard error, so that the output stays clean."""

import getpass
import sys
from collections.abc import Callable, Sequence
from typing import TypeVar

from ..config.problems import TuuliError

T = TypeVar("T")


def can_ask() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def ask(question: str, usual: str, read: Callable[[str], T]) -> T:
    """Ask until `read` takes the answer. An empty one means `usual`."""
    while True:
        print(f"{question} [{usual}] ", end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            raise TuuliError("no answer came, and nothing was written")
        try:
            return read(line.strip() or usual)
        except (ValueError, TuuliError) as error:
            print(f"  {error}", file=sys.stderr)


def ask_secret(question: str) -> str:
    """Return an answer that the terminal does not show."""
    if sys.platform == "win32":
        return getpass.getpass(f"{question} ").strip()
    import termios

    # getpass would throw away whatever has been typed or pasted ahead.
    usual = termios.tcgetattr(sys.stdin)
    silent = [*usual[:3], usual[3] & ~termios.ECHO, *usual[4:]]
    termios.tcsetattr(sys.stdin, termios.TCSANOW, silent)
    try:
        return ask(question, "not shown", lambda text: "" if text == "not shown" else text)
    finally:
        termios.tcsetattr(sys.stdin, termios.TCSANOW, usual)
        print(file=sys.stderr)


def choose(question: str, options: Sequence[str], usual: str) -> str:
    """One of the options, which may be given by its number or its first letters."""
    every = list(dict.fromkeys([*options, usual]))

    def read(answer: str) -> str:
        found = [
            option
            for number, option in enumerate(every, 1)
            if answer == str(number) or option.lstrip("°").lower().startswith(answer.lstrip("°").lower())
        ]
        if len(found) != 1:
            raise ValueError(f"answer with a number from 1 to {len(every)}")
        return found[0]

    return ask(f"{question}\n  {'  '.join(f'{n}) {one}' for n, one in enumerate(every, 1))}", usual, read)
