"""A day-ahead market's calendar: its delivery days, and the gate at which each day is sold."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from ..arrays import DAY_S, HOUR_S, Ints, Times
from ..local_time import local_seconds


@dataclass(frozen=True)
class Gate:
    """The local time at which the next day's energy is sold.

    A day is a local date, counted from 1 January 1970. It has 23, 24 or 25 hours.
    """

    zone: ZoneInfo
    clock_s: int = 12 * HOUR_S
    """What the local clock shows at the gate, in seconds after midnight."""

    def delivery_day(self, start: Times) -> Ints:
        """Return the day to which the intervals that start at these times belong."""
        return local_seconds(start, self.zone) // DAY_S

    def day_start(self, day: int) -> int:
        """Return the time at which a day begins. It ends at `day_start(day + 1)`."""
        return self._time_at(day * DAY_S)

    def closes(self, day: int) -> int:
        """Return the time of the gate for a delivery day, which is on the day before."""
        return self._time_at((day - 1) * DAY_S + self.clock_s)

    def before(self, start: Times) -> Times:
        """Return the time of the gate for the intervals that start at these times."""
        days, place = np.unique(self.delivery_day(start), return_inverse=True)
        return np.array([self.closes(day) for day in days.tolist()], np.int64)[place]

    @property
    def longest_lead_s(self) -> int:
        """At most how long after its gate a delivery day ends, with an hour for a change of the clocks."""
        return 2 * DAY_S - self.clock_s + HOUR_S

    def _time_at(self, local_s: int) -> int:
        """Return when the clocks show `local_s`; the first time, if they show it twice."""
        return int((datetime(1970, 1, 1, tzinfo=self.zone) + timedelta(seconds=local_s)).timestamp())
