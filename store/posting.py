"""Posting lines to InfluxDB in pieces that fit its limits, so that a line it refuses costs no other."""

import logging
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from .arrow import to_arrow, to_rows
from .influx import Influx, InfluxError, LinesRefusedError
from .lines import as_bytes
from .series import BEGINNING

log = logging.getLogger(__name__)


class Poster:
    """Writes tables of `line_protocol`, learning from refusals how much InfluxDB takes, and how far back."""

    def __init__(self, influx: Influx, most_rows: int) -> None:
        self.refusals: dict[str, str] = {}
        """By site, InfluxDB's reason for dropping rows that it will never take."""
        self.expired_until = BEGINNING
        """The newest time that is known to lie before the retention period."""
        self._influx = influx
        self._rows = self._most_rows = most_rows

    def post(self, lines: pa.Table) -> Iterator[int]:
        """Yields how many of the lines are dealt with, after each piece. Raises if the rest must wait."""
        done = 0
        while done < len(lines):
            piece = lines.slice(done, self._rows)
            try:
                self._write(piece)
            except InfluxError as error:
                if error.status == 413 and len(piece) > 1:
                    self._rows = self._most_rows = len(piece) // 2
                    continue
                if error.status == 429:
                    # A piece that is larger than the whole quota would be refused for ever.
                    self._rows = max(len(piece) // 2, 1)
                raise
            if len(piece) >= self._rows:
                self._rows = min(2 * self._rows, self._most_rows)
            done += len(piece)
            yield done

    def _write(self, piece: pa.Table) -> None:
        time = _times(piece)
        if (time <= self.expired_until).any():
            piece = _taken(piece, np.flatnonzero(time > self.expired_until))
            time = _times(piece)
        if not len(piece):
            return
        try:
            self._influx.write(as_bytes(piece["line"]))
        except LinesRefusedError as error:
            if len(piece) > 1 and not error.others_kept:
                # The newer half goes first: once a line of it proves too old, all older ones are spared.
                for half in np.array_split(np.argsort(-time, kind="stable"), 2):
                    self._write(_taken(piece, half))
            elif error.too_old:
                dropped = min(max(error.dropped or 1, 1), len(time))
                self.expired_until = max(self.expired_until, int(np.sort(time)[dropped - 1]))
            else:
                self._refused(piece, error)

    def _refused(self, piece: pa.Table, error: InfluxError) -> None:
        keys = {line.partition(" ")[0] for line in piece["line"].to_pylist() if line}
        sites = {key.partition(",site=")[2].partition(",")[0] for key in keys}
        if not sites <= self.refusals.keys():
            log.error("%s. Once that is mended, `tuuli serve --resend` sends everything again.", error)
        self.refusals.update(dict.fromkeys(sites, str(error)))


def _times(lines: pa.Table) -> np.ndarray:
    return to_rows(lines.select(["time"]))["time"]


def _taken(lines: pa.Table, places: np.ndarray) -> pa.Table:
    return lines.take(to_arrow({"place": places})["place"])
