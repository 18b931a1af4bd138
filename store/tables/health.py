"""The tables of a turbine's health."""

from ..schema import Table

TABLES: tuple[Table, ...] = ()
