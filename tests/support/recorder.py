"""Stands where the publisher does and keeps what it is handed, so that a test can count every row sent."""

import math
from collections import defaultdict

from tuuli.ingest.batches import Forecasts, Holdings, Observations


class Killed(BaseException):
    """The process ends here."""


class Recorder:
    def __init__(self):
        self.batches = []
        self.values = defaultdict(dict)
        """(site, quantity) -> {time: value}"""
        self.sends_left = math.inf

    async def send(self, batch):
        if self.sends_left == 0:
            raise Killed
        self.sends_left -= 1
        self.batches.append(batch)
        for quantity, column in batch.values.items() if isinstance(batch, Observations) else ():
            rows = zip(batch.time.tolist(), column.tolist(), strict=True)
            self.values[batch.site, quantity] |= {at: value for at, value in rows if not math.isnan(value)}

    async def drain(self):
        return []

    async def ask(self, site, start, end):
        times = sorted({at for (own, _), held in self.values.items() if own == site for at in held})
        spans = []
        for at in (at for at in times if start < at <= end):
            first = spans.pop()[0] if spans and at - spans[-1][1] <= 3 * 3600 else at
            spans.append((first, at))
        return Holdings(max(times, default=None), spans, False, None)

    def times(self, site, quantity="wind_speed_ms"):
        return sorted(self.values[site, quantity])

    def forecasts(self):
        return [batch for batch in self.batches if isinstance(batch, Forecasts)]
