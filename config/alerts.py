"""Alert rules."""

from .section import PlainName, Section


class AlertRule(Section):
    """`[[alerts]]`"""

    name: PlainName
