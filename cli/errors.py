"""`tuuli errors`"""


def errors() -> None:
    """Forecast errors."""
    raise NotImplementedError
