"""What an admin request outdates outside the store: retained messages, and alerts that were sent."""

import json

from ....ingest.mqtt.link import Outgoing
from ....ingest.mqtt.topics import ahead_topic, alert_topic
from ....store.database import Database
from ....store.tables import AHEAD, ALERTS, BALANCE
from ...engine.engine import Engine
from ...engine.settings.former_sites import STALE_TOPICS, listed
from ...engine.site import Site
from ...outputs.alerting import HEARD, TOLD, notify
from ...outputs.outbox import post
from ...outputs.state import retained_topics


def note_topics(engine: Engine, site: Site) -> None:
    """Before a site is changed, note every topic that may hold a retained message about it."""
    noted = json.loads(engine.store.notes.get(STALE_TOPICS + site.id, "[]"))
    topics = sorted({*noted, *retained_topics(engine.settings, site)})
    engine.store.set_note(STALE_TOPICS + site.id, json.dumps(topics))


def clearing_messages(engine: Engine, only: str | None = None) -> list[Outgoing]:
    """Return an empty retained message for each noted topic that is no longer in use."""
    return [
        Outgoing(topic, b"", retain=True)
        for id, topics in listed(engine.store.notes, STALE_TOPICS).items()
        if only in (None, id)
        for topic in sorted(set(topics) - _topics_in_use(engine, id))
    ]


def has_state(engine: Engine, id: str) -> bool:
    """Return whether the site exists and has a step."""
    return id in engine.sites and engine.sites[id].series(BALANCE).newest is not None


def withdraw_alerts(engine: Engine) -> None:
    """Notify people of each alert that an admin request has ended.

    An alert whose rule has no address at present waits for settings that give one.
    """
    store, rules = engine.store, {rule.name: rule for rule in engine.settings.alerts if rule.notify}
    for key in [key for key in store.notes if key.startswith(TOLD)]:
        id, name = key.removeprefix(TOLD).split("/")
        if name not in rules or not json.loads(store.notes[key])[0]:
            continue
        if id not in engine.sites:
            post(
                store, rules[name], f"{name} is withdrawn at {id}", f"{id}: the site was removed or renamed."
            )
            store.set_note(key, None)
        elif STALE_TOPICS + id in store.notes:
            notify(store, engine.sites[id], [rule for rule in engine.sites[id].rules if rule.name == name])


def move_last_heard(store: Database, old: str, new: str | None) -> None:
    """A renamed site was last heard when either of its ids was. A removed one is not waited for."""
    heard = [float(store.notes[key]) for id in (old, new) if (key := f"{HEARD}{id}") in store.notes]
    store.set_note(HEARD + old, None)
    if new and heard:
        store.set_note(HEARD + new, str(max(heard)))


def _topics_in_use(engine: Engine, id: str) -> set[str]:
    if (site := engine.sites.get(id)) is None:
        return set()
    alerts = {alert_topic(*series.tags): series for series in site.all_series(ALERTS)}
    with_rows = alerts | {ahead_topic(id): site.series(AHEAD)}
    others = set(retained_topics(engine.settings, site)) - set(with_rows) if has_state(engine, id) else set()
    return others | {topic for topic, series in with_rows.items() if series.newest is not None}
