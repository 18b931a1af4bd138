"""`tuuli fetch`"""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...config.names import duration_s, iso_time, parse_time, site_id
from ...config.problems import TuuliError, UsageError
from .. import options as common

if TYPE_CHECKING:
    from ...config.inputs import Input
    from ...config.settings import Settings
    from ...ingest.feeds.feed import Feed
    from ...ingest.feeds.history import Fetched

_LABELS = {"wind_speed_ms": "wind", "wind_direction_deg": "direction", "day_ahead_per_mwh": "day-ahead"}
_STEP_S = 600
_MOST_NAMED = 3


def fetch(
    start: Annotated[str, Option("--from", metavar="T", help="Start: 2021-01-01 or 2021-01-01T12:00Z.")],
    end: common.ToOption = None,
    at: common.AtOption = None,
    sites: Annotated[
        list[str] | None,
        Option("--site", metavar="ID", help="Only this site's history; with --at, the name of that place."),
    ] = None,
    markets: Annotated[
        list[str] | None, Option("--market", metavar="ID", help="Only this market's prices.")
    ] = None,
    fmisid: Annotated[
        list[str] | None,
        Option("--fmisid", metavar="N", help="FMI stations: 100996,101004; else those of the settings."),
    ] = None,
    force: Annotated[bool, Option("--force", help="Also read what the store holds.")] = False,
    config: common.ConfigOption = None,
    store: common.StoreOption = common.DEFAULT_STORE,
    broker: common.BrokerOption = None,
) -> None:
    """Bring the history of feeds and of Home Assistant, up to now or --to. Run again, it resumes."""
    from ...config.fmi import station_ids
    from ..running import run_until_stopped

    fmisids, chosen = station_ids(common.words(fmisid), "--fmisid"), common.words(sites)
    if at is None:
        settings = common.settings_from(config, broker, store=store)
    else:
        settings, site = common.settings_at(at, ",".join(sites or ()) or None, config, broker, None, store)
        chosen = [site]
    is_for_sites = bool(chosen) or not (markets or fmisids)
    inputs = _inputs_with_history(settings, chosen) if is_for_sites else []
    feeds = _feeds(settings, chosen, common.words(markets), fmisids, inputs)
    period = _period(start, end, settings)
    if not run_until_stopped(fetch_all(settings, store, feeds, inputs, period, force), stopped_status=1):
        raise TuuliError("stopped before the end; run the same command again to resume")


def _inputs_with_history(settings: "Settings", names: list[str]) -> "list[Input]":
    """Return all the inputs of those chosen sites that read an entity of Home Assistant."""
    sites = {one.site for one in settings.inputs if one.entity and settings.takes(one.site)}
    return [one for one in settings.inputs if one.site in sites and (not names or one.site in _ids(names))]


def _ids(names: list[str]) -> list[str]:
    try:
        return [site_id(name) for name in names]
    except ValueError as error:
        raise UsageError(f"--site: {error}") from None


def _feeds(
    settings: "Settings", names: list[str], markets: list[str], fmisids: list[int], inputs: "list[Input]"
) -> "list[Feed]":
    from ...ingest.feeds.fmi.service import FmiFeed
    from ...ingest.feeds.poller import feeds_of

    if fmisids and not (names or markets):
        return [FmiFeed(settings, fmisids)]
    if names or markets:
        ids = [settings.named_market(name).id for name in markets]
        for id in ids:
            if not settings.markets[id].feeds:
                raise UsageError(
                    f"--market: [markets.{id}] has no feeds; add one, or replay a file of prices"
                )
        # A site that only its inputs name has no feeds of its own.
        of_inputs = {one.site for one in inputs} - settings.sites.keys()
        described = [name for name, id in zip(names, _ids(names), strict=True) if id not in of_inputs]
        chosen = {
            "sites": dict(map(settings.named_site, described)),
            "markets": {id: settings.markets[id] for id in ids},
        }
        settings = settings.model_copy(update=chosen | ({} if names else {"share": None}))
    feeds = feeds_of(settings, fmisids)
    if not (feeds or inputs):
        raise UsageError(
            "no station to fetch: give --at 62.01,-6.77 or --fmisid 100996, or set a site's feeds or fmisid"
        )
    if not (inputs or any(feed.past for feed in feeds)):
        raise UsageError(f"{feeds[0].title} has no past; add the feed 'open-meteo' for that")
    return [feed for feed in feeds if feed.past]


