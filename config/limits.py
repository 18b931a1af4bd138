"""Bounds on what the service and the file reader accept."""

from pydantic import Field

from .section import Duration, Section


class Limits(Section):
    """`[limits]`"""

    payload_bytes: int = Field(16_000_000, ge=1000)
    rows: int = Field(600_000, ge=1)
    nesting: int = Field(4, ge=2, le=100)
    input_nesting: int = Field(16, ge=2, le=100)
    """For the topics of `[[inputs]]`."""
    sites: int = Field(20_000, ge=1)
    models: int = Field(50, ge=1)
    past: Duration = "100y"
    future: Duration = "24h"
    forecast_future: Duration = "400d"
    live: Duration = "24h"
    """Older observations are history: they notify no one."""

    line_bytes: int = Field(100_000, ge=100)
    expanded_bytes: int = Field(4_000_000_000, ge=1000)
