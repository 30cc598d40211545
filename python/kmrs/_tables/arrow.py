"""pyarrow, which parses text and holds the cells. Importing this module needs the extra."""

from kmrs._base import extras
from kmrs._base.threads import thread_count

pa = extras.require("pyarrow", "reading a table")
pc = extras.require("pyarrow.compute", "reading a table")


def may_use_threads() -> bool:
    """Whether Arrow's pool, whose size belongs to the whole process, is within our limit."""
    return bool(pa.cpu_count() <= thread_count())


def is_utf8(content: bytes) -> bool:
    """Check without making a copy."""
    offsets = pa.array([0, len(content)], pa.int64()).buffers()[1]
    try:
        pa.LargeStringArray.from_buffers(1, offsets, pa.py_buffer(content)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True
