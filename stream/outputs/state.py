"""What is published about a site: its state and its alerts."""

import time
from typing import Any

import orjson

from ...analytics.forecasting.outlook import fresh_for_s
from ...analytics.readings.origins import origins
from ...config.names import iso_time
from ...config.settings import Settings
from ...ingest.mqtt.link import Outgoing
from ...ingest.mqtt.topics import ahead_topic, alert_topic, bid_topic, state_topic
from ...store.schema import as_list
from ...store.series import Series
from ...store.tables import ALERTS, BALANCE, ERRORS, STARTS
from ...store.tables.markets import BIDS
from ..engine.advice.present import advice_at
from ..engine.site import Site
from ..engine.stages import health, remarks
from . import ahead, homeassistant

_END = 2**40


def site_state(site: Site) -> dict[str, Any] | None:
    """The newest step's results, or None while there is none."""
    # A step dated in the future stands only until the next observation: it must not freeze the state.
    until = int(time.time()) + site.step_s
    if site.changes.observed is not None and (changed := site.changes.observed + site.step_s - 1) > until:
        until = changed
    now = site.series(BALANCE).newest
    if now is not None and now > until:
        now = next(iter(site.series(BALANCE).last_before(until + 1)["time"].tolist()), None)
    if now is None:
        return None
    state: dict[str, Any] = {"site": site.id, "name": site.name} | _newest(site.series(BALANCE), now)
    state["origins"] = origins(state, site.config.scales_wind, site.assumed)
    stored = remarks.stored(site)
    state["remarks"] = [remark.text for remark in stored]
    state["warnings"] = [*(remark.text for remark in stored if remark.warns), *site.live_warnings]
    state["starts"] = {s.tags[1]: row for s in site.all_series(STARTS) if (row := _newest(s, now))}
    state["errors"] = [
        dict(zip(ERRORS.tags[1:], series.tags[1:], strict=True)) | row
        for series in site.all_series(ERRORS)
        if (row := _newest(series, now))
    ]
    state["outlook"] = advice_at(site, _present(site, until)) if site.config.learn else {}
    if turbine := health.current(site, min(now, site.newest_step or now)):
        state["turbine"] = turbine
    if source := site.facts.source:
        state["source"] = source
    return state


def _present(site: Site, until: int) -> float:
    """Return the clock's time while the site's data is fresh, and for history the time of its newest data."""
    reached, now = min(site.reached or until, until), time.time()
    return now if 0 <= now - reached <= fresh_for_s(site.step_s) else reached


def state_message(state: dict[str, Any]) -> Outgoing:
    payload = orjson.dumps(state, option=orjson.OPT_SERIALIZE_NUMPY)
    return Outgoing(state_topic(state["site"]), payload, retain=True)


def alert_messages(site: Site, only_changed: bool) -> list[Outgoing]:
    """For a rule that is gone, or has never fired after all, the retained message is cleared."""
    messages = []
    for series in site.all_series(ALERTS):
        if series.changed or (series.stored_span and not only_changed):
            row = _newest(series, _END)
            fields = row and {
                "state": "firing" if row["firing"] else "ok",
                "value": row["value"],
                "time": row["time"],
                **({"cause": row["cause"]} if row["cause"] else {}),
            }
            messages.append(
                Outgoing(alert_topic(*series.tags), orjson.dumps(fields) if row else b"", retain=True)
            )
    return messages


def site_messages(settings: Settings, site: Site) -> list[Outgoing]:
    """All that is published about a site as it now is."""
    state = site_state(site)
    messages = [state_message(state)] if state else []
    if state and settings.homeassistant.discovery:
        messages += homeassistant.messages(settings, site, state, again=True)
    messages += [ahead.message(site, ahead.current(site))] if site.config.learn else []
    return messages + alert_messages(site, only_changed=False)


def retained_topics(settings: Settings, site: Site) -> list[str]:
    """Every topic that may hold a retained message about a site. Ask while it still has its series."""
    alerts = (alert_topic(*series.tags) for series in site.all_series(ALERTS))
    return [
        state_topic(site.id),
        ahead_topic(site.id),
        *[bid_topic(site.id)] * bool(site.all_series(BIDS)),
        *alerts,
        *homeassistant.topics(settings, site),
    ]


def _newest(series: Series, until: int) -> dict[str, Any]:
    """Return the public fields of the last row up to `until`, or an empty dict."""
    row = series.newest_row
    if row and row["time"] > until:
        row = next(iter(as_list(series.last_before(until + 1))), None)
    if not row:
        return {}
    return {"time": iso_time(row["time"])} | {
        name: value if (value := row[name]) == value else None for name in series.table.public_names
    }
