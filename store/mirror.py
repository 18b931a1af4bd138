"""Keeping InfluxDB a copy of the store. It is fed from the store, so intake never waits for it."""

import logging
import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pyarrow as pa

from ..config.connections import InfluxDB
from .backlog import Owed
from .database import Store
from .influx import Influx, InfluxError
from .lines import as_bytes, count_rows, line_protocol
from .schema import Table

log = logging.getLogger(__name__)

_PART_ROWS = 30_000
_ROUND_PARTS = 4
_ROW_S = 600  # a row every ten minutes, to judge the size of a part
_ROUND_GAP_S = 0.02
_LONGEST_WAIT_S = 30
_TARGET_NOTE = "influxdb"


class Mirror:
    """Sends the store's backlog from a thread of its own, a bounded round at a time."""

    def __init__(self, store: Store, settings: InfluxDB, resend: bool = False) -> None:
        self.problem: str | None = None
        """Why the backlog is not moving."""
        self.refusals: dict[str, str] = {}
        """By site, InfluxDB's reason for dropping rows that it will never take."""
        self._store = store
        self._influx = Influx(settings)
        self._post_rows = _PART_ROWS
        self._wake, self._stop = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="influxdb", daemon=True)

        target = f"{settings.url} {settings.org or ''} {settings.bucket}"
        if resend or store.notes.get(_TARGET_NOTE) != target:
            self._owe_everything()
            store.set_note(_TARGET_NOTE, target)
            store.commit([], save_backlog=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def stop(self, patience_s: float) -> None:
        self._stop.set()
        self._wake.set()
        self._thread.join(patience_s)

    def owed_sites(self) -> set[str]:
        with self._store.lock:
            return {owed.series.tags[0] for owed in self._store.backlog.owed()}

    def owed_rows(self) -> int:
        with self._store.lock:
            owed = self._store.backlog.owed()
        return sum(count_rows(self._store.reader, table, some) for table, some in _by_table(owed).items())

    def _run(self) -> None:
        connected, wait_s = False, 0.25
        while not self._stop.is_set():
            self._wake.clear()
            try:
                if not connected:
                    self._influx.connect()
                sent = self._send_round()
            except (InfluxError, duckdb.Error, OSError) as error:
                if self._stop.is_set():
                    break
                if self.problem != str(error):
                    log.warning("%s. The rows are kept, and sent when it works again.", error)
                self.problem, connected = str(error), False
                asked_s = error.retry_after_s if isinstance(error, InfluxError) else None
                self._stop.wait(max(wait_s, min(asked_s or 0, 3600)))
                wait_s = min(wait_s * 2, _LONGEST_WAIT_S)
                continue
            if self.problem:
                log.info("InfluxDB works again.")
            self.problem, connected, wait_s = None, True, 0.25
            if not sent:
                self._wake.wait()
                self._stop.wait(_ROUND_GAP_S)
        self._influx.close()

    def _send_round(self) -> bool:
        with self._store.lock:
            backlog = self._store.backlog
            parts = _next_round(backlog.owed())
            sending = [owed for part in parts for owed in part]
            backlog.begin(sending)
        for owed in sending:
            if owed.stale:
                self._delete(owed, owed.stale)
        try:
            # Two at a time, so that one part is formatted while InfluxDB takes another.
            with ThreadPoolExecutor(2) as pool:
                list(pool.map(self._send_part, parts))
        except InfluxError as error:
            if error.status != 404 or not self._influx.create_database():
                raise
            self._owe_everything()
        with self._store.lock:
            backlog.finish(sending)
        return bool(sending)

    def _send_part(self, part: list[Owed]) -> None:
        tables = (line_protocol(self._store.reader, table, some) for table, some in _by_table(part).items())
        self._post(pa.chunked_array([table.combine_chunks() for table in tables]))

    def _post(self, lines: pa.ChunkedArray) -> None:
        while len(lines):
            piece = lines[: self._post_rows]
            try:
                self._influx.write(as_bytes(piece))
            except InfluxError as error:
                if error.status == 413 and len(piece) > 1:
                    self._post_rows = len(piece) // 2
                    continue
                if error.status not in (400, 422):
                    raise
                # InfluxDB has kept the lines that it can take, and would refuse the others for ever.
                keys = {line.partition(" ")[0] for line in piece.to_pylist()}
                self._refused({key.partition(",site=")[2].partition(",")[0] for key in keys}, error)
            lines = lines[len(piece) :]

    def _delete(self, owed: Owed, span: tuple[int, int]) -> None:
        try:
            self._influx.delete(owed.series, span)
        except InfluxError as error:
            # Servers that only copy the write route cannot delete; that must not hold up the writes.
            if error.status not in (400, 404, 405, 422, 501):
                raise
            log.warning("Outdated points of %s stay, as deleting them failed: %s", owed.series.tags[0], error)

    def _refused(self, sites: set[str], error: InfluxError) -> None:
        if not sites <= self.refusals.keys():
            log.error("%s. Once that is mended, `tuuli serve --resend` sends everything again.", error)
        self.refusals.update(dict.fromkeys(sites, str(error)))

    def _owe_everything(self) -> None:
        with self._store.lock:
            self._store.backlog.owe_everything(self._store.all_series())


def _next_round(owed: list[Owed]) -> list[list[Owed]]:
    """Its parts. The least behind come first, so that live rows do not queue behind a backfill."""
    parts: list[list[Owed]] = []
    room = 0
    for one in sorted(owed, key=lambda one: one.last - one.first):
        if room <= 0:
            if len(parts) == _ROUND_PARTS:
                break
            parts.append([])
            room = _PART_ROWS
        last = min(one.last, one.first + (_PART_ROWS - 1) * _ROW_S)
        parts[-1].append(one._replace(last=last))
        room -= (last - one.first) // _ROW_S + 1
    return parts


def _by_table(owed: list[Owed]) -> dict[Table, list[Owed]]:
    tables: dict[Table, list[Owed]] = defaultdict(list)
    for one in owed:
        tables[one.series.table].append(one)
    return tables
