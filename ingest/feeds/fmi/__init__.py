"""Observations and forecasts from the Finnish Meteorological Institute's open data."""
