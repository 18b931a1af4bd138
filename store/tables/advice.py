"""The tables of starts, the outlook on them, and its track record."""

from ..schema import Field, Table

STARTS = Table("starts", ("site", "load"), (Field("useful", "small"), Field("required_wh"), Field("covered")))
"""A row for each decided start. `covered` is 0 or 1, or unknown where the demand or the sun is."""

_ASKS_COVERED = Field("asks_covered", "small")
"""Which question a row answers: whether the start is covered, or else whether it is useful."""

OUTLOOK = Table(
    "outlook",
    ("site", "load"),
    (
        Field("probability"),
        Field("go", "small"),
        _ASKS_COVERED,
        # The naive answer to whether it is covered: if the newest wind holds.
        Field("holds", "small", public=False),
        # Why the probability is unknown, as its place in `analytics.forecasting.advice.UNKNOWN_BECAUSE`.
        Field("doubt", "small", public=False),
    ),
)

NEXT_STARTS = Table("next_starts", ("site", "load"), tuple(map(Field, ("wait_s", "probability", "reach_s"))))
"""A row beside each outlook that had a forecast to look ahead with.

The next good start is `wait_s` after the row's time: 0 is now, and unknown is none within `reach_s`.
"""

OUTLOOK_SCORES = Table(
    "outlook_scores",
    ("site", "load", "tenth"),
    (
        *(Field(count, "int") for count in ("n", "useful", "advised", "failed", "naive_wrong")),
        *map(Field, ("promised", "squared_error")),
        _ASKS_COVERED,
    ),
)
"""Sums over a UTC day's outlooks in each tenth of probability, "0.0" to "0.9", once their starts are decided.

InfluxDB cannot join `outlook` to `starts`, so dashboards take the track record from here: the Brier
score is sum(squared_error) / sum(n), that of "the wind holds" sum(naive_wrong) / sum(n), and a tenth's
promise and outcome are sum(promised) / sum(n) and sum(useful) / sum(n).
"""

PLANS = Table(
    "plans",
    ("site", "load"),
    (
        *map(Field, ("wait_s", "duration_s", "probability", "shortfall_wh", "shortfall_now_wh")),
        *map(Field, ("next_wait_s", "next_probability", "next_reach_s")),
    ),
)
"""The best start within a day, `wait_s` after the row's time. Only the site's present has a row.

Where the advice is about covered starts, the `next_` fields are the next good start by the same forecast.
`next_starts` keeps its history, for which the forecast is run only once an hour.
"""

TABLES = (STARTS, OUTLOOK, NEXT_STARTS, OUTLOOK_SCORES, PLANS)
