"""Settings for FMI's open data service."""

from .section import Section


class Fmi(Section):
    """`[fmi]`"""

    url: str = "https://opendata.fmi.fi/wfs"
