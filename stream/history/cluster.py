"""The work of `tuuli batch`."""

import contextlib
import logging
import os
import sys
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from distributed import Client, KilledWorker, LocalCluster, as_completed
from rich.console import Console
from rich.progress import track

from ...config.problems import TuuliError
from ...config.settings import Settings
from ...ingest.files import FileOptions
from ...store import parquet
from ...store.series import MemoryStore
from ..engine.market import MarketPrices
from ..engine.settings.resolve import SiteConfigs
from .offline import Job, Survey, files_by_site
from .price_files import PriceFiles

T = TypeVar("T")


def run_batch(
    paths: list[Path],
    options: FileOptions,
    settings: Settings,
    out: Path,
    scheduler: str | None,
    workers: int | None,
) -> None:
    configs, job = SiteConfigs(settings), Job(_without_secrets(settings), options, out)
    parquet.prepare(out, settings.timezone)
    with _client(scheduler, workers or min(len(paths), os.cpu_count() or 1)) as client:
        found = _map(client, job.survey, paths, "Reading")
        for survey in found:
            if isinstance(survey, Survey):
                print(survey.summary)
            else:
                print(f"tuuli: {survey}", file=sys.stderr)
        surveys = [survey for survey in found if isinstance(survey, Survey)]
        surveys = _without_conflicts(client, job, surveys)
        sites = [site for family in job.families(files_by_site(surveys)) for site in family]
        tasks = list(job.tasks(surveys, configs))
        refusals = [refusal for some in _map(client, job.run, tasks, "Computing") for refusal in some]
    computed = sum(len(task.sites) for task in tasks)
    print(f"Computed {computed} of {len(sites)} sites; {len(sites) - computed} were finished already.")
    if len(surveys) < len(paths):
        raise TuuliError(f"{len(paths) - len(surveys)} of {len(paths)} files could not be read")
    if refusals:
        raise TuuliError(f"rows were refused; first {refusals[0]}")


def write_price_files(paths: list[Path], options: FileOptions, settings: Settings, out: Path) -> None:
    """Add the files' prices to those in `out`, where the next batch of the market's sites finds them."""
    files, store = PriceFiles(paths, options, settings), MemoryStore()
    market = files.market
    if files.batches:
        parquet.prepare(out, settings.timezone)
        parquet.read_prices(out, market.id, store)
        prices = MarketPrices(market, store)
        for batch in files.batches:
            prices.merge(batch)
        parquet.write_prices(out, market.id, list(store.all_series()))
        print(
            f"Wrote {files.rows:,} rows of prices for the market {market.id}. "
            "The next batch of its sites' files into this folder uses them."
        )
    files.raise_if_any_failed()


def _without_conflicts(client: Client, job: Job, surveys: list[Survey]) -> list[Survey]:
    """Return the files that do not contradict another file of their site. Every difference is printed."""
    groups = {
        tuple(file.path for file in files) for files in files_by_site(surveys).values() if len(files) > 1
    }
    found = _map(client, job.overlaps, sorted(groups), "Comparing")
    refused = set[str]()
    for overlap in dict.fromkeys(overlap for some in found for overlap in some):
        print(f"{'tuuli' if overlap.is_conflict else 'warning'}: {overlap.text}", file=sys.stderr)
        refused.update(overlap.files if overlap.is_conflict else ())
    return [survey for survey in surveys if str(survey.path) not in refused]


def _without_secrets(settings: Settings) -> Settings:
    rules = tuple(rule.model_copy(update={"notify": ()}) for rule in settings.alerts)
    kept = {key: getattr(settings, key) for key in ("timezone", "limits", "markets", "defaults", "sites")}
    return Settings.model_validate({}).model_copy(update=kept | {"alerts": rules})


@contextlib.contextmanager
def _client(scheduler: str | None, workers: int) -> Generator[Client]:
    with contextlib.ExitStack() as stack:
        address: Any = scheduler or stack.enter_context(
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(Client(address, timeout=15))
        except (OSError, ValueError) as error:
            raise TuuliError(f"--scheduler: cannot reach Dask at {scheduler}: {error}") from None
        yield client


def _map(client: Client, function: Callable[[Any], T], items: Sequence[Any], doing: str) -> list[T]:
    """Return the results in order. Dask gives a dead worker's tasks to the others."""
    futures = [client.submit(_call, _Opaque(function, item), pure=False) for item in items]
    try:
        for future in track(
            as_completed(futures), doing, len(futures), console=Console(stderr=True), transient=True
        ):
            future.result()  # pyright: ignore[reportAttributeAccessIssue]
        return [future.result() for future in futures]
    except KilledWorker:
        raise TuuliError(
            "workers keep dying on one task, perhaps for lack of memory; finished sites are kept"
        ) from None


class _Opaque:
    """Keeps Dask from taking the arguments apart in search of tasks."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function, self.item = function, item


def _call(task: _Opaque) -> Any:
    return task.function(task.item)
