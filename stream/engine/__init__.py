"""Turns a site's inputs into its results: the one code path, live or replayed."""
