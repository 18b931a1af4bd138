"""Summaries that let Grafana answer for a year of many sites."""

from ..site import Site


def update(site: Site, since: int) -> None:
    """Recompute what the steps and outlooks from `since` on can reach."""
