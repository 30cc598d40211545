"""The experiments of the paper: methods or distance models, run many times each."""
