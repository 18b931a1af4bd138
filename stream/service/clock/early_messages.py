"""The messages that our own clock would refuse, kept in case it is that clock which is wrong."""

import json
from collections import OrderedDict
from typing import Any

from ....analytics.arrays import DAY_S
from ....config.limits import Limits
from ....ingest.batches import Observations
from ....ingest.mqtt.decoding import Decoded
from ....ingest.mqtt.link import Received
from ....store.database import Database
from ..arrival import Arrival
from . import system
from .own_clock import JUMP_S, OwnClock
from .senders import Stamp

_NOTE = "early/"
_MOST_HELD_BYTES, _MOST_REFUSED_BYTES = 64_000_000, 16_000_000


class EarlyMessages:
    """While the clock is doubted, such a message is *held*: it is committed as a note, and acknowledged.

    Otherwise it is *refused*, but stays in memory for a day, since the clock may yet jump or come into doubt.
    Either way it is later judged by the time of its arrival, so that waiting never makes it acceptable.
    Only one thread at a time may use this class.
    """

    def __init__(self, clock: OwnClock, notes: dict[str, str], limits: Limits) -> None:
        self._clock = clock
        self._held: dict[str, Arrival] = {}
        self._refused: OrderedDict[str, Arrival] = OrderedDict()
        self._held_bytes = self._refused_bytes = self._number = 0
        self._load(notes, limits)

    @property
    def must_wait(self) -> bool:
        """Whether so much is held that further messages have to stay with the broker."""
        return self._held_bytes > _MOST_HELD_BYTES

    def holds(self, arrival: Arrival, decoded: Decoded, store: Database) -> bool:
        """Look at a decoded message. Return True if it is now held, in place of being accepted or refused."""
        if arrival.note:
            store.set_note(arrival.note, None)
        if decoded.replayed or not (self._clock.needs_senders or decoded.refusal):
            return False
        unjudged = arrival.decoded_at_any_time() if decoded.refusal else decoded
        is_early = unjudged.refusal != decoded.refusal
        if not arrival.was_kept:
            self._tell_clock(arrival, unjudged, is_early)
        if not is_early or unjudged.replayed:
            return False
        if self._clock.doubt:
            self._hold(arrival, store)
            return True
        if self._clock.needs_senders:
            self._remember_refused(arrival)
        return False

    def hold_refused_if_doubted(self, store: Database) -> None:
        """Have the refused messages outlive a restart, once the clock has come into doubt."""
        while self._refused and self._clock.doubt and not self.must_wait:
            self._hold(self._forget_oldest_refused(), store)

    def take_due(self) -> list[Arrival]:
        """Return the messages that are to be judged again, now that the clock is trusted or has jumped."""
        if not (self._held or self._refused) or self._clock.doubt:
            return []
        due, self._held, self._held_bytes = list(self._held.values()), {}, 0
        while self._refused:
            oldest = next(iter(self._refused.values()))
            has_jumped = abs(self._clock.time_at(oldest.arrived) - oldest.judged_at) > JUMP_S
            if not (has_jumped or system.steady_s() - oldest.arrived > DAY_S):
                break
            self._forget_oldest_refused()
            if has_jumped:
                due.append(oldest)
        for arrival in due:
            arrival.is_committed, arrival.was_kept = False, True
        return due

    def _tell_clock(self, arrival: Arrival, unjudged: Decoded, is_early: bool) -> None:
        # The feeds, which ask for receipts, fetch what our own clock takes for the present.
        if isinstance(batch := unjudged.content, Observations) and len(batch.time) and not unjudged.receipt:
            offset_s = int(batch.time.max()) - arrival.judged_at
            stamp = Stamp(offset_s, is_early and offset_s > 0, arrival.is_queued, bool(arrival.note))
            self._clock.hear(batch.site, stamp)

    def _hold(self, arrival: Arrival, store: Database) -> None:
        arrival.note, message = _NOTE + arrival.digest, arrival.message
        self._held_bytes += arrival.size * (arrival.note not in self._held)
        self._held[arrival.note], self._number = arrival, self._number + 1
        payload = message.payload.decode("latin-1")
        store.set_note(
            arrival.note,
            json.dumps([self._number, arrival.judged_at, message.topic, payload, message.retained]),
        )

    def _remember_refused(self, arrival: Arrival) -> None:
        if arrival.digest not in self._refused:
            self._refused[arrival.digest] = arrival
            self._refused_bytes += arrival.size
        while self._refused_bytes > _MOST_REFUSED_BYTES:
            self._forget_oldest_refused()

    def _forget_oldest_refused(self) -> Arrival:
        _, arrival = self._refused.popitem(last=False)
        self._refused_bytes -= arrival.size
        return arrival

    def _load(self, notes: dict[str, str], limits: Limits) -> None:
        """Take the messages of an earlier run. The last of them arrived no later than now."""
        saved: list[list[Any]] = sorted(
            [*json.loads(text), key] for key, text in notes.items() if key.startswith(_NOTE)
        )
        last, started = max((one[1] for one in saved), default=0), system.steady_s()
        for number, arrived, topic, payload, retained, key in saved:
            message = Received(topic, payload.encode("latin-1"), 0, 0, retained)
            arrival = Arrival(message, limits, is_queued=True, arrived=started - (last - arrived))
            arrival.note = key
            self._held[key], self._number = arrival, number
            self._held_bytes += arrival.size
            # If the clock is as wrong as it was, the messages raise the doubt again.
            refusal, unjudged = arrival.decoded().refusal, arrival.decoded_at_any_time()
            self._tell_clock(arrival, unjudged, unjudged.refusal != refusal)
