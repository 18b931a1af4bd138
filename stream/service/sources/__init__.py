"""The ways in which the readings of `[[inputs]]` arrive."""

from typing import Protocol

from ....config.settings import Settings


class SampleSource(Protocol):
    """A source is made with the `LiveInputs`, and tells them of its links and of each message.

    It does so through `InputEvents`, which keeps the order, and waits while our clock is doubted.
    """

    @property
    def is_starting(self) -> bool:
        """Whether the service should wait for this source before it calls itself healthy."""
        ...

    def take_settings(self, settings: Settings) -> None:
        """Follow the `LiveInputs` to their new settings, and keep each link that is still needed."""
        ...

    async def run(self) -> None:
        """Stay connected, whatever fails, until cancelled."""
        ...
