"""The side of alerts that follows the wall clock: silence, and whom to tell."""

import json
import time
from datetime import datetime

import numpy as np

from ...config.alerts import BATTERY, BATTERY_AHEAD, ERROR_METRICS, SILENCE, STOPPED, UNKNOWN, AlertRule
from ...config.names import duration_s, iso_time
from ...store.database import Store
from ...store.series import Series
from ...store.tables import ALERTS
from ..engine.site import Site
from ..engine.stages import health
from .outbox import post

HEARD, TOLD = "heard/", "told/"
"""The notes of when each live site was last heard, and of what each rule has last told."""

_NEWS_S = 3600  # a firing that is over already is worth telling for this long
_NOTE_EVERY_S = 60
_LONGEST_GRACE_S = 300
_WORDS = {
    "rmse_pu": ("RMSE", "{:.3f} pu"),
    "mape_pct": ("MAPE", "{:.1f}%"),
    "mpe_pct": ("the size of MPE", "{:.1f}%"),
    BATTERY: ("the battery", "{:.1f}%"),
    BATTERY_AHEAD: ("the lowest battery level that is forecast", "{:.1f}%"),
    SILENCE: ("the silence", "{:.1f} minutes"),
    UNKNOWN: ("the time since its power was known", "{:.0f} minutes"),
    STOPPED: ("the turbine's standstill in usable wind", "{:.0f} minutes"),
}


class Silence:
    """How long each live site has gone without a new observation."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._heard = {
            key.removeprefix(HEARD): float(at) for key, at in store.notes.items() if key.startswith(HEARD)
        }

    def heard(self, site: Site) -> None:
        now, key = time.time(), HEARD + site.id
        rules = wall_clock_rules(site)
        self._heard[site.id] = now
        # Noted once for any live site, so that a rule added later knows it; after that only if it matters.
        if key not in self._store.notes or (rules and now - float(self._store.notes[key]) > _NOTE_EVERY_S):
            self._store.set_note(key, str(now))
        for rule in (rule for rule in rules if rule.metric == SILENCE):
            _record(site.series(ALERTS, rule.name), False, 0.0)

    def newly_silent(self, sites: dict[str, Site], listening_s: float) -> list[Site]:
        """Fire the rules that are due. `listening_s` is how long the service has been subscribed."""
        silent = []
        for id, heard in self._heard.items():
            site, silent_s = sites.get(id), time.time() - heard
            for rule in wall_clock_rules(site) if site else ():
                limit_s = rule.level * 60 + duration_s(rule.lasting)
                # After our own downtime, the backlog gets a moment to arrive.
                due = silent_s > limit_s and listening_s > min(limit_s, _LONGEST_GRACE_S)
                if site and due and _record(site.series(ALERTS, rule.name), True, silent_s / 60):
                    silent.append(site)
        return silent


def notify(store: Store, site: Site, rules: list[AlertRule]) -> None:
    """Put in the outbox what these rules' channels have not been told. It commits with the alert itself."""
    for rule in (rule for rule in rules if rule.notify):
        key = f"{TOLD}{site.id}/{rule.name}"
        told_firing, told_time = json.loads(store.notes.get(key, "[0, 0]"))
        record = site.series(ALERTS, rule.name)
        recent = record.read(max(told_time + 1, int(time.time()) - _NEWS_S))
        rows = recent if len(recent["time"]) else record.last_before(2**40)
        turns = list(zip(*(rows[key].tolist() for key in ("time", "firing", "value", "cause")), strict=True))
        # With no rows left, a correction has taken the firing back.
        for at, firing, value, cause in turns or [(int(time.time()), 0, None, None)]:
            if firing != told_firing:
                title, body = _words(site, rule, at, bool(firing), value)
                post(
                    store, rule, title, f"{body} It is {cause_in_words(site, cause, at)}." if cause else body
                )
                store.set_note(key, json.dumps([told_firing := firing, at]))


def cause_in_words(site: Site, cause: str, at: int) -> str:
    """Such as "mostly the turbine, stopped since 07:40", in the site's own time."""
    if cause != "plant":
        return "mostly the weather forecast"
    turbine = health.current(site, at)
    if not (turbine and turbine["since"]):
        return "mostly the turbine"
    since = datetime.fromisoformat(turbine["since"]).astimezone(site.plan.zone)
    shown = since.strftime("%H:%M" if at - since.timestamp() < 86400 else "%d %b %H:%M")
    return f"mostly the turbine, {turbine['status']} since {shown}"


def wall_clock_rules(site: Site) -> list[AlertRule]:
    """Those that a silence fires. Power is unknown in one too; the next data then dates that firing."""
    return [rule for rule in site.rules if rule.metric in (SILENCE, UNKNOWN)]


def _record(record: Series, firing: bool, minutes: float) -> bool:
    last = record.last_before(2**40)
    if bool(last["firing"].any()) == firing:
        return False
    at = max([int(time.time()), *(last["time"] + 1).tolist()])
    record.replace(at, {"time": np.array([at]), "firing": np.array([firing]), "value": np.array([minutes])})
    return True


def _words(site: Site, rule: AlertRule, at: int, firing: bool, value: float | None) -> tuple[str, str]:
    title = f"{rule.name} {'is firing' if firing else 'has cleared'} at {site.name}"
    when = iso_time(at).replace("T", " ").replace("Z", " UTC")
    if value is None:
        return title, f"{site.name}: corrected data has withdrawn the alert, at {when}."
    subject, form = _WORDS[rule.metric]
    if rule.metric in ERROR_METRICS:
        subject += f" of {rule.model} ({rule.horizon}) over {rule.window or site.plan.windows[0]}"
    side = "below" if rule.falls == firing else "above"
    level = form.format(rule.level if firing else rule.clear_level)
    return title, f"{site.name} ({site.id}): {subject} is {form.format(value)}, {side} {level}, at {when}."
