"""What the page's server needs of the running service."""

from typing import Any, Protocol

from prometheus_client import CollectorRegistry

from ..config.remarks import Remark
from ..store.reader import Reader


class _Metrics(Protocol):
    @property
    def registry(self) -> CollectorRegistry: ...


class Monitor(Protocol):
    @property
    def reader(self) -> Reader:
        """Blocking, and safe to use from any thread."""
        ...

    @property
    def version(self) -> int:
        """Goes up with every commit that changes what a reader would see."""
        ...

    @property
    def metrics(self) -> _Metrics: ...

    def problems(self) -> list[str]: ...

    def warnings(self) -> list[str]: ...

    def live_remarks(self) -> list[Remark]: ...

    def inputs(self) -> list[dict[str, Any]]: ...
