"""The ways in which the readings of `[[inputs]]` arrive."""

from typing import Protocol


class SampleSource(Protocol):
    """A source is made with the `LiveInputs`, and tells them of its links and of each message."""

    @property
    def is_starting(self) -> bool:
        """Whether the service should wait for this source before it calls itself healthy."""
        ...

    async def run(self) -> None:
        """Stay connected, whatever fails, until cancelled."""
        ...
