"""Brings history into a store: through a service, or on a Dask cluster without one."""