def _period(start: str, end: str | None, settings: "Settings") -> tuple[int, int]:
    def moment(text: str, option: str) -> int:
        try:
            return parse_time(text, settings.zone)
        except ValueError as error:
            raise UsageError(f"{option}: {error}") from None

    now = int(time.time())
    first, last = moment(start, "--from"), now if end is None else min(now, moment(end, "--to"))
    if first < now - duration_s(settings.limits.past):
        raise UsageError(f"--from: {start} is further back than limits.past, {settings.limits.past}")
    first, last = first // _STEP_S * _STEP_S, last // _STEP_S * _STEP_S
    if first >= last:
        raise UsageError(f"--from: {start} must be at least 10 minutes before --to, and in the past")
    return first, last


async def fetch_all(
    settings: "Settings",
    store: Path,
    feeds: "list[Feed]",
    inputs: "list[Input]",
    period: tuple[int, int],
    force: bool = False,
) -> None:
    """Bring the history of the feeds and the inputs, print what came, and raise TuuliError for the rest."""
    from ...ingest.feeds.problems import FeedError
    from ...ingest.homeassistant.fetching import fetch_entities
    from ...ingest.homeassistant.link import HomeAssistantError
    from ...stream.history.delivery import delivery
    from ...stream.history.fetching import fetch_with_progress

    failures = []
    async with delivery(settings, store) as publisher:
        for feed in feeds:
            try:
                failures += _report(feed, await fetch_with_progress(feed, period, publisher, force), period)
            except FeedError as error:
                failures.append(f"{error}; run the same command again to resume")
        try:
            async for tally in fetch_entities(settings.homeassistant, inputs, period, publisher, force):
                print(tally, flush=True)
                failures += tally.problems
        except HomeAssistantError as error:
            failures.append(str(error))
    if failures:
        raise TuuliError("; ".join(failures))


def _report(feed: "Feed", fetched: "Fetched", period: tuple[int, int]) -> list[str]:
    """Print what came, and return what went wrong."""
    from ...config.credits import CREDITS

    empty = [] if fetched.denied else list(map(str, fetched.absent))
    for subject, tally in fetched.tallies.items():
        counts = ", ".join(
            f"{count:,} {_LABELS.get(key) or key.partition('_')[0]}" for key, count in tally.values.items()
        )
        held = (
            f"; {tally.held_pieces} {feed.piece[1]}(s) were in the store already (--force reads them again)"
        )
        print(
            f"{', '.join(subject.sites)}: {counts or 'no'} values from {subject}"
            f"{held * bool(tally.held_pieces)}"
        )
        if not (tally.values or tally.held_pieces or fetched.denied):
            empty.append(subject.sites[0])
    if fetched.tallies:
        print(CREDITS[feed.name])
    failures = [f"{reason} (left out: {_spans(periods)})" for reason, periods in fetched.denied.items()]
    # A reason that names its period differs for each piece.
    if len(failures) > _MOST_NAMED:
        failures[_MOST_NAMED:] = [f"{len(failures) - _MOST_NAMED} more period(s) were refused"]
    if fetched.refusals:
        failures.append(f"the service refused {len(fetched.refusals)} message(s): {fetched.refusals[0]}")
    if empty:
        failures.append(
            f"{feed.title} has no {feed.past[0].name} of {feed.noun} {', '.join(empty)} from "
            f"{iso_time(period[0])} to {iso_time(period[1])}; check the id and the period"
        )
    return failures


def _spans(periods: list[tuple[int, int]]) -> str:
    shown = ", ".join(f"{iso_time(start)} to {iso_time(end)}" for start, end in periods[:_MOST_NAMED])
    return f"{shown} and {len(periods) - _MOST_NAMED} more" if len(periods) > _MOST_NAMED else shown
