"""Rows in memory with their weights and metric, as the engine reads them."""
