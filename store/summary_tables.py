"""Summaries that let Grafana answer for a year of many sites."""

from .schema import Table

TABLES: tuple[Table, ...] = ()
