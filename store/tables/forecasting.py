"""The tables of the `learned` forecast, and of what a site has learned."""

from ..schema import Field, Table

LEARNED_POWER = Table("learned_power", ("site", "horizon"), (Field("power_w", public=False),))
"""The `learned` forecast for the interval that ends at each time."""

BELIEFS = Table("beliefs", ("site", "subject"), (Field("state", "text", public=False),))
"""Checkpoints of what has been learned about a load or a horizon."""

TABLES = (LEARNED_POWER, BELIEFS)
