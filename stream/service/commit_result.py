"""What the worker hands to the event loop after a commit."""

from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from ...config.remarks import Remark
from ...ingest.mqtt.link import Outgoing


@dataclass
class CommitResult:
    """What may be published, shown and counted once a transaction is committed."""

    replies: list[Outgoing] = field(default_factory=list)
    retained: list[Outgoing] = field(default_factory=list)
    refusals: list[tuple[str, str]] = field(default_factory=list)
    """The topic and the reason of each refusal."""
    states: dict[str, dict[str, Any]] = field(default_factory=dict)
    newest: dict[str, int] = field(default_factory=dict)
    """By site, the time of its newest observation."""
    warnings: dict[str, list[Remark]] = field(default_factory=dict)
    """By site, what the engine finds wrong with its sensors."""
    gone: list[str] = field(default_factory=list)
    """The sites that have no state any more."""
    changed: bool = False
    """Whether a reader of the store would see a difference."""
    stamp: str | None = None
    """The time that the commit has noted as its own, if it has."""
    rows: int = 0
    messages: int = 0
    seconds: float = 0.0
    writing: Future[None] | None = None
    """If the commit is still being written, nothing of this may be published before that has ended well."""
