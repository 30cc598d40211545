"""Tables that do not have a row for each part."""
