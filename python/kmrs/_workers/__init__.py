"""Executors and Dask clusters, behind one interface."""
