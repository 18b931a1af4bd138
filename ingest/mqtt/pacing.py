"""Playing history back at a chosen speed, all sites together."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence

import numpy as np

from ...analytics.arrays import Times
from ..batches import Batch, Forecasts, Prices, SiteInfo, TimedBatch

_SHORTEST_PAUSE_S = 0.05


async def paced(
    batches: Sequence[Batch | Prices], speed: float
) -> AsyncIterator[tuple[Batch | Prices, float]]:
    """Each row when it is due, with the share of the period that has passed."""
    timed: list[tuple[TimedBatch, Times]] = []
    for batch in batches:
        if isinstance(batch, SiteInfo):
            yield batch, 0.0
        elif len(batch.time):
            due = batch.issued if isinstance(batch, Forecasts) and batch.issued is not None else batch.time
            order = np.argsort(due, kind="stable")
            timed.append((batch.rows(order), due[order]))
    if not timed:
        return
    first, last = min(due[0] for _, due in timed), max(due[-1] for _, due in timed)
    started, reached = time.monotonic(), first - 1
    while reached < last:
        now = min(first + int((time.monotonic() - started) * speed), last)
        for batch, due in timed:
            rows = slice(*due.searchsorted([reached, now], side="right"))
            if rows.start < rows.stop:
                yield batch.rows(rows), float((now - first) / max(last - first, 1))
        reached = now
        await asyncio.sleep(_SHORTEST_PAUSE_S)
