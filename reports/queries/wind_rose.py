"""The wind rose: how often the wind comes from each direction, and how strong it is then."""

from collections import defaultdict
from itertools import pairwise

from ...store.reader import Reader
from .report import Record
from .selection import Selection

SECTORS = 16
CLASSES_MS = (0.5, 3.0, 6.0, 9.0, 12.0)
"""Where each class of speed begins. Below the first it is calm, and a vane shows nothing."""
_CALM = -1


def wind_rose(reader: Reader, selection: Selection) -> list[Record]:
    """Return a row for each site, sector and class of hub wind; none for a site without wind direction.

    `share` is of the steps that have both a speed and a direction. Calms are in no sector, so they
    are what the shares lack of 1. `modelled` is the share of those steps that a weather model gave.
    """
    width = 360 / SECTORS
    speed_class = " + ".join(f"(hub_wind_ms >= {low})::INT" for low in CLASSES_MS)
    counts: dict[str, dict[tuple[int, int], int]] = defaultdict(dict)
    modelled: dict[str, int] = defaultdict(int)
    for row in reader.records(f"""
        SELECT site, floor(wind_direction_deg / {width} + 0.5)::INT % {SECTORS} AS sector,
            {speed_class} + {_CALM} AS speed, count(*) AS steps, count_if(weather_model > 0)::INT AS modelled
        FROM balance
        WHERE {selection.where} AND filled = 0 AND hub_wind_ms IS NOT NULL AND wind_direction_deg IS NOT NULL
        GROUP BY ALL ORDER BY site
    """):
        counts[row["site"]][row["sector"], row["speed"]] = row["steps"]
        modelled[row["site"]] += row["modelled"] or 0
    totals = {site: sum(steps.values()) for site, steps in counts.items()}
    return [
        {
            "site": site,
            "direction_deg": sector * width,
            "from_ms": low,
            "to_ms": high,
            "share": steps.get((sector, speed), 0) / totals[site],
            "steps": steps.get((sector, speed), 0),
            "modelled": modelled[site] / totals[site],
        }
        for site, steps in counts.items()
        for sector in range(SECTORS)
        for speed, (low, high) in enumerate(pairwise((*CLASSES_MS, None)))
    ]
