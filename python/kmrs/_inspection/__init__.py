"""Incoming inspection: a lot held against the earlier lots of its product."""
