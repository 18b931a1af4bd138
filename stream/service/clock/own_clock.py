"""Whether this machine's clock can be trusted."""

import logging
import math
import threading
import time

from ....analytics.arrays import DAY_S
from ....config.names import iso_time
from ....ingest.equipment.findings import length_in_words
from . import system
from .senders import Senders, Stamp

log = logging.getLogger(__name__)

BACKLOG_S = 10
"""For this long after a session is resumed, a message may be one that the broker has kept."""
JUMP_S = 60
_EARLIEST = 1_735_689_600  # 2025-01-01, which is before tuuli's first release
_LONGEST_ABSENCE_S = 30 * DAY_S
_SETTLING_S = 600
_JUDGED_EVERY_S = 0.5


class OwnClock:
    """Any thread may use it. A time service, or the user, can vouch for the clock until its next jump."""

    def __init__(self, newest_commit: float | None) -> None:
        self._newest = newest_commit
        """The latest time that the clock has shown while it was trusted."""
        self._offset_s = time.time() - system.steady_s()
        self._senders, self._lock = Senders(), threading.Lock()
        self._doubt: str | None = None
        self._is_vouched_for = self._senders_doubt = False
        self._behind_s = 0.0
        """How far before the newest commit the clock has been since its last jump."""
        self._unexplained_jump: tuple[float, float] | None = None
        """When the clock jumped, by the steady clock, and how far."""
        self._judged_at, self._trusted_since = -math.inf, system.steady_s()

    @property
    def doubt(self) -> str | None:
        """Why the clock is not to be trusted, or None."""
        with self._lock:
            self._update()
            return self._doubt

    @property
    def problem(self) -> str | None:
        """The doubt, with what follows from it, for `/healthz`."""
        return (doubt := self.doubt) and _in_full(doubt)

    @property
    def trusted_s(self) -> float:
        """For how long the clock has run without a doubt or a jump."""
        return 0 if self.doubt else system.steady_s() - self._trusted_since

    @property
    def needs_senders(self) -> bool:
        """Whether the senders' time stamps could change the verdict."""
        return not self._is_vouched_for

    def time_at(self, steady_s: float) -> float:
        """Return the Unix time of a moment of the steady clock, by what our clock says now."""
        return steady_s + time.time() - system.steady_s()

    def hear(self, sender: str, stamp: Stamp) -> None:
        with self._lock:
            self._update()
            self._senders.hear(sender, stamp, system.steady_s())
            if stamp.is_early or self._doubt:
                self._judged_at = -math.inf

    def forget_senders(self) -> None:
        """Start anew, because the senders' stamps are now read under other settings."""
        with self._lock:
            self._senders, self._judged_at = Senders(), -math.inf

    def trust(self) -> None:
        """Take the user's word that the clock is right."""
        with self._lock:
            self._update()
            self._is_vouched_for, self._judged_at = True, -math.inf

    def _update(self) -> None:
        steady, now = system.steady_s(), time.time()
        jump_s, self._offset_s = now - steady - self._offset_s, now - steady
        if abs(jump_s) > JUMP_S:
            self._note_jump(jump_s, steady, now)
        elif steady - self._judged_at < _JUDGED_EVERY_S:
            return
        is_synchronised = system.is_synchronised()
        self._is_vouched_for |= bool(is_synchronised)
        before, self._judged_at = self._doubt, steady
        self._doubt = None if self._is_vouched_for else self._judge(steady, now, is_synchronised is not None)
        if self._doubt:
            self._trusted_since = steady
        else:
            self._behind_s = 0
            self._newest = now if self._is_vouched_for else max(now, self._newest or now)
        if self._doubt and not before:
            log.warning("%s.", _in_full(self._doubt).replace("this", "This", 1))
        elif before and not self._doubt:
            log.info("The clock is trusted again.")

    def _note_jump(self, jump_s: float, steady: float, now: float) -> None:
        log.warning("The clock has jumped %s.", _direction(jump_s))
        # A clock that was doubted has probably been set right, and one that was trusted may have gone wrong.
        self._unexplained_jump = None if self._doubt else (steady, jump_s)
        self._behind_s = 0
        if self._senders_doubt and self._newest:
            self._newest = min(self._newest, now)
        self._senders, self._is_vouched_for, self._trusted_since = Senders(), False, steady

    def _judge(self, steady: float, now: float, could_be_vouched_for: bool) -> str | None:
        says, self._senders_doubt = f"it says {iso_time(int(now))}", False
        if now < _EARLIEST:
            return f"{says}, and so has not been set"
        # A sender on this machine shares its clock, so senders cannot outweigh a commit.
        if self._newest and now < self._newest - JUMP_S:
            self._behind_s = self._behind_s or self._newest - now
            return f"{says}, which is before the newest commit at {iso_time(int(self._newest))}"
        if not self._senders.confirm:
            if self._behind_s:
                behind = length_in_words(int(self._behind_s))
                return f"it was {behind} before the newest commit, and has not been set since"
            if self._newest and now > self._newest + _LONGEST_ABSENCE_S and could_be_vouched_for:
                absence = length_in_words(int(now - self._newest))
                return f"{says}, {absence} after the newest commit, and is not synchronised"
            if self._unexplained_jump and steady - self._unexplained_jump[0] < _SETTLING_S:
                return f"it has jumped {_direction(self._unexplained_jump[1])}, and is not synchronised"
        contradiction = self._senders.contradiction(steady)
        self._senders_doubt = contradiction is not None
        return contradiction


def _direction(jump_s: float) -> str:
    return f"{length_in_words(60 * round(abs(jump_s) / 60))} {'ahead' if jump_s > 0 else 'back'}"


def _in_full(doubt: str) -> str:
    return (
        f"this machine's clock is doubted: {doubt}. What arrives is kept, and nothing is dated by the clock. "
        "Set the clock, or if it is right, run `tuuli reload --trust-clock`"
    )
