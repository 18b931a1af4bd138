"""The side of alerts that follows the wall clock: silence, and whom to tell."""

import json
import time
from collections.abc import Callable
from datetime import datetime

import numpy as np

from ...config.alerts import (
    BATTERY,
    BATTERY_AHEAD,
    COST,
    FORECAST_METRICS,
    SILENCE,
    STOPPED,
    UNDERPERFORMANCE,
    UNKNOWN,
    AlertRule,
)
from ...config.names import duration_s
from ...store.database import Database
from ...store.tables import ALERTS
from ..engine.site import Site
from ..engine.stages import health
from ..engine.stages.alerts import with_terms
from .outbox import post

HEARD, TOLD = "heard/", "told/"
"""The notes of when each live site was last heard, and of what each rule has last told."""

_NEWS_S = 3600  # a firing that is over already is worth telling for this long
_NOTE_EVERY_S = 60
_LONGEST_GRACE_S = 300


def _duration(minutes: float) -> str:
    return f"{round(minutes, 1):g} minutes" if minutes < 120 else f"{round(minutes / 60, 1):g} hours"


_WORDS: dict[str, tuple[str, Callable[[float], str]]] = {
    "rmse_pu": ("RMSE", "{:.3f} pu".format),
    "mape_pct": ("MAPE", "{:.1f}%".format),
    "mpe_pct": ("the size of MPE", "{:.1f}%".format),
    COST: ("the imbalance cost", "{:,.2f}".format),
    BATTERY: ("the battery", "{:.1f}%".format),
    BATTERY_AHEAD: ("the lowest battery level that is forecast", "{:.1f}%".format),
    SILENCE: ("the silence", _duration),
    UNKNOWN: ("the time since its power was known", _duration),
    STOPPED: ("the turbine's standstill in usable wind", _duration),
    UNDERPERFORMANCE: ("the weakest turbine's shortfall against its neighbours", "{:.1f}%".format),
}
"""For each metric, its name in a sentence and how to write its values."""


class Silence:
    """How long each live site has gone without a new observation."""

    def __init__(self, store: Database) -> None:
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
            _record(site, rule, False, 0.0)

    def newly_silent(self, sites: dict[str, Site], listening_s: float) -> list[Site]:
        """Fire the rules that are due. `listening_s` is how long the service has been subscribed."""
        silent = []
        for id, heard in self._heard.items():
            site, silent_s = sites.get(id), time.time() - heard
            for rule in wall_clock_rules(site) if site else ():
                limit_s = rule.level * 60 + duration_s(rule.lasting)
                # After our own downtime, the backlog gets a moment to arrive.
                due = silent_s > limit_s and listening_s > min(limit_s, _LONGEST_GRACE_S)
                if site and due and _record(site, rule, True, silent_s / 60):
                    silent.append(site)
        return silent


def notify(store: Database, site: Site, rules: list[AlertRule]) -> None:
    """Put in the outbox what these rules' channels have not been told. It commits with the alert itself."""
    for rule in (rule for rule in rules if rule.notify):
        key = f"{TOLD}{site.id}/{rule.name}"
        told_firing, told_time = json.loads(store.notes.get(key, "[0, 0]"))
        record = site.series(ALERTS, rule.name)
        recent = record.read(max(told_time + 1, int(time.time()) - _NEWS_S))
        rows = recent if len(recent["time"]) else record.last_before(2**40)
        turns = list(zip(*(rows[key].tolist() for key in ("time", "firing", "value", "cause")), strict=True))
        if told_firing and not any(firing or at > told_time for at, firing, _, _ in turns):
            # The record has neither the firing that was told nor an end of it: corrected data took it back.
            now = int(time.time())
            body = f"{site.name} ({site.id}): corrected data has withdrawn the alert, at {_when(site, now)}."
            post(store, rule, f"{rule.name} is withdrawn at {site.name}", body)
            store.set_note(key, json.dumps([0, told_time]))
            continue
        for at, firing, value, cause in turns:
            if firing != told_firing:
                title, body = _words(site, rule, at, bool(firing), value)
                if cause:
                    words = cause if rule.metric == UNDERPERFORMANCE else cause_in_words(site, cause, at)
                    body += f" It is {words}."
                post(store, rule, title, body)
                store.set_note(key, json.dumps([told_firing := firing, at]))


def cause_in_words(site: Site, cause: str, at: int) -> str:
    """Such as "mostly the turbine, stopped since 07:40", in the site's own time."""
    if cause != "plant":
        return "mostly the weather forecast"
    turbine = health.current(site, at)
    if not (turbine and turbine["since"]):
        return "mostly the turbine"
    since = datetime.fromisoformat(turbine["since"]).astimezone(site.config.zone)
    shown = since.strftime("%H:%M" if at - since.timestamp() < 86400 else "%d %b %H:%M")
    return f"mostly the turbine, {turbine['status']} since {shown}"


def wall_clock_rules(site: Site) -> list[AlertRule]:
    """Those that a silence fires. Power is unknown in one too; the next data then dates that firing."""
    return [rule for rule in site.rules if rule.metric in (SILENCE, UNKNOWN)]


def _record(site: Site, rule: AlertRule, firing: bool, minutes: float) -> bool:
    record = site.series(ALERTS, rule.name)
    last = record.last_before(2**40)
    if bool(last["firing"].any()) == firing:
        return False
    at = max([int(time.time()), *(last["time"] + 1).tolist()])
    row = {"time": np.array([at]), "firing": np.array([firing]), "value": np.array([minutes])}
    record.replace(at, with_terms(site, rule, row))
    return True


def _words(site: Site, rule: AlertRule, at: int, firing: bool, value: float) -> tuple[str, str]:
    title = f"{rule.name} {'is firing' if firing else 'has cleared'} at {site.name}"
    subject, written = _WORDS[rule.metric]
    terms = rule.terms(site.config.horizons, site.config.windows)
    if rule.metric in FORECAST_METRICS:
        subject += f" of {terms['model']} ({terms['horizon']}) over {terms['window']}"
    elif terms["horizon"]:
        subject += f" within {terms['horizon']}"
    side = "below" if rule.falls == firing else "above"
    unit = f" {site.config.market.currency}" if rule.metric == COST and site.config.market else ""
    reached, level = written(value) + unit, written(rule.level if firing else rule.clear_level) + unit
    return (
        title,
        f"{site.name} ({site.id}): {subject} is {reached}, {side} {level}, at {_when(site, at)}.",
    )


def _when(site: Site, at: int) -> str:
    return f"{datetime.fromtimestamp(at, site.config.zone):%Y-%m-%d %H:%M:%S} {site.config.timezone}"
