"""The time at which the rows of `sites` and `remarks` stand in InfluxDB.

They describe no moment, so they stand at 1970, where every time range's end finds them. A retention limit
would drop them there. They then stand at the start of the day, and move on each day.
"""

import time

from ..analytics.arrays import DAY_S, HOUR_S
from .backlog import Owed
from .database import Database
from .lines import line_protocol
from .posting import Poster
from .tables import SITES
from .tables.energy import REMARKS

STAMPED = (SITES, REMARKS)
"""The tables whose rows stand at that time."""
ALL_TIME = 0, 2**32
"""Wherever a site's row may stand."""

_NOTE = "influxdb-sites-at"
_MOVING = -1
"""In the note: a move was begun, so the rows may stand at either time."""
_TRUSTED_S = HOUR_S / 2  # half of the shortest retention period


class SiteStamp:
    """Finds that time by trying it, since a login that only writes cannot read the retention period."""

    def __init__(self, store: Database, poster: Poster) -> None:
        noted = int(store.notes.get(_NOTE, 0))
        self.time, self._was_interrupted = max(noted, 0), noted == _MOVING
        self._store, self._poster = store, poster
        self._tried_at: float | None = None

    @property
    def has_expired(self) -> bool:
        return self.time <= self._poster.expired_until

    def renew(self) -> None:
        """If it is time to try again and the rows must move, put all of them into the backlog."""
        now = int(time.time())
        if self._tried_at and abs(now - self._tried_at) < _TRUSTED_S and not self.has_expired:
            return
        with self._store.lock:
            stamped = [one for one in self._store.all_series() if one.table in STAMPED and one.stored_span]
        owed = [Owed(one, 0, 0, None) for one in stamped if one.table is SITES]
        # The last is for a server whose clock is ahead of ours: something must be written.
        for stamp in (
            0,
            now - now % DAY_S,
            now - now % HOUR_S,
            max(now, self._poster.expired_until + HOUR_S),
        ):
            if owed and stamp > self._poster.expired_until:
                list(self._poster.post(line_protocol(self._store.reader, SITES, owed, stamp).slice(0, 1)))
                if stamp > self._poster.expired_until:
                    break
        else:
            return
        self._tried_at = now
        if stamp != self.time or self._was_interrupted:
            self.time, self._was_interrupted = stamp, False
            with self._store.lock:
                self._store.set_note(_NOTE, str(_MOVING))
                self._store.backlog.owe_everything(stamped, ALL_TIME)

    def remember(self) -> None:
        """Note the time if no site's row is owed. Call this under the same lock that marks rows as sent.

        Otherwise a stop could come between the two, and the next start would look for the rows in the
        wrong place.
        """
        if all(one.series.table not in STAMPED for one in self._store.backlog.owed()):
            self._store.set_note(_NOTE, str(self.time) if self.time else None)
