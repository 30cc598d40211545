"""Which rows of a text file or spreadsheet are parts, and what the others say."""
