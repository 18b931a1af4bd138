"""The series behind one row of `errors`: its pairs, and their errors by time and by power."""

from dataclasses import replace

import numpy as np

from ...analytics.arrays import HOUR_S
from ...analytics.scoring.errors import rolling_errors
from ...config.names import duration_s
from ...store.reader import Reader
from ...store.schema import Rows, select
from .report import Record
from .selection import Selection

_AVERAGE_S = 100 * HOUR_S


def pairs(reader: Reader, selection: Selection, record: Record) -> Rows:
    """Return the scored intervals behind a row of `errors`, in order of time."""
    site = selection.sites[record["site"]]
    return reader.columns(
        f"""SELECT time, span_s, actual_w, forecast_w FROM errors
            WHERE {selection.only(site.site).where} AND model = ? AND horizon = ? AND "window" = ?
            ORDER BY time""",
        [record["model"], record["horizon"], site.config.windows[0]],
    )


def pairs_and_rolling(reader: Reader, selection: Selection, record: Record) -> tuple[Rows, Rows]:
    """Return the pairs, and the rolling errors in watts, which the store has only per unit."""
    site = selection.sites[record["site"]]
    window_s, start = duration_s(site.config.windows[0]), selection.start
    rows = pairs(reader, replace(selection, start=None if start is None else start - window_s), record)
    # Copied, since the compiled loop is specialised on writable arrays and Arrow's are read-only.
    columns = {name: column.copy() for name, column in rows.items()}
    rolling = rolling_errors(
        **columns, window_s=window_s, max_percent=site.config.max_percent_error
    )._asdict()
    period = slice(None if start is None else rows["time"].searchsorted(start, side="right"), None)
    return select(rows, period), select(rolling, period)


def sorted_by_power(rows: Rows, max_percent: float) -> Rows:
    """Return moving averages over 100 hours of pairs in order of actual power, as in Toom's figure 3.5.

    Each has the `hours` of pairs up to its middle. With fewer pairs the average is over a quarter of them.
    """
    rows = select(rows, np.argsort(rows["actual_w"], kind="stable"))
    size, span_s = len(rows["actual_w"]), float(np.median(rows["span_s"]))
    width = max(1, min(round(_AVERAGE_S / span_s), size // 4))
    place = np.arange(size)
    # Numbered in this order and a second long, the pairs roll just as they do in time.
    _, rmse_w, mape_pct, mpe_pct = rolling_errors(
        place, np.ones_like(place), rows["actual_w"], rows["forecast_w"], width, max_percent
    )
    averages = {
        "hours": (place + 1 - width / 2) * span_s / HOUR_S,
        "width_h": np.full(size, width * span_s / HOUR_S),
        "actual_w": rows["actual_w"][np.maximum(place - width // 2, 0)],
        "rmse_w": rmse_w,
        "mape_pct": mape_pct,
        "mpe_pct": mpe_pct,
    }
    return select(averages, slice(width - 1, None))
