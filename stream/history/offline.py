"""The service's computation for sites whose files are all at hand, as tasks for any worker."""

import hashlib
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...config.problems import TuuliError
from ...config.settings import Settings
from ...config.site_config import SiteConfig
from ...ingest.batches import Batch
from ...ingest.files import FileOptions, read_file
from ...ingest.files.batching.overlaps import FileBatches, Overlap
from ...ingest.mqtt.decoding import decode
from ...ingest.mqtt.encoding import encode
from ...ingest.mqtt.messages import QueryMessage
from ...store import parquet
from ...store.series import MemoryStore
from ..engine.inputs.merge import merge
from ..engine.pipeline import recompute
from ..engine.site import Site

_SITES_A_TASK = 25


class Survey(NamedTuple):
    path: Path
    sites: list[str]
    digest: str
    summary: str


class Task(NamedTuple):
    paths: tuple[Path, ...]
    sites: dict[str, tuple[SiteConfig, str]]
    """Each one's settings, and a digest of all that its results come from."""


def files_by_site(surveys: list[Survey]) -> dict[str, list[Survey]]:
    sources: dict[str, list[Survey]] = defaultdict(list)
    for survey in surveys:
        for site in survey.sites:
            sources[site].append(survey)
    return sources


@dataclass(frozen=True)
class Job:
    settings: Settings
    options: FileOptions
    out: Path

    def survey(self, path: Path) -> Survey | TuuliError:
        """Return which sites a file holds."""
        try:
            reading = read_file(path, self.options, self.settings.limits)
            sites, digest = set(), hashlib.sha256()
            for batch in reading:
                sites.add(batch.site)
                for part in encode(batch, self.settings.limits):
                    digest.update(part.body)
        except TuuliError as error:
            return error
        said = [reading.summary.describe(), *(f"  warning: {text}" for text in reading.summary.warnings)]
        return Survey(path, sorted(sites), digest.hexdigest(), "\n".join(said))

    def tasks(self, surveys: list[Survey], configs: dict[str, SiteConfig]) -> Iterator[Task]:
        """Yield the work that is left. Sites that come from the same files go together."""
        groups: dict[tuple[Path, ...], list[tuple[str, tuple[SiteConfig, str]]]] = defaultdict(list)
        for site, files in files_by_site(surveys).items():
            rules = [rule.stored() for rule in self.settings.alerts if rule.applies_to(site)]
            own = self.settings.site(site)
            basis = [
                [file.digest for file in files],
                configs[site],
                rules,
                own.name,
                own.latitude,
                own.longitude,
            ]
            source = hashlib.sha256(repr(basis).encode()).hexdigest()
            if parquet.source_of(self.out, site) != source:
                groups[tuple(file.path for file in files)].append((site, (configs[site], source)))
        for paths, sites in groups.items():
            for first in range(0, len(sites), _SITES_A_TASK):
                yield Task(paths, dict(sites[first : first + _SITES_A_TASK]))

    def overlaps(self, paths: tuple[Path, ...]) -> list[Overlap]:
        """Return where these files, which have a site in common, give different values."""
        batches = FileBatches()
        for path in paths:
            batches.add(str(path), read_file(path, self.options, self.settings.limits))
        return list(batches.overlaps())

    def run(self, task: Task) -> list[str]:
        """Compute and write the task's sites. Returns what the service would have refused."""
        batches: dict[str, list[Batch]] = defaultdict(list)
        for path in task.paths:
            for batch in read_file(path, self.options, self.settings.limits):
                if batch.site in task.sites:
                    batches[batch.site].append(batch)
        refusals, limits = [], self.settings.limits
        for id, (config, source) in task.sites.items():
            site = Site(id, MemoryStore(), self.settings, config)
            # Through the message schema, so that the same rows are taken and refused as over MQTT.
            for part in (part for batch in batches.pop(id, ()) for part in encode(batch, limits)):
                decoded = decode(part.topic, part.body, limits, time.time())
                refusals += [f"{id}: {decoded.refusal}"] if decoded.refusal else []
                if decoded.content and not isinstance(decoded.content, QueryMessage):
                    merge(site, decoded.content)
            recompute(site)
            parquet.write_site(self.out, id, site.all_series(), source)
        return refusals
