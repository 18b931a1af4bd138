"""Judging forecasts and advice after the fact, and deciding when an alert fires."""
