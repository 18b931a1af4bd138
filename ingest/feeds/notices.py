"""Warnings about what a reply lacks. Each is given once, and again only after it has been put right."""

import logging
from collections.abc import Hashable

import numpy as np

from .client import Query
from .replies import Series
from .stations import Station

log = logging.getLogger(__name__)


class Notices:
    def __init__(self) -> None:
        self._standing: set[Hashable] = set()

    def warn_if(self, wrong: bool, topic: Hashable, text: str) -> None:
        if not wrong:
            self._standing.discard(topic)
        elif topic not in self._standing:
            self._standing.add(topic)
            log.warning("%s", text)

    def unreadable(self, station: Station, query: Query, series: Series) -> None:
        text = f"{station}: skipped {series.unreadable} unreadable value(s) in the reply to {query.id}"
        self.warn_if(series.unreadable > 0, (station, query.id), text)

    def missing(self, station: Station, query: Query, series: Series) -> None:
        for quantity, parameter in query.parameters.items():
            absent = quantity not in series.values or bool(np.isnan(series.values[quantity]).all())
            text = f"{station}: {parameter} has no value in the reply to {query.id}; {quantity} stays unknown"
            self.warn_if(absent, (station, query.id, quantity), text)
