"""Carrying out admin requests, in whichever process holds the store."""

import json
import logging

from ....config.problems import did_you_mean
from ....ingest.batches import Batch, Forecasts, Sample
from ....store.tables import FORECASTS
from ...engine.engine import Engine, Transaction
from ...engine.settings.former_sites import REMOVED_MODELS, RENAMED, STALE_TOPICS
from ...engine.settings.saved import take_settings
from ...engine.site import Site
from ...engine.stage import Work
from . import cleanup, edits
from .requests import ANSWERS, Exclude, MarkPeriod, Remove, Rename, Request, answers, with_answer

log = logging.getLogger(__name__)


class AdminHandler:
    """Carries out requests on an engine's store. Use it from the engine's thread."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._store = engine, engine.store
        cleanup.withdraw_alerts(engine)

    def carry_out(self, transaction: Transaction, id: str, request: Request) -> Work[list[Site]]:
        """Commit a request with its answer, unless it has an answer already. Return the recomputed sites."""
        engine, sites, note = self._engine, [], self._store.notes.get(ANSWERS)
        if id in answers(note):
            return sites
        refusal = self._refusal(request)
        if refusal is None:
            cleanup.note_topics(engine, engine.sites[request.site])
            self._change(transaction, request)
            sites = yield from transaction.recompute()
            cleanup.withdraw_alerts(engine)
        self._store.set_note(ANSWERS, with_answer(note, id, refusal))
        transaction.commit(save_backlog=True)
        if refusal is None:
            log.info("Mended: %s.", request)
        return sites

    def was_removed(self, batch: Batch | Sample) -> bool:
        """Return whether a batch would bring back a site or a model that was removed."""
        site = self._engine.sites.get(batch.site)
        if site is None:
            return STALE_TOPICS + batch.site in self._store.notes
        if isinstance(batch, Forecasts) and batch.model in self._noted_list(REMOVED_MODELS, site.id):
            return batch.model not in _models(site)
        return False

    def _refusal(self, request: Request) -> str | None:
        """Return why the request cannot be carried out, or None."""
        sites = self._engine.sites
        if request.site not in sites:
            return f"the store has no site {request.site!r}{did_you_mean(request.site, sites)}"
        if isinstance(request, Rename) and request.new == request.site:
            return f"the site's id is {request.new!r} already"
        if sites[request.site].is_group and (isinstance(request, Rename) or request == Remove(request.site)):
            return f"{request.site} is a group in the settings: first take its `members` out of them"
        known = _models(sites[request.site])
        if isinstance(request, Remove) and request.model not in (None, *known):
            has = f"it has {', '.join(known)}" if known else "it has been sent none"
            own = " of its own" if sites[request.site].is_group else ""
            return f"{request.site} has no forecast {request.model!r}{own}; {has}"
        return None

    def _change(self, transaction: Transaction, request: Request) -> None:
        engine, site = self._engine, self._engine.sites[request.site]
        # A group has no readings of its own, so a period of the group is one of each of its turbines.
        turbines = site.members.leaves if site.is_group else [site]
        match request:
            case Exclude(_, quantities, start, end, undo):
                for turbine in turbines:
                    edits.exclude(turbine, quantities, start, end, undo)
                    transaction.add(turbine)
            case MarkPeriod(_, kind, start, end, undo):
                for turbine in turbines:
                    edits.mark(turbine, kind, start, end, undo)
                    transaction.add(turbine)
            case Remove(_, str(model)):
                edits.remove_model(site, model)
                self._prepend_to_note(REMOVED_MODELS, site.id, [model])
                transaction.add(site)
            case Remove():
                self._drop(transaction, site, None)
            case Rename(_, new):
                self._prepend_to_note(RENAMED, new, [site.id, *self._noted_list(RENAMED, site.id)])
                self._prepend_to_note(REMOVED_MODELS, new, self._noted_list(REMOVED_MODELS, site.id))
                engine.settings, engine.configs = take_settings(engine.settings, engine.configs, self._store)
                transaction.add(new_site := engine.make_site(new))
                edits.move(self._store, site, new_site)
                self._drop(transaction, site, new)
                engine.find_groups()

    def _drop(self, transaction: Transaction, site: Site, new_id: str | None) -> None:
        transaction.drop(site)
        cleanup.move_last_heard(self._store, site.id, new_id)
        for prefix in (RENAMED, REMOVED_MODELS):
            self._store.set_note(prefix + site.id, None)

    def _noted_list(self, prefix: str, site: str) -> list[str]:
        return json.loads(self._store.notes.get(prefix + site, "[]"))

    def _prepend_to_note(self, prefix: str, site: str, first: list[str]) -> None:
        if first:
            self._store.set_note(
                prefix + site, json.dumps([*dict.fromkeys(first + self._noted_list(prefix, site))])
            )


def _models(site: Site) -> list[str]:
    """Return the forecasts that were sent to the site itself."""
    sent = (series for series in site.all_series(FORECASTS) if series.table is FORECASTS)
    return sorted(series.tags[1] for series in sent if series.newest is not None)
