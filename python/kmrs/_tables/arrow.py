"""pyarrow, which parses text and holds the cells. Importing this module needs the extra."""

from kmrs._base import extras

pa = extras.require("pyarrow", "reading a table")
pc = extras.require("pyarrow.compute", "reading a table")
