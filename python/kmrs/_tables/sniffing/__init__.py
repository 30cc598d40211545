"""All guesses about a file. Each returns an entry of its layout, with the evidence."""
