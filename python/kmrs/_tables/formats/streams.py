"""bzip2 and xz files of several streams. Python's own readers take a faulty one for the end."""

import io
from collections.abc import Callable
from typing import Any

_CHUNK = 1 << 16


class Streams(io.RawIOBase):
    def __init__(self, decompressor: Callable[[], Any], file: Any) -> None:
        self._fresh, self._current, self._file = decompressor, decompressor(), file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while True:
            packed = b""
            if self._current.eof:
                packed = self._current.unused_data
                # Null bytes may pad a stream.
                while not (packed := packed.lstrip(b"\0")):
                    if not (packed := self._file.read(_CHUNK)):
                        return 0
                self._current = self._fresh()
            elif self._current.needs_input and not (packed := self._file.read(_CHUNK)):
                raise EOFError("a compressed stream has no end")
            if content := self._current.decompress(packed, len(buffer)):
                buffer[: len(content)] = content
                return len(content)
