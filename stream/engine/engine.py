"""The sites of one store: take batches in, recompute, commit."""

import itertools
import time
from collections.abc import Callable, Container, Iterable

from ...analytics.arrays import HOUR_S
from ...config.names import duration_s
from ...config.settings import Settings
from ...ingest.batches import Batch, Forecasts, Sample
from ...ingest.mqtt.decoding import RefusedError
from ...store.database import Database
from ...store.tables import FORECASTS, SITES
from .changes import Changes
from .inputs.merge import merge
from .inputs.samples import merge_samples
from .pipeline import look_back_s, recompute_sites
from .settings.resolve import SiteConfigs
from .settings.saved import take_settings
from .site import Site

_LATE_S = 6 * HOUR_S  # an observation this late is still handled from memory
_SITES_A_QUERY = 500


class Engine:
    """Keeps the results of a store's sites up to date with their inputs.

    Call `accept` for each batch, then `recompute`, then `commit`, all from one thread.
    """

    def __init__(self, settings: Settings, store: Database, configs: SiteConfigs | None = None) -> None:
        self.store = store
        self.settings, self.configs = take_settings(settings, configs or SiteConfigs(settings), store)
        self.meanwhile: Callable[[Container[str | None]], None] | None = None
        """Called during long work, with the sites that it concerns. It may take others to a commit."""
        described = [series for series in store.all_series() if series.table is SITES and series.stored_span]
        store.load_recent(dict.fromkeys(described, 0))
        self.sites = {id: self._site(id) for id in sorted(series.tags[0] for series in described)}
        self.outdated = [site for site in self.sites.values() if site.outdated]
        """Sites whose results come from other settings. `touch` them to have them recomputed."""
        self._touched: dict[str, Site] = {}
        self._unread = set(self.sites)

    def read_ahead(self, ids: Iterable[str | None]) -> None:
        """Before their first use, read these sites' recent rows together. One by one is ten times as slow."""
        due = iter(sorted(self._unread.intersection(ids)) if self._unread else ())
        while some := list(itertools.islice(due, _SITES_A_QUERY)):
            self.store.load_recent({one: s for id in some for one, s in look_back_s(self.sites[id]).items()})
            self._unread.difference_update(some)

    def accept(self, batch: Batch, replayed: bool = False) -> None:
        """Merge a batch into its site's inputs, or raise RefusedError before anything has changed."""
        site = self.sites.get(batch.site) or self._new_site(batch.site)
        if isinstance(batch, Forecasts):
            models, limit = (
                {series.tags[1] for series in site.all_series(FORECASTS)},
                self.settings.limits.models,
            )
            if batch.model not in models and len(models) >= limit:
                raise RefusedError(f"the site has {limit} forecast models already (limits.models)")
        merge(site, batch)
        site.changes.live |= not replayed
        self.touch(site)

    def accept_samples(self, id: str, samples: list[Sample]) -> None:
        """The same for what the inputs of one site have read."""
        if id in self.sites or any(sample.value == sample.value for sample in samples):
            site = self.sites.get(id) or self._new_site(id)
            merge_samples(site, samples)
            site.changes.live = True
            self.touch(site)

    def touch(self, site: Site) -> None:
        self._touched[site.id] = site

    def renew(self, id: str) -> Site:
        """Make a site, or make it anew under the settings as they now are."""
        site = self.sites[id] = self._site(id)
        return site

    def drop(self, site: Site) -> None:
        """Delete all that is stored of a site, with the next commit."""
        for series in site.all_series():
            series.clear()
        self.touch(self.sites.pop(site.id))

    def recompute(self) -> list[Site]:
        """Bring the touched sites' results up to date. Returns those sites."""
        oldest_live = time.time() - duration_s(self.settings.limits.live)
        sites = [site for site in self._touched.values() if site.id in self.sites]
        for _ in recompute_sites(sites):
            self._pause()
        for site in sites:
            site.live = site.changes.live and (site.reached or 0) >= oldest_live
        return sites

    def commit(self, save_backlog: bool = False) -> None:
        self.store.commit(list(self._touched), save_backlog)
        for site in self._touched.values():
            site.changes = Changes()
            self._release(site)
        if self.outdated:
            self.outdated = [site for site in self.outdated if site.id not in self._touched]
        self._touched = {}

    def _release(self, site: Site) -> None:
        """Let go of the committed rows that the site's next observation will not need."""
        present = min(site.reached or 2**40, int(time.time()))
        for series in site.all_series():
            series.forget_before(present - _LATE_S - site.config.max_gap_s)

    def apply(self, *batches: Batch) -> None:
        """All three steps at once, for history."""
        for batch in batches:
            self.accept(batch, replayed=True)
        self.recompute()
        self.commit()

    def _new_site(self, id: str) -> Site:
        if len(self.sites) >= self.settings.limits.sites:
            raise RefusedError(f"the store has {len(self.sites)} sites already (limits.sites)")
        return self.renew(id)

    def _site(self, id: str) -> Site:
        return Site(id, self.store, self.settings, self.configs[id])

    def _pause(self) -> None:
        if (attend := self.meanwhile) is not None:
            busy, self._touched, self.meanwhile = self._touched, {}, None
            try:
                attend(busy.keys())
            finally:
                self._touched, self.meanwhile = busy, attend
