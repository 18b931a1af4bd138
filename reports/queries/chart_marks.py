"""What a chart must say beside its values: which are modelled, which step is open, and what is doubtful."""

import numpy as np

from ...store.reader import Reader
from .buckets import Buckets
from .report import Record
from .selection import Selection, StoredSite

_ORIGINS = ("measured", "held", "filled", "estimated", "open", "weather_model")
_STEADY = 0.3
"""The least length of the mean of unit vectors at which a bucket's wind has one direction."""


def modelled_sql(site: StoredSite) -> dict[str, str]:
    """Return, by field of `balance`, the SQL condition that a value is modelled and not measured."""
    return {
        "hub_wind_ms": "weather_model = 1",
        # Rows of format 1 have no mark of their own: a site was metered at all its steps or at none.
        "wind_w": f"coalesce(metered, {int(site.metered)}) = 0",
        "pv_w": "pv_measured + pv_held = 0",
        "load_w": "load_measured + load_held = 0",
        "battery_wh": "battery_measured + battery_held = 0",
    }


def marks(reader: Reader, selection: Selection) -> Record:
    """Return the columns that go with one site's `chart_series.balance`, in the same buckets.

    `modelled` is the share of each field's known steps that are modelled, and `steps` counts the
    period's steps by where they came from.
    """
    [site] = selection.sites.values()
    buckets, modelled = Buckets.of(selection, site.step_s), modelled_sql(site)
    shares = {
        name: f"avg(({condition})::INT) FILTER ({name} IS NOT NULL)" for name, condition in modelled.items()
    }
    vector = {side: f"avg({side}(radians(wind_direction_deg)))" for side in ("sin", "cos")}
    found = buckets.gather(reader, "balance", shares | vector | {"open": "max(open)"})
    direction_deg = np.degrees(np.arctan2(found["sin"], found["cos"])).round(1) % 360
    direction_deg[np.hypot(found["sin"], found["cos"]) < _STEADY] = np.nan
    origin = f"""CASE
        WHEN weather_model = 1 AND {modelled["wind_w"]} THEN 'weather_model'
        WHEN filled = 1 THEN 'filled'
        WHEN estimated = 1 THEN 'estimated'
        WHEN open = 1 THEN 'open'
        WHEN if({modelled["wind_w"]}, wind_held, power_held) = 1 THEN 'held'
        ELSE 'measured' END"""
    counts = ", ".join(f"count(*) FILTER ({origin} = '{name}') AS {name}" for name in _ORIGINS)
    [steps] = reader.records(f"""
        SELECT {counts},
            count(*) FILTER (other_weather_model = 1) AS other_weather_model,
            count(*) FILTER (pv_measured + pv_held > 0) AS pv_measured
        FROM balance WHERE {selection.where}
    """)
    return {
        "modelled": {name: found[name] for name in modelled},
        "open": found["open"],
        "wind_direction_deg": direction_deg,
        "steps": steps,
        "unused": _unused(reader, buckets),
    }


def _unused(reader: Reader, buckets: Buckets) -> Record:
    """Return, by quantity, each bucket's unused reading that is farthest from zero."""
    found = reader.records(
        f"SELECT DISTINCT quantity FROM quality WHERE {buckets.selection.where} AND used = 0"
    )
    farthest = {"value": "arg_max(value, abs(value))"}
    return {
        name: buckets.gather(reader, "quality", farthest, "used = 0 AND quantity = ?", [name])["value"]
        for name in (row["quantity"] for row in found)
    }
