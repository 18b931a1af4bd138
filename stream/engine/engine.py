"""The sites of one store, and the transactions that change them: accept batches, recompute, commit."""

import itertools
import time
from collections.abc import Container, Iterable

from ...analytics.arrays import HOUR_S
from ...config.names import duration_s
from ...config.problems import did_you_mean
from ...config.settings import Settings
from ...ingest.batches import Batch, Forecasts, Prices, Sample
from ...ingest.mqtt.decoding import RefusedError
from ...store.database import Database
from ...store.schema import market_key
from ...store.tables import FORECASTS, SITES
from ...store.tables.markets import PRICES
from .changes import Changes
from .groups.membership import Groups
from .inputs.merge import merge
from .inputs.samples import merge_samples
from .market import MarketPrices
from .pipeline import look_back_s, recompute_sites
from .set_aside import OWED, start_afresh
from .settings.resolve import SiteConfigs
from .settings.saved import take_settings
from .site import Site
from .stage import Work, finished

_LATE_S = 6 * HOUR_S  # an observation this late is still handled from memory
_SITES_A_QUERY = 500


class Engine:
    """Holds the sites of a store. Change them through a `Transaction`, and only from one thread."""

    def __init__(self, settings: Settings, store: Database, configs: SiteConfigs | None = None) -> None:
        self.store = store
        self.settings, self.configs = take_settings(settings, configs or SiteConfigs(settings), store)
        described = [series for series in store.all_series() if series.table is SITES and series.stored_span]
        store.load_recent(dict.fromkeys(described, 0))
        self.sites: dict[str, Site] = {}
        for id in sorted(series.tags[0] for series in described):
            self.make_site(id)
        self.find_groups()
        self.set_aside: set[str] = set()
        """The sites that take inputs, but are not recomputed."""
        for site in (site for site in self.sites.values() if OWED + site.id in store.notes):
            start_afresh(site)
        self.outdated = [site for site in self.sites.values() if site.outdated or site.changes.afresh]
        """Sites whose results come from other settings. Add them to a transaction to recompute them."""
        self._unread = set(self.sites)

    def find_groups(self) -> None:
        """Take the groups from the settings anew, and find their members."""
        self.groups = Groups(self.settings, self.sites, self.make_site, self.store.notes)
        self.groups.find_all()

    def put_aside(self, id: str) -> None:
        """Between transactions, stop recomputing a site, and commit a note that its results are owed."""
        self.set_aside.add(id)
        self.outdated = [site for site in self.outdated if site.id != id]
        self.store.set_note(OWED + id, "all")
        self.store.commit([])

    def read_ahead(self, ids: Iterable[str | None]) -> None:
        """Before their first use, read these sites' recent rows together. One by one is ten times as slow."""
        wanted = {id for id in ids if id} if self._unread else set[str]()
        if groups := self.groups.around(wanted) & self._unread:
            wanted.update(groups, self.groups.within(groups))
        due = iter(sorted(wanted & self._unread))
        while some := list(itertools.islice(due, _SITES_A_QUERY)):
            self.store.load_recent({one: s for id in some for one, s in look_back_s(self.sites[id]).items()})
            self._unread.difference_update(some)

    def make_site(self, id: str) -> Site:
        """Return a new `Site` under the present settings. It replaces any earlier one of that id."""
        site = self.sites[id] = Site(id, self.store, self.settings, self.configs[id])
        return site

    def apply(self, *batches: Batch | Prices) -> None:
        """Commit batches of history, with their results, as one transaction."""
        Transaction(self).apply(*batches)

    def recompute_outdated(self) -> None:
        """Recompute and commit the outdated sites, one at a time to spare memory."""
        while self.outdated:
            transaction = Transaction(self)
            transaction.add(self.outdated[0])
            transaction.apply()


