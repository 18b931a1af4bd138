"""`tuuli outlook`"""


def outlook() -> None:
    """Whether to start now, and the next good start."""
    raise NotImplementedError
