"""A market's prices as the engine holds them: merging what arrives, and reading them for intervals."""

import math

import numpy as np

from ...analytics.arrays import DAY_S, HOUR_S, MINUTE_S, Flags, Floats, Ints, Times
from ...analytics.markets.intervals import IntervalValues
from ...analytics.markets.settlement import (
    DAY_AHEAD,
    IMBALANCE,
    PRICE_NAMES,
    SHORTAGE,
    SURPLUS,
    IntervalPrices,
)
from ...config.markets import Market
from ...ingest.batches import MAX_STEP_MINUTES, Prices
from ...ingest.mqtt.decoding import RefusedError
from ...store.schema import Rows, is_blank, select
from ...store.series import MemoryStore
from ...store.tables.markets import PRICES

_LONGEST_S = MAX_STEP_MINUTES * MINUTE_S
_REPLACED_BY = {DAY_AHEAD: (), IMBALANCE: (SURPLUS, SHORTAGE), SURPLUS: (IMBALANCE,), SHORTAGE: (IMBALANCE,)}
"""An interval has one imbalance price or two, so each form replaces the other."""


class MarketPrices:
    """The prices of one market in its present currency. All its sites read the same series."""

    def __init__(self, market: Market, store: MemoryStore) -> None:
        self.market, self.series = market, store.series(PRICES, market.id, market.currency)

    def merge(self, batch: Prices) -> int | None:
        """Add a batch, and return the time after which an interval's price may differ, or None.

        The last value received wins, but a missing one never. A price also replaces the shorter ones that
        lie within its interval, so that an hour's revised price does not mix with its former quarters.
        """
        market = self.market
        if batch.currency not in (None, market.currency):
            raise RefusedError(
                f"the prices are in {batch.currency}, but markets.{market.id}.currency is {market.currency}"
            )
        if not len(batch.time):
            return None
        minutes, since = math.ceil(batch.step_minutes or 0), int(batch.time.min()) - _LONGEST_S
        rows = _with_times(self.series.read(since), batch.time)
        for name, values in batch.values.items():
            end, values = batch.time[~np.isnan(values)], values[~np.isnan(values)]
            is_at, is_within = np.isin(rows["time"], end), _within(rows["time"], end, minutes * MINUTE_S)
            for other in (name, *_REPLACED_BY[name]):
                lengths = rows[f"{other}_minutes"]
                replaced = (is_within & (lengths < minutes)) | (is_at & (other != name))
                rows[other][replaced], lengths[replaced] = np.nan, 0
            place = rows["time"].searchsorted(end)
            rows[name][place] = values
            # A revision that gives no length keeps the one that is known.
            if minutes:
                rows[f"{name}_minutes"][place] = minutes
        has_price = np.logical_or.reduce([~np.isnan(rows[name]) for name in PRICE_NAMES])
        changed = self.series.replace(since, select(rows, has_price))
        return None if changed is None else changed - _LONGEST_S

    def over(self, end: Times, length_s: Ints | int) -> IntervalPrices:
        """Return the mean prices over intervals with ascending ends; NaN for any not wholly priced."""
        rows = self._rows(end, length_s)
        day_ahead = _values(rows, DAY_AHEAD).means(end, length_s)
        if not _has_two_prices(rows):
            imbalance = _values(rows, IMBALANCE).means(end, length_s)
            return IntervalPrices(day_ahead, imbalance, imbalance)
        surplus, shortage = (_values(rows, name, IMBALANCE) for name in (SURPLUS, SHORTAGE))
        return IntervalPrices(day_ahead, surplus.means(end, length_s), shortage.means(end, length_s))

    def day_ahead(self, end: Times, length_s: Ints | int, known_at: int | None = None) -> Floats:
        """Return the mean day-ahead price over intervals with ascending ends.

        Whatever plans ahead gives `known_at`, and then gets NaN for the prices that were published later.
        """
        prices = _values(self._rows(end, length_s), DAY_AHEAD).means(end, length_s)
        if known_at is None:
            return prices
        return np.where(end <= self.market.published_until(known_at), prices, np.nan)

    def has_two_prices(self, since: int, back_s: int) -> bool:
        """Return whether any interval from `back_s` before `since` on has two imbalance prices."""
        return _has_two_prices(self.series.read(since, back_s))

    def step_s(self, known_at: int) -> int | None:
        """Return the length of the newest day-ahead price published by then, if that is under a week old."""
        until = self.market.published_until(known_at)
        rows = self.series.read(until, back_s=7 * DAY_S)
        prices = _values(select(rows, slice(rows["time"].searchsorted(until, side="right"))), DAY_AHEAD)
        return int(prices.end[-1] - prices.start[-1]) if len(prices.end) else None

    def _rows(self, end: Times, length_s: Ints | int) -> Rows:
        """Return the rows that can overlap these intervals."""
        if not len(end):
            return PRICES.no_rows()
        rows = self.series.read(int((end - length_s).min()) - _LONGEST_S)
        return select(rows, slice(rows["time"].searchsorted(end[-1] + _LONGEST_S, side="right")))


def _values(rows: Rows, name: str, otherwise: str | None = None) -> IntervalValues:
    """Return one kind of price, or `otherwise` where it is unknown. With no length, it lasts up to 1 h."""
    value, minutes = rows[name], rows[f"{name}_minutes"]
    if otherwise:
        minutes = np.where(np.isnan(value), rows[f"{otherwise}_minutes"], minutes)
        value = np.where(np.isnan(value), rows[otherwise], value)
    return IntervalValues.of(
        rows["time"], np.where(minutes > 0, minutes.astype(np.int64) * MINUTE_S, HOUR_S), value
    )


def _has_two_prices(rows: Rows) -> bool:
    return any(not is_blank(rows[name]) and not np.isnan(rows[name]).all() for name in (SURPLUS, SHORTAGE))


def _with_times(stored: Rows, times: Times) -> Rows:
    """Return a copy of the stored rows, with an empty row for each time that they lack."""
    time = np.union1d(stored["time"], times)
    rows = {name: np.array(column) for name, column in PRICES.complete({"time": time}).items()}
    place = time.searchsorted(stored["time"])
    for name, column in rows.items():
        column[place] = stored[name]
    return rows


def _within(time: Times, end: Times, length_s: int) -> Flags:
    """Return which of the times lie strictly inside one of the intervals."""
    if not len(end):
        return np.zeros(len(time), np.bool_)
    end = np.sort(end)
    following = end[np.minimum(end.searchsorted(time), len(end) - 1)]
    return (following - length_s < time) & (time < following)
