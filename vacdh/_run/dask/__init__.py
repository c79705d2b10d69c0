"""Spreads runs over a Dask cluster."""
