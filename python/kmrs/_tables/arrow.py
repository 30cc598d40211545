"""pyarrow, which parses text and holds the cells. Importing this module needs the extra."""

from kmrs import _extras

pa = _extras.require("pyarrow", "reading a table")
pc = _extras.require("pyarrow.compute", "reading a table")
