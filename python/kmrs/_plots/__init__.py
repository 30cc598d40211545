"""The drawing behind `kmrs.plots`."""
