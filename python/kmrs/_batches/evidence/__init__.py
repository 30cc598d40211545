"""Whether groups of parts are batches, and the search for those that are."""