class Transaction:
    """The sites that one commit will write. Call `accept` for each batch, then `recompute`, then `commit`.

    Wherever `recompute` yields, another transaction may run, provided that it has no site that is `busy`.
    The store's notes belong to no site, so that other transaction must commit within `withheld_notes`.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.sites: dict[str, Site] = {}
        self._markets: dict[str, MarketPrices] = {}

    @property
    def busy(self) -> Container[str | None]:
        """The ids that no other transaction may touch: these sites, and all in a group with them."""
        return self._engine.groups.entangled_with(self.sites)

    def add(self, site: Site) -> None:
        self.sites[site.id] = site

    def accept(self, batch: Batch | Prices, replayed: bool = False) -> None:
        """Merge a batch into its site's inputs, or raise RefusedError before anything has changed."""
        if isinstance(batch, Prices):
            self._accept_prices(batch, replayed)
            return
        site = self._site(batch.site)
        if isinstance(batch, Forecasts):
            models = {series.tags[1] for series in site.all_series(FORECASTS)}
            limit = self._engine.settings.limits.models
            if batch.model not in models and len(models) >= limit:
                raise RefusedError(f"the site has {limit} forecast models already (limits.models)")
        merge(site, batch)
        site.changes.live |= not replayed
        self.add(site)

    def _accept_prices(self, batch: Prices, replayed: bool) -> None:
        """Merge prices into their market's, and add each site of the market that they change."""
        engine, id = self._engine, batch.site
        if id not in engine.settings.markets:
            hint = did_you_mean(id, engine.settings.markets) or ", which says what currency its prices are in"
            raise RefusedError(f"the settings have no [markets.{id}]{hint}")
        prices = MarketPrices(engine.settings.market(id), engine.store)
        if (since := prices.merge(batch)) is None:
            return
        self._markets[market_key(id)] = prices
        sites = [site for site in engine.sites.values() if site.config.market and site.config.market.id == id]
        engine.read_ahead(site.id for site in sites)
        for site in sites:
            site.changes.note(PRICES, since)
            site.changes.live |= not replayed
            self.add(site)

    def accept_samples(self, id: str, samples: list[Sample]) -> None:
        """Merge what the inputs of one site have read. Samples without a value create no site."""
        if id in self._engine.sites or any(sample.value == sample.value for sample in samples):
            site = self._site(id)
            merge_samples(site, samples)
            site.changes.live = True
            self.add(site)

    def drop(self, site: Site) -> None:
        """Delete all that is stored of a site."""
        for series in site.all_series():
            series.clear()
        self.add(self._engine.sites.pop(site.id))

    def recompute(self) -> Work[list[Site]]:
        """Bring the sites' results up to date, and return the sites, without those that were dropped."""
        oldest_live = time.time() - duration_s(self._engine.settings.limits.live)
        sites = [site for site in self.sites.values() if site.id in self._engine.sites and not site.is_group]
        aside = self._engine.set_aside
        for site in (site for site in sites if site.id in aside):
            site.update_row()
        sites = [site for site in sites if site.id not in aside]
        yield from recompute_sites(sites)
        for group in self._engine.groups.follow(self.sites, self._engine.outdated):
            self.add(group)
            if not (group.facts.waits_for_members or group.id in aside):
                sites.append(group)
                yield from recompute_sites([group])
        for site in sites:
            site.live = site.changes.live and (site.reached or 0) >= oldest_live
        return sites

    def commit(self, save_backlog: bool = False, wait: bool = True) -> None:
        """Write the sites and the notes to the store. The transaction is then empty again.

        `Database.commit` says what it means not to `wait`.
        """
        engine = self._engine
        for id, site in self.sites.items():
            is_owed = id in engine.sites and (id in engine.set_aside or site.facts.waits_for_members)
            if OWED + id in engine.store.notes and not is_owed:
                engine.store.set_note(OWED + id, None)
        engine.store.commit([*self.sites, *self._markets], save_backlog, wait)
        for prices in self._markets.values():
            prices.series.forget_before(int(time.time()) - _LATE_S)
        self._markets = {}
        for site in self.sites.values():
            site.changes = Changes()
            _forget_old_rows(site)
        engine.outdated = [site for site in engine.outdated if site.id not in self.sites]
        engine.outdated += [site for site in self.sites.values() if site.facts.waits_for_members]
        self.sites = {}

    def apply(self, *batches: Batch | Prices) -> None:
        """Accept any batches as history, recompute without a pause, and commit."""
        for batch in batches:
            self.accept(batch, replayed=True)
        finished(self.recompute())
        self.commit()

    def _site(self, id: str) -> Site:
        sites = self._engine.sites
        if id not in sites and len(sites) >= self._engine.settings.limits.sites:
            raise RefusedError(f"the store has {len(sites)} sites already (limits.sites)")
        return sites.get(id) or self._engine.make_site(id)


def _forget_old_rows(site: Site) -> None:
    """Free the committed rows that the site's next observation will not need."""
    present = min(site.reached or 2**40, int(time.time()))
    for series in site.all_series():
        series.forget_before(present - _LATE_S - site.config.max_gap_s)
