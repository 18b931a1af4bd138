"""What is wrong with the service: problems make it unhealthy, and warnings do not."""

import time
from typing import TYPE_CHECKING

from ...config.remarks import Remark, as_lines
from ...config.settings import Settings
from ..outputs.outbox import Notifier
from .clock.own_clock import OwnClock
from .consumer import Consumer
from .sample_collector import SampleCollector
from .scheduler import Scheduler

if TYPE_CHECKING:
    from ...store.mirror import Mirror


def problems(
    scheduler: Scheduler, consumer: Consumer, collector: SampleCollector, clock: OwnClock | None
) -> list[str]:
    """Return what keeps the service from taking and committing messages."""
    possible = scheduler.store_problem, scheduler.damage, consumer.problem, clock and clock.problem
    found = [problem for problem in dict.fromkeys(possible) if problem]
    if not scheduler.has_started or collector.is_starting:
        found.append("starting")
    elif (worker := scheduler.worker) and (outdated := len(worker.engine.outdated)):
        found.append(f"recomputing {outdated} sites for changed settings")
    return found


def warnings(notifier: Notifier, remarks: list[Remark], mirror: "Mirror | None") -> list[str]:
    """Return a line for each failing notification address, remark that warns, and trouble with InfluxDB."""
    found = [f"cannot notify {name}" for name in sorted(notifier.failing.copy())]
    found += as_lines(remark for remark in remarks if remark.warns)
    if mirror:
        found += filter(None, [mirror.problem, *sorted(set(mirror.refusals.copy().values()))[:3]])
    return found


def of_live_sites(remarks: dict[str, list[Remark]], newest: dict[str, int], live_s: float) -> list[Remark]:
    """Return the remarks about sites with recent data. A site of history has no sensor to repair."""
    since = time.time() - live_s
    return [remark for site, own in remarks.items() if newest.get(site, 0) >= since for remark in own]


def is_told_by_an_input(remark: Remark, settings: Settings) -> bool:
    """Return whether the remark is on an input's impossible value. The input says that, and when it ends."""
    return any(remark.kind == f"{quantity}_impossible" for quantity in settings.holds_s(remark.site or ""))


def warnings_by_site(remarks: list[Remark]) -> dict[str, list[str]]:
    """Return the texts of the remarks that warn about a site, for that site's state."""
    by_site: dict[str, list[str]] = {}
    for remark in remarks:
        if remark.site and remark.warns:
            by_site.setdefault(remark.site, []).append(remark.text)
    return by_site
