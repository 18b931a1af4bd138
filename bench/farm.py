"""The processor time of 100 live turbines in a group, against the same turbines with no group.

It covers merging, computing and the commit to DuckDB. The two stores take turns, step by step.
"""

import contextlib
import time

from measuring import scratch, verdict

from support.farms import FARM, turbines
from support.stores import settings_of
from tuuli.ingest.batches import Observations
from tuuli.store.database import Database
from tuuli.stream.engine.engine import Engine, Transaction
from tuuli.stream.engine.stage import finished

TURBINES, HISTORY_DAYS, DAY = 100, 3, 144
SETTINGS = {"alone": FARM.partition("[sites.farm]")[0], "grouped": FARM}


def commit(engine: Engine, batches: list[Observations]) -> float:
    started, transaction = time.process_time(), Transaction(engine)
    for batch in batches:
        transaction.accept(batch)
    finished(transaction.recompute())
    transaction.commit()
    return time.process_time() - started


def main() -> None:
    whole, step = turbines(TURBINES, HISTORY_DAYS + 2), HISTORY_DAYS * DAY
    with scratch() as folder, contextlib.ExitStack() as stack:
        engines = {
            name: Engine(settings_of(toml), stack.enter_context(Database(folder / name)))
            for name, toml in SETTINGS.items()
        }
        for engine in engines.values():
            engine.apply(*(one.rows(slice(step)) for one in whole))
        # The first round is not counted. A whole day includes one comparison of the neighbours.
        for words, steps, size in (
            (None, 2, TURBINES),
            ("all in one commit", DAY, TURBINES),
            ("one by one", 6, 1),
        ):
            seconds = dict.fromkeys(engines, 0.0)
            for _ in range(steps):
                messages, step = [one.rows(slice(step, step + 1)) for one in whole], step + 1
                for name, engine in engines.items():
                    seconds[name] += sum(
                        commit(engine, messages[at : at + size]) for at in range(0, TURBINES, size)
                    )
            if words:
                each_ms = 1000 * seconds["alone"] / (steps * TURBINES)
                print(f"a step's messages {words}: {each_ms:.2f} ms a message with no group")
                verdict("with the group, times that", seconds["grouped"] / seconds["alone"], at_most=1.3)


if __name__ == "__main__":
    main()
