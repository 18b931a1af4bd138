"""The starts that lie ahead of a site's newest step: how likely each is to be covered, and what it costs.

The next good start, the best start and `tuuli plan` all choose among these, so they cannot disagree.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....analytics.arrays import HOUR_S, Floats, Ints
from ....analytics.energy.loads import Load
from ....analytics.forecasting import next_start, paths
from ....store.tables import OUTLOOK
from ..forecast.site_forecast import BLIND_HOURS, SiteForecast
from ..site import Site

_AS_GOOD = 0.01  # of the load's energy: so little is not worth waiting for
_AS_LIKELY = 0.05


class Start(NamedTuple):
    time: int
    probability: float
    """That the run is covered."""


class BestStart(NamedTuple):
    time: int
    probability: float
    shortfall_wh: float
    """The import and unserved energy that the run is expected to add."""
    shortfall_now_wh: float
    """The same for a start now."""


class ComingStarts:
    """One load's starts, as seen by a forecast of one issue time. Start 0 is "now"."""

    def __init__(self, site: Site, forecast: SiteForecast, load: Load) -> None:
        self._site, self._forecast, self._load = site, forecast, load
        self._run_w = load.step_means_w(site.step_s)
        self.step = int(forecast.present.step[0])
        """The end of the newest step. A start "now" follows it."""

    @property
    def are_known(self) -> bool:
        """Whether the starts can be judged. That needs a weather forecast, a step and sound sensors."""
        return bool(self._forecast.informed[0] and not np.isnan(self._forecast.battery.levels_wh[0, 1, 0]))

    def probabilities(self, starts: Ints) -> Floats:
        """Return the probability that each of these starts is covered; NaN beyond the forecast."""
        found = self._forecast.battery.covered(self._run_w, starts[None])[0]
        # The outlook has learned from this site's own starts, so it has the last word on a start now.
        return np.where((starts == 0) & ~np.isnan(found + self._outlook), self._outlook, found)

    def next_good(self) -> tuple[Start | None, int | None]:
        """Return the first good start among now and the whole hours, and the last start that is judged."""
        site = self._site
        every_s = next_start.spacing_s(site.step_s)
        hours = (
            int(self._forecast.issued[0]) // every_s + np.arange(1, BLIND_HOURS * HOUR_S // every_s + 1)
        ) * every_s
        time = np.append(self.step, hours)
        found = self.probabilities((time - self.step) // site.step_s)
        good, known = np.flatnonzero(found >= site.config.confidence), time[~np.isnan(found)]
        first = Start(int(time[good[0]]), float(found[good[0]])) if len(good) else None
        return first, int(known[-1]) if len(known) else None

    def best(self, now: int, by: int, earliest: int | None = None) -> BestStart | None:
        """Return the start that adds least shortfall; None if no run fits the deadline and the forecast.

        It lies neither before `now` nor before `earliest`, and its run ends by `by`.
        """
        forecast, step_s, run_w = self._forecast, self._site.step_s, self._run_w
        levels_wh, net_w = forecast.battery.levels_wh[0], forecast.battery.net_w[0]
        # A run may end within the step in which the deadline lies.
        last = (by - self._load.duration_s - self.step) // step_s
        count = max(last + len(run_w), (by - self.step) // step_s, 0)
        count = min(count, np.count_nonzero(~np.isnan(levels_wh[1:, 0])))
        added_wh = np.maximum(
            paths.added_shortfall_wh(levels_wh[: count + 1], net_w[:count], run_w, forecast.battery.storage),
            0,
        )
        starts = np.arange(len(added_wh))
        time = np.where(starts == 0, now, self.step + starts * step_s)
        allowed = ((starts == 0) | (time > now)) & (time + self._load.duration_s <= by)
        if earliest is not None and earliest > now:
            allowed &= time >= earliest
        if not allowed.any():
            return None
        cheap = starts[
            allowed & (added_wh <= added_wh[allowed].min() + _AS_GOOD * run_w.sum() * step_s / HOUR_S)
        ]
        likely = self.probabilities(cheap)
        # Of the starts that cost about the same, take the first that is good, or about as likely as any.
        is_good = likely >= self._site.config.confidence
        best = int(np.argmax(is_good if is_good.any() else likely >= likely.max() - _AS_LIKELY))
        chosen = int(cheap[best])
        # In whole Wh, so that two starts that cost the same do not differ by a rounding error.
        shortfall_wh, shortfall_now_wh = added_wh[[chosen, 0]].round().tolist()
        return BestStart(int(time[chosen]), float(likely[best]), shortfall_wh, shortfall_now_wh)

    @cached_property
    def _outlook(self) -> float:
        """The stored probability that a start now is covered; NaN if the site does not judge this load so."""
        site = self._site
        if site.config.advice != "covered" or self._load not in site.config.loads:
            return np.nan
        row = site.series(OUTLOOK, self._load.name).last_before(self.step + 1)
        return float(row["probability"][0]) if self.step in row["time"] else np.nan
