"""The built-in page, its read-only API, health and metrics."""
