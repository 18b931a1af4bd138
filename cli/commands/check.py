"""`tuuli check`"""

import contextlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...config.problems import TuuliError
from ..options import DEFAULT_STORE, BrokerOption, ConfigOption, StoreOption, settings_from

if TYPE_CHECKING:
    from ...config.settings import Settings
    from ...stream.outputs.outbox import Channel

_INPUT_PATIENCE_S = 3


class _DoubtError(Exception):
    """A trial has found something that the user should know, but that is no failure."""


def check(
    notify: Annotated[
        bool, Option("--notify", help="Also send a trial message to each alert address.")
    ] = False,
    config: ConfigOption = None,
    store: StoreOption = DEFAULT_STORE,
    broker: BrokerOption = None,
) -> None:
    """Validate the settings, and try each connection."""
    from ...stream.engine.settings.resolve import SiteConfigs
    from ...stream.outputs.outbox import channels

    settings = settings_from(config, broker, store=store)
    SiteConfigs(settings)
    addresses = list(channels(settings.alerts).values())
    trials: list[tuple[str, Callable[[], str]]] = [
        ("settings", lambda: f"sites: {len(settings.sites)}, alert rules: {len(settings.alerts)}"),
        ("store", lambda: _store(store)),
        *(
            (f"group {id}", partial(_group, settings, id, store))
            for id, own in settings.sites.items()
            if own.members
        ),
        ("broker", lambda: _broker(settings)),
        ("InfluxDB", lambda: _influxdb(settings)),
        *_inputs(settings, store),
        *_feeds(settings),
        *(("notify", lambda channel=channel: _channel(channel, notify)) for channel in addresses),
    ]
    if notify and not addresses:
        trials.append(("notify", lambda: _channel(None, notify)))
    failed = 0
    for name, trial in trials:
        try:
            print(f"ok      {name}: {trial()}", flush=True)
        except _DoubtError as doubt:
            print(f"warning {name}: {doubt}", flush=True)
        except TuuliError as error:
            failed += 1
            print(f"FAILED  {name}: {error}", flush=True)
    if failed:
        raise TuuliError(f"{failed} of {len(trials)} checks failed")


def _store(folder: Path) -> str:
    import os

    from ...store.access import open_store
    from ...store.format import DATABASE_FILE, refuse_if_vanished
    from ...store.recovery.losses import recent_accounts
    from ...store.recovery.verify import find_damage, in_words

    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise TuuliError(f"{nearest}: is no folder that this user may write to")
    refuse_if_vanished(folder)
    if not (folder / DATABASE_FILE).exists():
        return f"{folder} will be made on first use"
    with open_store(folder) as reader:
        if damage := find_damage(folder):
            raise TuuliError(" ".join(in_words(folder, damage)))
        if accounts := recent_accounts(folder):
            raise _DoubtError(" ".join(accounts))
        return f"{folder}, sites: {len(reader.records('SELECT site FROM sites'))}"


def _group(settings: "Settings", id: str, folder: Path) -> str:
    from ...config.groups import GroupLayout
    from ...config.remarks import some
    from ...store.access import open_store

    known = set(settings.sites)
    with contextlib.suppress(TuuliError), open_store(folder) as reader:
        known.update(row["site"] for row in reader.records("SELECT site FROM sites"))

    def matching(names: tuple[str, ...]) -> list[str]:
        return [site for site in sorted(known) if GroupLayout({id: names}).lists(id, site)]

    names = settings.sites[id].members
    if unmatched := [name for name in names if not matching((name,))]:
        raise _DoubtError(f"no site in the store or the settings matches {some(unmatched)} yet")
    return f"its members are {some(matching(names))}"


def _broker(settings: "Settings") -> str:
    from ...ingest.mqtt.publisher import service_is_online
    from ..running import run_async

    if not settings.mqtt.url:
        return f"the embedded one, on {settings.mqtt.host}"
    online = run_async(service_is_online(settings.mqtt))
    return f"{settings.mqtt.url}, with {'a' if online else 'no'} tuuli service online"


def _influxdb(settings: "Settings") -> str:
    if not settings.influxdb:
        return "not used"
    from ...store.influx import Influx

    return Influx(settings.influxdb).check()


def _inputs(settings: "Settings", store: Path) -> list[tuple[str, Callable[[], str]]]:
    from ...config.names import iso_time
    from ...ingest.equipment.findings import findings
    from ...ingest.equipment.status import NOTE, Status
    from ...store.access import open_store
    from ...stream.service.input_trial import try_inputs
    from ...stream.service.main_broker import main_broker
    from ..running import run_async

    async def listen() -> dict[int, Status]:
        note = None
        with contextlib.suppress(TuuliError), open_store(store) as reader:
            note = reader.note(NOTE)
        async with main_broker(settings.mqtt, store) as broker:
            return await try_inputs(settings, broker, note, _INPUT_PATIENCE_S)

    statuses = cache(lambda: run_async(listen()))

    def trial(number: int) -> str:
        status = statuses()[number]
        found = findings(settings.inputs[number - 1], status, settings.zone)
        texts = [finding.text for finding in found]
        read = ""
        if status.last_message and status.values:
            read = f"{status.in_words()}, at {iso_time(status.last_message)}"
        if any(finding.loses_readings for finding in found):
            raise TuuliError(f"{status.topic}: {' '.join(texts)}{f' It last read {read}.' if read else ''}")
        text = f"{status.topic}: {'; '.join(filter(None, (read, *texts)))}"
        if status.retained_unused or any(finding.warns for finding in found):
            raise _DoubtError(text)
        return (
            text if read else f"{text}subscribed, but no message has come in {_INPUT_PATIENCE_S} s or before"
        )

    return [(f"input {number}", partial(trial, number)) for number in range(1, len(settings.inputs) + 1)]


def _feeds(settings: "Settings") -> list[tuple[str, Callable[[], str]]]:
    if not settings.has_feeds:
        return [("FMI", lambda: "no site has an fmisid")]
    from ...ingest.feeds.poller import check_feed, feeds_of
    from ..running import run_async

    return [(feed.title, lambda feed=feed: run_async(check_feed(feed))) for feed in feeds_of(settings)]


def _channel(channel: "Channel | None", send: bool) -> str:
    if channel is None:
        raise TuuliError("no alert rule has a `notify` address")
    if not send:
        return f"{channel.name} is a valid address; --notify tries it"
    if not channel.send("A trial message from tuuli", "This address works. No alert is firing."):
        raise TuuliError(f"{channel.name} did not take the trial message")
    return f"{channel.name} took the trial message"
