"""The service's computation for sites whose files are all at hand, as tasks for any worker."""

import hashlib
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...config.groups import GroupLayout
from ...config.problems import TuuliError
from ...config.settings import Settings
from ...config.site_config import SiteConfig
from ...ingest.batches import Batch, Prices
from ...ingest.files import FileOptions, read_file
from ...ingest.files.batching.overlaps import FileBatches, Overlap
from ...ingest.mqtt.decoding import decode
from ...ingest.mqtt.encoding import encode_lightly
from ...ingest.mqtt.messages import QueryMessage
from ...store import parquet
from ...store.series import MemoryStore
from ..engine.groups.membership import Groups
from ..engine.inputs.merge import merge
from ..engine.pipeline import recompute
from ..engine.settings.resolve import SiteConfigs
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
                for part in encode_lightly(batch, self.settings.limits):
                    digest.update(part.body)
                    for column in (part.columns or {}).values():
                        digest.update(column.tobytes())
        except TuuliError as error:
            return error
        said = [reading.summary.describe(), *(f"  warning: {text}" for text in reading.summary.warnings)]
        return Survey(path, sorted(sites), digest.hexdigest(), "\n".join(said))

    def families(self, sites: Iterable[str]) -> list[list[str]]:
        """Return the sites and their groups, in the smallest parts that keep each group with its members."""
        layout = GroupLayout({id: own.members for id, own in self.settings.sites.items() if own.members})
        family_of: dict[str, set[str]] = {}
        for site in sites:
            related = {site, *layout.groups_above(site)}
            family = related.union(*(family_of.get(one, ()) for one in related))
            family_of |= dict.fromkeys(family, family)
        return [sorted(family) for site, family in family_of.items() if site == min(family)]

    def tasks(self, surveys: list[Survey], configs: SiteConfigs) -> Iterator[Task]:
        """Yield the work that is left. Sites that come from the same files go together."""
        files, tasks = files_by_site(surveys), dict[tuple[Path, ...], Task]()
        for family in self.families(list(files)):
            basis = [part for site in family for part in self._basis(site, files[site], configs[site])]
            source = hashlib.sha256(repr(basis).encode()).hexdigest()
            if any(parquet.source_of(self.out, site) != source for site in family):
                paths = tuple(dict.fromkeys(file.path for site in family for file in files[site]))
                task = tasks.setdefault(paths, Task(paths, {}))
                task.sites.update({site: (configs[site], source) for site in family})
                if len(task.sites) >= _SITES_A_TASK:
                    yield tasks.pop(paths)
        yield from tasks.values()

    def _basis(self, site: str, files: list[Survey], config: SiteConfig) -> list[object]:
        """Return all that a site's own results come from."""
        rules = [rule.stored() for rule in self.settings.alerts if rule.applies_to(site)]
        own = self.settings.site(site)
        prices = [parquet.prices_digest(self.out, config.market.id)] if config.market else []
        return [
            [file.digest for file in files],
            config,
            rules,
            own.name,
            own.latitude,
            own.longitude,
            *prices,
        ]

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
        refusals = []
        for family in self.families(task.sites):
            configs, store = {id: task.sites[id][0] for id in family}, MemoryStore()
            for market in {config.market.id for config in configs.values() if config.market}:
                parquet.read_prices(self.out, market, store)
            sites = {id: Site(id, store, self.settings, config) for id, config in configs.items()}
            for id, site in sites.items():
                refusals += self._merge(site, batches.pop(id, []))
                if not site.is_group:
                    recompute(site)
            for group in Groups(self.settings, sites, sites.__getitem__, {}).follow(sites):
                recompute(group)
            for id, site in sites.items():
                parquet.write_site(self.out, id, site.all_series(), task.sites[id][1])
        return refusals

    def _merge(self, site: Site, batches: list[Batch]) -> list[str]:
        """Merge the batches into the site's inputs, and return the refusals."""
        refusals, limits = [], self.settings.limits
        # Through the message schema, so that the same rows are taken and refused as over MQTT.
        for part in (part for batch in batches for part in encode_lightly(batch, limits)):
            decoded = decode(part.topic, part.body, limits, time.time(), part.columns)
            refusals += [f"{site.id}: {decoded.refusal}"] if decoded.refusal else []
            if decoded.content and not isinstance(decoded.content, QueryMessage | Prices):
                merge(site, decoded.content)
        return refusals
