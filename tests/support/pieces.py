"""Making the pieces of a long history tiny, so that a few days have many."""

import contextlib
from unittest import mock

from tuuli.store import pieces


@contextlib.contextmanager
def tiny_pieces(most_rows, counted_every_s=1999):
    """The odd period puts the cuts anywhere within a step."""
    with mock.patch.multiple(pieces, MOST_ROWS=most_rows, SHORT_S=0, COUNTED_EVERY_S=counted_every_s):
        yield
