"""A turbine's measured power curve over a period."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...analytics.arrays import Floats
from ...analytics.health.curve import BINS_MS, Bins, Curve, completed, measure, stated_power_w
from ...config.remarks import Remark
from ...store.reader import Reader
from ...store.schema import select
from ..wording import energy_text
from . import turbine
from .membership import Membership
from .report import Record, Report
from .selection import Selection

KEYS = ("site", "wind_ms", "power_w", "n", "stated_w")


class Measured(NamedTuple):
    """A site's curve over a period, since its turbine or anemometer last changed."""

    site: str
    bins: Bins
    whole: Curve
    stated_w: Floats
    """At each of the bins; unknown where the settings name no turbine."""
    yearly_kwh: float
    stated_yearly_kwh: float
    """What each curve gives in a year of the period's wind."""

    def records(self) -> list[Record]:
        known = np.flatnonzero(~np.isnan(self.bins.median_w))
        columns = BINS_MS, self.bins.median_w, self.bins.n, self.stated_w
        rows = zip(*(column[known].tolist() for column in columns), strict=True)
        return [dict(zip(KEYS, (self.site, *row), strict=True)) for row in rows]

    def points(self) -> list[tuple[float, float]]:
        """Return wind and power up to the cut-out, since a curve file means no power past its end."""
        known = ~np.isnan(self.whole.power_w) & (self.whole.cut_out_ms >= BINS_MS)
        return list(zip(BINS_MS[known], self.whole.power_w[known], strict=True))

    @property
    def yearly_energy(self) -> Remark:
        """The remark that compares the two curves by their yearly energy."""
        text = f"In a year of this wind the measured curve gives {energy_text(self.yearly_kwh)}"
        if self.stated_yearly_kwh > 0:
            change, stated = self.yearly_kwh / self.stated_yearly_kwh - 1, energy_text(self.stated_yearly_kwh)
            text += (
                f": {abs(change):.1%} {'more' if change > 0 else 'less'} than the stated curve's {stated}."
            )
        else:
            text += ". Give the site's `turbine` in the settings to compare it with the stated one."
        return Remark(text, self.site, "yearly_energy")


def curve_report(reader: Reader, selection: Selection, measured: Sequence[Measured] | None = None) -> Report:
    """Return the bins of each site's curve, with its yearly energy as a remark.

    `measured` is the result of `curves`, for a caller that has it already.
    """
    measured = curves(reader, selection) if measured is None else measured
    remarks = [one.yearly_energy for one in measured]
    remarks += turbine.remarks(reader, selection)
    if not measured and all(remark.kind != "empty" for remark in remarks):
        remarks.insert(0, Remark("Too few steps are known for a curve.", kind="empty"))
    return Report([row for one in measured for row in one.records()], KEYS, remarks)


def curves(reader: Reader, selection: Selection) -> list[Measured]:
    """Return the median power by wind, over the steps of normal running, for each turbine with enough."""
    from ...stream.engine.stored_site import turbine_setups

    found = []
    selection = Membership(reader).of_turbines(selection)
    for id in (id for id, site in selection.sites.items() if site.metered):
        steps = reader.columns(f"""
            SELECT time, wind_ms, coalesce(real_wind_ms, wind_ms) AS real_wind_ms, power_w, teaches
            FROM health WHERE {selection.only(id).where} ORDER BY time
        """)
        for setup, part in turbine_setups(reader, id, steps["time"])[-1:]:
            own = select(steps, part)
            taught = own["teaches"] == 1
            bins = measure(own["wind_ms"][taught], own["power_w"][taught], setup.rated_w)
            if np.isnan(bins.median_w).all():
                continue
            whole, stated_w = (
                completed(bins, setup.stated, setup.rated_w),
                stated_power_w(setup.stated, BINS_MS),
            )
            made_w = np.nan_to_num(whole.made_w(own["wind_ms"], own["real_wind_ms"]))
            runs = own["real_wind_ms"] <= whole.cut_out_ms
            promised_w = runs * stated_power_w(setup.stated, own["wind_ms"])
            yearly_kwh = (8.76 * float(power_w.mean()) for power_w in (made_w, promised_w))
            found.append(Measured(id, bins, whole, stated_w, *yearly_kwh))
    return found
