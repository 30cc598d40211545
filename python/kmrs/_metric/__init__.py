"""Distances: their names, matrices and covariances."""
