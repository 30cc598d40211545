"""The kinds of files, each read into a sheet."""
