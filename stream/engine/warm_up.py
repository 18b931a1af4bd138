"""Loading the compiled loops before the first message, which would otherwise wait for them."""

import numpy as np

from ...config.settings import Settings
from ...ingest.batches import Forecasts, Observations, SiteInfo
from ...store.series import MemoryStore
from .inputs.merge import merge
from .pipeline import recompute
from .settings.resolve import SiteConfigs
from .site import Site

_STEPS = 3 * 144


def warm_up(settings: Settings, configs: SiteConfigs) -> None:
    """Run three made-up days through one site of each kind. A group has no readings to make up."""
    ids = (id for id in ("", *settings.sites) if not configs[id].members)
    kinds = {(configs[id].learn, configs[id].advice, bool(configs[id].pv_kw)): id for id in ids}
    time, wave = 1_700_000_400 + 600 * np.arange(_STEPS), 5 + 4 * np.sin(np.arange(_STEPS) / 20)
    for id in kinds.values():
        site = Site(id, MemoryStore(), settings, configs[id])
        merge(site, SiteInfo(id, latitude=60, longitude=25))
        merge(site, Observations(id, time, {"wind_speed_ms": wave, "irradiance_wm2": wave}))
        merge(site, Forecasts(id, "any", time, "wind_speed_ms", wave, np.full(_STEPS, time[0]), instant=True))
        recompute(site)
