"""Stands where the publisher does and keeps what it is handed, so that a test can count every row sent."""

import math
from collections import defaultdict

from tuuli.analytics.readings.quantities import OBSERVED
from tuuli.ingest.batches import Forecasts, Holdings, Observations


class Killed(BaseException):
    """The process ends here."""


class Recorder:
    def __init__(self):
        self.batches = []
        self.values = defaultdict(dict)
        """(site, quantity or as-given model) -> {time: value}"""
        self.sends_left = math.inf

    async def send(self, batch):
        if self.sends_left == 0:
            raise Killed
        self.sends_left -= 1
        self.batches.append(batch)
        columns = batch.values if isinstance(batch, Observations) else {}
        if isinstance(batch, Forecasts) and batch.issued is None:
            columns = {batch.model: batch.values}
        for quantity, column in columns.items():
            rows = zip(batch.time.tolist(), column.tolist(), strict=True)
            self.values[batch.site, quantity] |= {at: value for at, value in rows if not math.isnan(value)}

    async def drain(self):
        return []

    async def ask(self, site, start, end, of, model):
        if of == "runs":
            return Holdings(None, [], False, None)
        is_asked = {"irradiance": "irradiance_wm2".__eq__, "as-given": lambda name: name == model}.get(
            of, lambda name: name in OBSERVED and name != "irradiance_wm2"
        )
        series = [held for (own, name), held in self.values.items() if own == site and is_asked(name)]
        times = sorted({at for held in series for at in held})
        spans = []
        for at in (at for at in times if start < at <= end):
            first = spans.pop()[0] if spans and at - spans[-1][1] <= 3 * 3600 else at
            spans.append((first, at))
        return Holdings(max(times, default=None), spans, False, None)

    def times(self, site, quantity="wind_speed_ms"):
        return sorted(self.values[site, quantity])

    def forecasts(self):
        return [batch for batch in self.batches if isinstance(batch, Forecasts)]
