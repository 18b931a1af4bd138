"""Settings for the backups that the service makes."""

from pydantic import Field

from .section import Duration, FilePath, Section


class Backup(Section):
    """`[backup]`"""

    folder: FilePath
    every: Duration = "1d"
    keep: int = Field(7, ge=1)
