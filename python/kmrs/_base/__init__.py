"""Checks of input, files and messages, which know nothing of clustering."""
