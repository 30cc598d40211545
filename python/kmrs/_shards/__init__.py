"""Rows that come in pieces, called shards: Dask collections, mapped arrays and large files."""
