"""Summaries that let Grafana answer for a year of many sites."""

from ..schema import Field, Table

USEFUL_AT_WH = {wh: f"useful_{wh}_wh" for wh in (0, 200, 500, 800, 1000, 1500, 2000, 2500, 3000, 5000, 10000)}
USEFUL_IN_HOUR = tuple(f"useful_h{hour:02}" for hour in range(24))
DECIDED_IN_HOUR = tuple(f"decided_h{hour:02}" for hour in range(24))

START_DAYS = Table(
    "start_days",
    ("site", "load"),
    (
        *(Field(name, "small") for name in ("month", "decided", "useful")),
        *(Field(name, "small") for name in (*USEFUL_AT_WH.values(), *USEFUL_IN_HOUR)),
        # Unknown in place of 0, since InfluxQL makes 0 of a division by 0.
        *map(Field, DECIDED_IN_HOUR),
    ),
    read_back=False,
)
"""Counts of a local day's starts, at the day's end. `useful` and the hours are at the site's own battery."""

TABLES: tuple[Table, ...] = (START_DAYS,)
