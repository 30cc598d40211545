"""Finding production batches. docs/batches.md explains the method."""
