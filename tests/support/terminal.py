"""tuuli as a user runs it on a terminal, where it may ask questions."""

import os
import pty

from .commands import tuuli


def answering(answers, *arguments):
    ours, theirs = pty.openpty()
    os.write(ours, "".join(f"{answer}\n" for answer in answers).encode())
    try:
        return tuuli(*arguments, stdin=theirs)
    finally:
        os.close(ours)
        os.close(theirs)
