"""What is kept about the samples of `[[inputs]]`, beside their values in `observations`."""

from ..schema import Field, Table

HOLDS = Table(
    "holds",
    ("site", "quantity"),
    (
        Field("hold_s", "int", public=False),
        *(Field(name, "small", public=False) for name in ("ends", "repeats")),
    ),
    derived=False,
)
"""From a row's time on, a sample stands for at most `hold_s`. With `ends`, the one before stops there.

With `repeats`, the sample of that time was not received: it repeats a value that still stood.
"""

COUNTERS = Table(
    "counters",
    ("site", "quantity"),
    (Field("energy_wh", public=False), Field("power_w", public=False), Field("span_s", "int", public=False)),
    derived=False,
)
"""A row for each reading of an energy counter, with the mean power of the `span_s` before it, if known."""

TABLES = (HOLDS, COUNTERS)
