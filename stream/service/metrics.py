"""What the service counts, for Prometheus."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from .commit_result import CommitResult


class Metrics(Collector):
    def __init__(
        self,
        backlog_rows: Callable[[], int | None],
        newest_backup: Callable[[], float | None],
        healthy: Callable[[], bool],
        inputs: Callable[[], list[dict[str, Any]]],
    ) -> None:
        self.registry = registry = CollectorRegistry()
        self.messages = Counter("tuuli_messages", "Messages handled.", registry=registry)
        self.refusals = Counter("tuuli_refusals", "Messages refused, whole or in part.", registry=registry)
        self.rows = Counter("tuuli_rows", "Observations and forecast values received.", registry=registry)
        self.commit_seconds = Histogram(
            "tuuli_commit_seconds", "From taking a group of messages to its commit.", registry=registry
        )
        self.newest: dict[str, int] = {}
        """By site, the time of its newest observation."""
        self._backlog_rows, self._healthy, self._inputs = backlog_rows, healthy, inputs
        self._newest_backup = newest_backup
        ProcessCollector(registry=registry)
        registry.register(self)

    def count(self, result: CommitResult) -> None:
        for site in result.gone:
            self.newest.pop(site, None)
        self.newest.update(result.newest)
        if result.messages or result.rows:
            self.messages.inc(result.messages)
            self.rows.inc(result.rows)
            self.refusals.inc(len(result.refusals))
            self.commit_seconds.observe(result.seconds)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield GaugeMetricFamily("tuuli_healthy", "1 while subscribed and able to commit.", self._healthy())
        age = GaugeMetricFamily(
            "tuuli_data_age_seconds", "Age of a site's newest observation.", labels=["site"]
        )
        for site, newest in list(self.newest.items()):
            age.add_metric([site], time.time() - newest)
        yield age
        yield from self._of_inputs()
        if (rows := self._backlog_rows()) is not None:
            yield GaugeMetricFamily("tuuli_influxdb_backlog_rows", "Rows that InfluxDB lacks.", rows)
        if (made_at := self._newest_backup()) is not None:
            yield GaugeMetricFamily(
                "tuuli_last_backup_timestamp_seconds", "When the newest backup was made.", made_at
            )

    def _of_inputs(self) -> Iterator[GaugeMetricFamily]:
        labels = ["input", "site", "topic"]
        heard = GaugeMetricFamily(
            "tuuli_input_last_message_timestamp_seconds", "When an input last had a message.", labels=labels
        )
        failed = GaugeMetricFamily(
            "tuuli_input_last_problem_timestamp_seconds",
            "When it last had a problem.",
            labels=[*labels, "problem"],
        )
        for number, one in enumerate(self._inputs(), 1):
            own = [str(number), one["site"], one["topic"]]
            if one["last_message"]:
                heard.add_metric(own, one["last_message"])
            if one["problem"]:
                failed.add_metric([*own, one["problem"]], one["problem_at"])
        yield from (heard, failed)
