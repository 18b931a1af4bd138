"""The kinds of lost energy by name. Apart from `states`, so that naming them does not load numba."""

FAULTS = ("stopped", "reduced", "icing")
MARKS = ("maintenance", "curtailed")
"""The kinds of marked step. Where a step is of both, the first holds."""
LOSS_KINDS = (*FAULTS, *MARKS)
