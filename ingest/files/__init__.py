"""Observations, forecasts, loads and power curves from files."""
