"""What the wind is doing for you: power, batteries, appliance starts and forecast errors.

The names in `__all__` are the whole public surface. Each is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analytics.scoring.summary import score
    from .config.problems import TuuliError, UsageError
    from .reports.python_api import Store, open, read

__all__ = ["Store", "TuuliError", "UsageError", "open", "read", "score"]

_HOMES = {
    "score": ".analytics.scoring.summary",
    **dict.fromkeys(("TuuliError", "UsageError"), ".config.problems"),
    **dict.fromkeys(("Store", "open", "read"), ".reports.python_api"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
