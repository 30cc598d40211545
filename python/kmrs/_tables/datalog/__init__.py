"""Testers' logs: what their columns mean, and a row for every part."""
