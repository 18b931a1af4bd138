"""The retained messages about each site: its state, forecast, bids, alerts and Home Assistant entities."""

import time
from collections.abc import Callable
from typing import Any

from ...config.settings import Settings
from ...store.tables import AHEAD
from ...store.tables.markets import BIDS
from ..engine.engine import Engine
from ..engine.site import Site
from ..engine.stages import remarks
from ..outputs import ahead, bid, homeassistant
from ..outputs.state import alert_messages, site_state, state_message
from .commit_result import CommitResult

_SITES_A_JOB = 50
_SUBSCRIBING_S = 3
"""Home Assistant needs a moment after it has heard of an entity, before it hears the entity's values."""


class Announcer:
    """Adds the messages to a `CommitResult`, so that they are published only after the commit."""

    def __init__(
        self, settings: Settings, engine: Engine, live_warnings: Callable[[], dict[str, list[str]]]
    ) -> None:
        """`live_warnings` returns, by site, what is wrong with its inputs and feeds."""
        self.unannounced: list[str] = []
        """The sites whose messages the broker may lack."""
        self._settings, self._engine, self._live_warnings = settings, engine, live_warnings
        self._warned_sites: set[str] = set()
        self._expiries: dict[str, int] = {}
        """By site, when its retained forecast has to be withdrawn."""
        self._bid_expiries: dict[str, int] = {}
        """By site, when its retained bids stop being tomorrow's."""
        self._values_due: dict[str, float] = {}
        """By site whose entities were just announced, when to send their values once more."""

    def announce(self, site: Site, result: CommitResult, only_changed: bool) -> None:
        """Add the site's state, and its other messages: all of them, or only those that have changed."""
        result.warnings[site.id] = remarks.warnings(site)
        if (newest := site.reached) is not None:
            result.newest[site.id] = newest
        if state := site_state(site):
            result.states[site.id] = state
            result.retained.append(state_message(state))
            self._announce_entities(site, state, result, again=not only_changed)
        is_news = (series := site.find(AHEAD)) is not None and (series.changed or not only_changed)
        if is_news and (ahead.expiry(site) or site.id in self._expiries or not only_changed):
            self._announce_forecast(site, result)
        if (bids := site.all_series(BIDS)) and (not only_changed or any(one.changed for one in bids)):
            self._announce_bids(site, result, always=not only_changed)
        result.retained += alert_messages(site, only_changed)

    def announce_some(self, result: CommitResult) -> None:
        """Announce a few of the unannounced sites. All at once would hold up live messages."""
        some, self.unannounced = self.unannounced[:_SITES_A_JOB], self.unannounced[_SITES_A_JOB:]
        self._engine.read_ahead(some)
        for site in filter(None, map(self._engine.sites.get, some)):
            self.announce(site, result, only_changed=False)

    def announce_live_warnings(self, result: CommitResult) -> None:
        """Announce the sites whose live warnings have changed. A silent input sends no data that would."""
        warnings = self._live_warnings()
        for site in filter(None, map(self._engine.sites.get, self._warned_sites | warnings.keys())):
            if site.live_warnings != (texts := warnings.get(site.id, [])):
                site.live_warnings = texts
                self.announce(site, result, only_changed=True)
        self._warned_sites = set(warnings)

    def repeat_values_of_new_entities(self, result: CommitResult) -> None:
        """Values are not retained, so a new entity would otherwise be empty until the next reading."""
        for id in [id for id, due in self._values_due.items() if due <= time.monotonic()]:
            del self._values_due[id]
            if (site := self._engine.sites.get(id)) and (state := site_state(site)):
                self._announce_entities(site, state, result, again=False)

    def withdraw_expired_forecasts(self, result: CommitResult) -> None:
        for id in [id for id, expiry in self._expiries.items() if expiry <= time.time()]:
            del self._expiries[id]
            if site := self._engine.sites.get(id):
                self._announce_forecast(site, result)
        for id in [id for id, expiry in self._bid_expiries.items() if expiry <= time.time()]:
            if site := self._engine.sites.get(id):
                self._announce_bids(site, result, always=True)
            else:
                del self._bid_expiries[id]

    def _announce_entities(
        self, site: Site, state: dict[str, Any], result: CommitResult, again: bool
    ) -> None:
        messages = homeassistant.announcement(self._settings, self._engine.store, site, state, again)
        if messages and any(message.retain and message.payload for message in messages):
            self._values_due[site.id] = time.monotonic() + _SUBSCRIBING_S
        result.retained += messages

    def _announce_bids(self, site: Site, result: CommitResult, always: bool) -> None:
        """Add tomorrow's schedule. Bids of the past publish nothing, unless a schedule has to be cleared."""
        was_announced, expiry = self._bid_expiries.pop(site.id, None), bid.expiry(site)
        if expiry:
            self._bid_expiries[site.id] = expiry
        if expiry or was_announced or always:
            result.retained.append(bid.message(site))

    def _announce_forecast(self, site: Site, result: CommitResult) -> None:
        result.retained.append(ahead.message(site, ahead.current(site)))
        self._expiries.pop(site.id, None)
        if expiry := ahead.expiry(site):
            self._expiries[site.id] = expiry
