"""From the bytes of a text file to UTF-8."""

import codecs
import re

from kmrs._tables.arrow import pa

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 1 << 16

# Where "surrogateescape" puts the bytes that are not UTF-8, and what they mean on Windows.
_STRAYS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def to_utf8(content: bytes, encoding: str | None) -> tuple[bytes, str, bool]:
    """Return the text as UTF-8, the name of its encoding, and whether that is a guess."""
    encoding = encoding or _declared(content)
    if encoding is not None:
        try:
            text = content.decode(encoding)
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}; try utf-8 or cp1252") from None
        except UnicodeError as error:
            if encoding != "utf-8-sig":
                raise ValueError(f"it is not {encoding} ({error}); name its --encoding") from None
            text = content.decode(encoding, "surrogateescape").translate(_STRAYS)
        return text.removeprefix("\ufeff").encode(), encoding, False
    head = content[:_SAMPLE]
    if 20 * len(re.findall(rb"[\x01-\x08\x0e-\x19]|\0+", head)) > len(head) + 40:
        raise ValueError("it is not a table: save it as CSV, STDF, xlsx, Parquet, npy or npz")
    if _is_utf8(content):
        return content, "utf-8", False

    text = content.decode("utf-8", "surrogateescape")
    foreign = "".join(re.findall(r"[^\0-\x7f]+", text)[:_SAMPLE])
    if 2 * sum(ord(letter) in _STRAYS for letter in foreign) <= len(foreign):
        return text.translate(_STRAYS).encode(), "utf-8 with some cp1252", True
    # Cyrillic words are runs of high bytes, while accents stand alone among Latin letters.
    in_words = sum(map(len, re.findall(rb"[\xc0-\xff]{3,}", content)[:_SAMPLE]))
    beside_latin = len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", content))
    if in_words > beside_latin and b"\x98" not in content:
        return content.decode("cp1251").encode(), "cp1251", True
    return content.decode("ascii", "surrogateescape").translate(_STRAYS).encode(), "cp1252", True


def _declared(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = (content[start:_SAMPLE:2].count(0) for start in (0, 1))
    if max(even, odd) > min(len(content), _SAMPLE) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(content: bytes) -> bool:
    """Check without making a copy."""
    offsets = pa.array([0, len(content)], pa.int64()).buffers()[1]
    try:
        pa.LargeStringArray.from_buffers(1, offsets, pa.py_buffer(content)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True
