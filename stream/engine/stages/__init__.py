"""The steps from a site's inputs to its results, each recomputed from a given time."""
