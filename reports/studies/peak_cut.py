"""What cutting the peaks of production costs in energy and gains in forecast error (Toom 2012, table 4.1)."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from ...analytics.arrays import Floats
from ...analytics.scoring.metrics import ArrayPairs
from ...config.assumptions import POWER_KEYS
from ...config.problems import TuuliError, UsageError
from ...config.remarks import Remark
from ...store.reader import Reader
from ..queries.error_series import pairs
from ..queries.errors import day_ahead, scores, why_none
from ..queries.errors_remarks import rated_power_hint
from ..queries.remarks import assumptions
from ..queries.report import Record
from ..queries.selection import Selection, StoredSite

if TYPE_CHECKING:
    import pandas as pd

Mode = Literal["clip", "exclude"]

LEVEL_KEYS = ("level_pu", "n", "mean_pu", "energy_share", "rmse_pu", "mape_pct", "mpe_pct")
KEYS = ("site", "model", "horizon", *LEVEL_KEYS)

_HIGHEST_PU = 2
METHODS = {
    "clip": "Actual and forecast power are both limited to the level, as if the plant were held to it.",
    "exclude": "Intervals whose actual power is above the level are dropped whole, as in Toom's table 4.1.",
}


def peak_cut(
    actual_w: ArrayLike,
    forecast_w: ArrayLike,
    rated_w: float,
    levels_pu: Sequence[float],
    mode: Mode = "clip",
    max_percent_error: float = 300.0,
) -> "pd.DataFrame":
    """Return a row for each level, from powers of equally long intervals. Pairs with a NaN are left out."""
    import pandas as pd

    _check(levels_pu, mode)
    actual, forecast = np.asarray(actual_w, np.float64), np.asarray(forecast_w, np.float64)
    if actual.ndim != 1 or actual.shape != forecast.shape:
        raise UsageError("actual_w and forecast_w must be lists of the same length")
    if not 0 < rated_w < math.inf:
        raise UsageError(f"rated_w must be above 0, not {rated_w}")
    known = np.isfinite(actual + forecast)
    series = _Pairs(actual[known], forecast[known], np.ones(known.sum()), rated_w, max_percent_error)
    return pd.DataFrame([series.cut(level, mode) for level in levels_pu], columns=list(LEVEL_KEYS))


@dataclass(frozen=True)
class Study:
    mode: Mode
    records: list[Record]
    uncut: list[Record]
    """A row for each site, with nothing cut."""
    sites: list[StoredSite]
    remarks: list[Remark]

    @property
    def conclusion(self) -> str:
        """What the deepest cut does."""
        known = [row for row in self.records if math.isfinite(row["rmse_pu"] + row["energy_share"])]
        if not known:
            return "There is no production under any of these levels to compare."
        level_pu = min(record["level_pu"] for record in known)
        cut = [record for record in known if record["level_pu"] == level_pu]
        sites = {record["site"] for record in cut}
        before = statistics.fmean(record["rmse_pu"] for record in self.uncut if record["site"] in sites)
        after, kept = (statistics.fmean(record[key] for record in cut) for key in ("rmse_pu", "energy_share"))
        names = [site.name for site in self.sites if site.site in sites]
        where = f"At {names[0]}" if len(names) == 1 else f"On average over {len(names)} sites"
        action = "clipping production at" if self.mode == "clip" else "leaving out the intervals above"
        was, now = f"{before:.4f}", f"{after:.4f}"
        verb = "leaves" if was == now else "lowers" if after < before else "raises"
        change = f"at {now}" if was == now else f"from {was} to {now}"
        return (
            f"{where}, {action} {level_pu:g} pu keeps {kept:.1%} of the energy "
            f"and {verb} the forecast's RMSE {change} pu."
        )


def study(
    reader: Reader,
    selection: Selection,
    levels_pu: Sequence[float],
    mode: Mode = "clip",
    model: str | None = None,
    horizon: str | None = None,
) -> Study:
    """Return each site's results at each level, for its day-ahead forecast unless another is named."""
    _check(levels_pu, mode)
    scored = scores(reader, selection, [model] if model else [], [horizon] if horizon else [])
    if not scored:
        raise TuuliError(why_none(reader, selection))
    chosen = [day_ahead(of_site)[0] for _, of_site in groupby(scored, lambda record: record["site"])]
    records, uncut, sites = [], [], []
    for record in chosen:
        site = selection.sites[record["site"]]
        if site.rated_w is None:
            continue
        rows = pairs(reader, selection, record)
        series = _Pairs(
            rows["actual_w"],
            rows["forecast_w"],
            rows["span_s"].astype(np.float64),
            site.rated_w,
            site.config.max_percent_error,
        )
        head = {key: record[key] for key in ("site", "model", "horizon")}
        records += [head | series.cut(level, mode) for level in dict.fromkeys(levels_pu)]
        uncut.append(head | series.cut(math.inf, mode))
        sites.append(site)
    hint = rated_power_hint([selection.sites[record["site"]] for record in chosen])
    if not sites:
        raise UsageError(f"the levels are shares of rated power. {hint}")
    remarks = [Remark(f"Left out: {hint}", kind="no_rating")] * bool(hint)
    return Study(mode, records, uncut, sites, remarks + assumptions(sites, POWER_KEYS))


@dataclass(frozen=True)
class _Pairs:
    actual_w: Floats
    forecast_w: Floats
    span_s: Floats
    rated_w: float
    max_percent: float

    def cut(self, level_pu: float, mode: Mode) -> Record:
        limit_w = level_pu * self.rated_w
        kept = self.actual_w <= limit_w if mode == "exclude" else slice(None)
        actual_w, forecast_w, span_s = self.actual_w[kept], self.forecast_w[kept], self.span_s[kept]
        if mode == "clip":
            actual_w, forecast_w = np.minimum(actual_w, limit_w), np.minimum(forecast_w, limit_w)
        scores = ArrayPairs(actual_w, actual_w - forecast_w, self.max_percent, self.rated_w, span_s).scores()
        uncut_ws = float(np.sum(self.actual_w * self.span_s))
        kept_share = float(np.sum(actual_w * span_s)) / uncut_ws if uncut_ws > 0 else math.nan
        row = scores | {
            "level_pu": level_pu,
            "mean_pu": scores["capacity_factor"],
            "energy_share": kept_share,
        }
        return {key: row[key] for key in LEVEL_KEYS}


def _check(levels_pu: Sequence[float], mode: str) -> None:
    if mode not in METHODS:
        raise UsageError(f"--mode: {mode!r} is neither clip nor exclude")
    for level in levels_pu:
        if not 0 < level <= _HIGHEST_PU:
            raise UsageError(f"--levels: {level:g} is no share of rated power above 0; write 90% as 0.9")
