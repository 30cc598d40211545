"""From the bytes of a text file to UTF-8."""

from kmrs._tables.arrow import is_utf8
from kmrs._tables.sniffing.dialect import MIXED

# Where "surrogateescape" puts the bytes that are not UTF-8, and what they mean on Windows.
_STRAYS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_LENIENT = {MIXED: "utf-8", "utf-8-sig": "utf-8", "cp1252": "ascii"}


def to_utf8(content: bytes, encoding: str) -> bytes:
    if encoding == "utf-8" and is_utf8(content):
        return content.removeprefix("\ufeff".encode())
    try:
        if encoding in _LENIENT:
            text = content.decode(_LENIENT[encoding], "surrogateescape").translate(_STRAYS)
        else:
            text = content.decode(encoding)
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; try utf-8 or cp1252") from None
    except UnicodeError as error:
        raise ValueError(f"it is not {encoding} ({error}); name its --encoding") from None
    return text.removeprefix("\ufeff").encode()
