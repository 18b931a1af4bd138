"""Keeping InfluxDB a copy of the store. Rows are sent from the store, so no commit waits for InfluxDB."""

import logging
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pyarrow as pa

from ..config.connections import InfluxDB
from ..config.names import iso_time
from .backlog import Owed
from .database import Database
from .influx import Influx, InfluxError
from .lines import count_rows, line_protocol
from .posting import Poster
from .recovery.damage import DamageError
from .schema import Table
from .series import BEGINNING, Series
from .site_stamp import ALL_TIME, STAMPED, SiteStamp

log = logging.getLogger(__name__)

_PART_ROWS = 30_000
_ROUND_PARTS = 4
_ROW_S = 600  # a row every ten minutes, to judge the size of a part
_ROUND_GAP_S = 0.02
_SHORTEST_WAIT_S, _LONGEST_WAIT_S = 0.25, 30
_TARGET_NOTE = "influxdb"
_FAILURES = (InfluxError, DamageError, duckdb.Error, OSError)


class Mirror:
    """Keeps InfluxDB a copy of the store: sends the backlog from a thread of its own, a round at a time."""

    def __init__(self, store: Database, settings: InfluxDB, resend: bool = False) -> None:
        self.problem: str | None = None
        """Why the backlog is not moving just now."""
        self._store = store
        self._influx = Influx(settings)
        self._poster = Poster(self._influx, _PART_ROWS)
        self._sites = SiteStamp(store, self._poster)
        self.refusals = self._poster.refusals
        """By site, InfluxDB's reason for dropping rows that it will never take."""
        self._progressed_at = self._paced_until = float("-inf")
        self._warned: set[str] = set()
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

    def flush(self, patience_s: float) -> str | None:
        """Send the backlog from this thread, in place of `start`. Return why some is left, or None."""
        deadline = time.monotonic() + patience_s
        try:
            self._influx.connect()
            while self._send_round():
                if time.monotonic() > deadline and self.owed_sites():
                    return "InfluxDB has not caught up yet"
        except _FAILURES as error:
            return str(error)
        finally:
            self._influx.close()
        return None

    def owed_sites(self) -> set[str]:
        return {owed.series.tags[0] for owed in self._owed()}

    def owed_rows(self) -> int:
        owed = _by_table(self._owed())
        return sum(count_rows(self._store.reader, table, some) for table, some in owed.items())

    @property
    def obstacle(self) -> str | None:
        """Return `problem`, unless that is only a quota under which the backlog keeps moving."""
        return None if time.monotonic() < self._paced_until else self.problem

    def _owed(self) -> list[Owed]:
        with self._store.lock:
            return self._store.backlog.owed()

    def _run(self) -> None:
        connected, wait_s = False, _SHORTEST_WAIT_S
        while not self._stop.is_set():
            self._wake.clear()
            began = time.monotonic()
            try:
                if not connected:
                    self._influx.connect()
                sent = self._send_round()
            except _FAILURES as error:
                if self._stop.is_set():
                    break
                connected, wait_s = False, _SHORTEST_WAIT_S if self._progressed_at > began else wait_s
                self._stop.wait(max(wait_s, self._note_failure(error)))
                wait_s = min(wait_s * 2, _LONGEST_WAIT_S)
                continue
            if self.problem and self._paced_until < began:
                log.info("InfluxDB works again.")
            self.problem, connected, wait_s = None, True, _SHORTEST_WAIT_S
            if not sent:
                self._wake.wait()
                self._stop.wait(_ROUND_GAP_S)
        self._influx.close()

    def _note_failure(self, error: Exception) -> float:
        """Note a failure, and return the pause that the server asks for."""
        asked_s = min(error.retry_after_s or 0, 3600) if isinstance(error, InfluxError) else 0
        if isinstance(error, InfluxError) and error.status == 429:
            self._paced_until = self._progressed_at + 3 * (asked_s or _LONGEST_WAIT_S)
            self._warn_once("quota", f"{error}. The rows are kept, and sent as fast as it allows.")
        else:
            self._paced_until = float("-inf")
            if self.problem != str(error):
                log.warning("%s. The rows are kept, and sent when it works again.", error)
        self.problem = str(error)
        return asked_s

    def _send_round(self) -> bool:
        """Send a part of the backlog. Return False if the backlog was empty."""
        if not self._owed():
            # The retention period may be longer by the next time.
            self._poster.expired_until = BEGINNING
            return False
        try:
            self._sites.renew()
            with self._store.lock:
                parts = _next_round(self._store.backlog.owed())
                self._store.backlog.begin([owed for part in parts for owed in part])
            for owed in (owed for part in parts for owed in part if owed.stale):
                self._delete_stale(owed)
            self._send_parts(parts)
        except InfluxError as error:
            if error.status != 404 or not self._influx.create_database():
                raise
            self._owe_everything()
        return True

    def _send_parts(self, parts: list[list[Owed]]) -> None:
        failed = threading.Event()

        def send(part: list[Owed]) -> None:
            try:
                if not failed.is_set():
                    self._send_part(part)
            except BaseException:
                failed.set()
                raise

        # Two at a time, so that one part is formatted while InfluxDB takes another.
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(send, parts))

    def _send_part(self, part: list[Owed]) -> None:
        """Progress is noted after each piece, so that a failure costs only what is left."""
        tables = _by_table(sorted(part, key=lambda owed: owed.series.id))
        lines = pa.concat_tables(
            line_protocol(self._store.reader, table, some, self._sites.time if table in STAMPED else None)
            for table, some in tables.items()
        )
        waiting = [owed for some in tables.values() for owed in some]
        for done in self._poster.post(lines):
            if done < len(lines):
                id, at = (lines[name][done].as_py() for name in ("series", "time"))
                place = next(place for place, owed in enumerate(waiting) if owed.series.id == id)
                sent, waiting = [(owed.series, owed.last) for owed in waiting[:place]], waiting[place:]
                begun = [] if waiting[0].series.table in STAMPED else [(waiting[0].series, at - 1)]
                self._advance(sent + begun)
        self._warn_of_expired_rows(part)
        self._advance([(owed.series, owed.last) for owed in waiting])

    def _advance(self, progress: list[tuple[Series, int]]) -> None:
        self._progressed_at = time.monotonic()
        with self._store.lock:
            for series, until in progress:
                # A site's row that proved too old is still owed, at a later time.
                if series.table not in STAMPED or not self._sites.has_expired:
                    self._store.backlog.advance(series, until)
            if any(series.table in STAMPED for series, _ in progress):
                self._sites.remember()

    def _delete_stale(self, owed: Owed) -> None:
        assert owed.stale
        try:
            self._influx.delete(owed.series, ALL_TIME if owed.series.table in STAMPED else owed.stale)
        except InfluxError as error:
            # Version 3, and servers that only copy the write route, cannot delete. The writes must go on.
            if error.status not in (400, 404, 405, 422, 501):
                raise
            self._warn_once("delete", f"Outdated points stay in InfluxDB, as deleting them failed: {error}")
        self._advance([(owed.series, owed.first - 1)])

    def _warn_of_expired_rows(self, part: list[Owed]) -> None:
        until = self._poster.expired_until
        if any(one.series.table not in STAMPED and one.first <= min(until, one.last) for one in part):
            self._warn_once(
                "expired",
                "InfluxDB does not take rows older than its retention period, such as that of "
                f"{iso_time(until)}. They stay in the store.",
            )

    def _warn_once(self, subject: str, text: str) -> None:
        with self._store.lock:
            if subject not in self._warned:
                self._warned.add(subject)
                log.warning("%s", text)

    def _owe_everything(self) -> None:
        with self._store.lock:
            self._store.backlog.owe_everything(self._store.all_series())


def _next_round(owed: list[Owed]) -> list[list[Owed]]:
    """Return a round's parts. The series least behind come first, so live rows never wait for history."""
    parts: list[list[Owed]] = []
    free_rows = 0
    for one in sorted(owed, key=lambda one: one.last - one.first):
        if free_rows <= 0:
            if len(parts) == _ROUND_PARTS:
                break
            parts.append([])
            free_rows = _PART_ROWS
        last = min(one.last, one.first + (_PART_ROWS - 1) * _ROW_S)
        parts[-1].append(one._replace(last=last))
        free_rows -= (last - one.first) // _ROW_S + 1
    return parts


def _by_table(owed: list[Owed]) -> dict[Table, list[Owed]]:
    tables: dict[Table, list[Owed]] = defaultdict(list)
    for one in owed:
        tables[one.series.table].append(one)
    return tables
