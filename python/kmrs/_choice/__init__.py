"""Choosing k: a solution for each candidate, the usual indices, and a recommendation."""
