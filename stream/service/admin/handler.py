"""Carrying out requests to mend, for whoever holds the store."""

import json
import logging
import time
from dataclasses import dataclass, field

from ....config.problems import did_you_mean
from ....ingest.batches import Batch, Forecasts, Sample
from ....ingest.mqtt.link import Outgoing
from ....store.database import CommitError
from ....store.tables import FORECASTS
from ...engine.engine import Engine
from ...engine.settings.former_sites import MENDED, REMOVED_MODELS, RENAMED
from ...engine.settings.saved import take_settings
from ...engine.site import Site
from . import edits, request_files, traces
from .requests import Exclude, Remove, Rename, Request

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.2


@dataclass
class Mended:
    """What is to be told once a request is committed."""

    sites: list[Site] = field(default_factory=list)
    """Those whose results were recomputed."""
    gone: list[str] = field(default_factory=list)
    """The ids that have no state any more."""
    cleared: list[Outgoing] = field(default_factory=list)


class AdminHandler:
    """Mends an engine's store. Use it from the engine's thread, while nothing is uncommitted."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._store = engine, engine.store
        self._looked_at = 0.0
        traces.withdraw_alerts(engine)

    def serve(self) -> Mended | None:
        """Carry out a request that a command has left for this service, if there is one."""
        if time.monotonic() - self._looked_at < _LOOK_EVERY_S:
            return None
        self._looked_at = time.monotonic()
        for path, id, request in request_files.waiting(self._store.folder):
            try:
                return self.carry_out(id, request)
            except CommitError:
                raise
            except Exception as error:
                log.exception("A bug in tuuli: failed on %s.", request)
                raise CommitError(f"mending failed: {error!r}") from None
            finally:
                # Also after a failure: tried again and again, it would hold up the inputs.
                path.unlink(missing_ok=True)
        return None

    def carry_out(self, id: str, request: Request) -> Mended:
        """Do the work and commit it with its answer, unless the request has been answered before."""
        engine, mended, note = self._engine, Mended(), self._store.notes.get(request_files.ANSWERS)
        if id in request_files.answers(note):
            return mended
        refusal = self._refusal(request)
        if refusal is None:
            traces.note_topics(engine, engine.sites[request.site])
            self._change(request)
            mended.sites = engine.recompute()
            traces.withdraw_alerts(engine)
        self._store.set_note(request_files.ANSWERS, request_files.with_answer(note, id, refusal))
        engine.commit(save_backlog=True)
        if refusal is None:
            log.info("Mended: %s.", request)
            mended.cleared = traces.cleared(engine, request.site)
            mended.gone = [] if traces.has_state(engine, request.site) else [request.site]
        return mended

    def cleared(self) -> list[Outgoing]:
        """Empty messages for the retained topics that mending has outdated. The broker may lack any."""
        return traces.cleared(self._engine)

    def was_removed(self, batch: Batch | Sample) -> bool:
        """Whether a batch would bring back a site or a model that was removed."""
        site = self._engine.sites.get(batch.site)
        if site is None:
            return MENDED + batch.site in self._store.notes
        if isinstance(batch, Forecasts) and batch.model in self._list(REMOVED_MODELS, site.id):
            return batch.model not in _models(site)
        return False

    def _refusal(self, request: Request) -> str | None:
        sites = self._engine.sites
        if request.site not in sites:
            return f"the store has no site {request.site!r}{did_you_mean(request.site, sites)}"
        if isinstance(request, Rename) and request.new == request.site:
            return f"the site's id is {request.new!r} already"
        known = _models(sites[request.site])
        if isinstance(request, Remove) and request.model not in (None, *known):
            has = f"it has {', '.join(known)}" if known else "it has been sent none"
            return f"{request.site} has no forecast {request.model!r}; {has}"
        return None

    def _change(self, request: Request) -> None:
        engine, site = self._engine, self._engine.sites[request.site]
        match request:
            case Exclude(_, quantities, start, end, undo):
                edits.exclude(site, quantities, start, end, undo)
                engine.touch(site)
            case Remove(_, str(model)):
                edits.remove_model(site, model)
                self._extend(REMOVED_MODELS, site.id, [model])
                engine.touch(site)
            case Remove():
                self._drop(site, None)
            case Rename(_, new):
                self._extend(RENAMED, new, [site.id, *self._list(RENAMED, site.id)])
                self._extend(REMOVED_MODELS, new, self._list(REMOVED_MODELS, site.id))
                engine.settings, engine.configs = take_settings(engine.settings, engine.configs, self._store)
                engine.touch(heir := engine.renew(new))
                edits.move(site, heir)
                self._drop(site, new)

    def _drop(self, site: Site, heir: str | None) -> None:
        self._engine.drop(site)
        traces.hand_over_silence(self._store, site.id, heir)
        for prefix in (RENAMED, REMOVED_MODELS):
            self._store.set_note(prefix + site.id, None)

    def _list(self, prefix: str, site: str) -> list[str]:
        return json.loads(self._store.notes.get(prefix + site, "[]"))

    def _extend(self, prefix: str, site: str, first: list[str]) -> None:
        if first:
            self._store.set_note(
                prefix + site, json.dumps([*dict.fromkeys(first + self._list(prefix, site))])
            )


def _models(site: Site) -> list[str]:
    return sorted(series.tags[1] for series in site.all_series(FORECASTS) if series.newest is not None)
