"""Sending the same inputs in other ways, for the tests of the rule that results depend only on the inputs."""

import os
import tempfile
from pathlib import Path

import numpy as np

from tuuli.ingest.batches import Sample
from tuuli.store.database import Database
from tuuli.stream.engine.engine import Engine, Transaction
from tuuli.stream.engine.stage import finished
from tuuli.stream.service.admin.handler import AdminHandler
from tuuli.stream.service.admin.requests import Request

from .memory_database import MemoryDatabase
from .stores import contents, settings_of

EXAMPLES = int(os.environ.get("ONE_RULE_EXAMPLES", 25))


def scattered(random, batches, in_order, cuts=9):
    pieces = []
    for batch in batches:
        rows = (
            np.arange(len(batch.time))
            if in_order or random.random() < 0.6
            else random.permutation(len(batch.time))
        )
        pieces += [
            batch.rows(some)
            for some in np.split(rows, np.sort(random.integers(0, len(rows), cuts)))
            if len(some)
        ]
    if in_order:
        return sorted(pieces, key=lambda piece: piece.time[0])
    pieces += [pieces[i] for i in random.integers(0, len(pieces), cuts - 1)]
    return [pieces[i] for i in random.permutation(len(pieces))]


def results(toml, on_disk, *runs):
    """Return the tables after the runs, with a restart between them. A run lists requests and groups.

    `toml` is the settings, or a list with those of each run.
    """
    with tempfile.TemporaryDirectory() as folder:
        memory = MemoryDatabase()
        for run, own in zip(runs, [toml] * len(runs) if isinstance(toml, str) else toml, strict=True):
            with Database(Path(folder)) if on_disk else memory as store:
                engine = Engine(settings_of(own), store)
                engine.recompute_outdated()
                engine.read_ahead(engine.sites)
                for step in run:
                    if isinstance(step, Request):
                        finished(AdminHandler(engine).carry_out(Transaction(engine), str(step), step))
                    elif isinstance(step[0], Sample):
                        transaction = Transaction(engine)
                        transaction.accept_samples(step[0].site, step)
                        transaction.apply()
                    else:
                        engine.apply(*step)
        return contents(folder) if on_disk else memory.contents()
