"""The encoding, the delimiter and the decimal mark of a text file, and the sheet of a workbook."""

import codecs
import re
from typing import Any

from kmrs._base.columns import listing
from kmrs._tables.arrow import is_utf8
from kmrs._tables.layout import Guess, Layout
from kmrs._tables.records import parse_lines
from kmrs._tables.spelling import clean, is_ambiguous, is_number, is_numeric, shown_marks

# In the order in which they win a tie.
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
MIXED = "utf-8 with some cp1252"

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_SAMPLE = 1 << 16
_SETTING = re.compile(r"[^\W\d][\w ]*[:=][\s,;|]")


def guess_encoding(content: bytes) -> Guess[str]:
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return encoding, "it begins with a byte-order mark"
    head = content[:_SAMPLE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be", "every other byte is zero"
    if 20 * len(re.findall(rb"[\x01-\x08\x0e-\x19]|\0+", head)) > len(head) + 40:
        raise ValueError("it is not a table: save it as CSV, STDF, xlsx, Parquet, npy or npz")
    if is_utf8(content):
        return "utf-8", "all its bytes are valid in it"
    text = content.decode("utf-8", "surrogateescape")
    foreign = "".join(re.findall(r"[^\0-\x7f]+", text)[:_SAMPLE])
    if 2 * len(re.findall("[\udc80-\udcff]", foreign)) <= len(foreign):
        return MIXED, "most of its other letters are valid in utf-8"
    in_words = sum(map(len, re.findall(rb"[\xc0-\xff]{3,}", content)[:_SAMPLE]))
    beside_latin = len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", content))
    if in_words > beside_latin and b"\x98" not in content:
        return "cp1251", "its high bytes form whole words, as Cyrillic ones do"
    return "cp1252", "its high bytes stand alone, as accents do"


def guess_delimiter(lines: list[str], layout: Layout) -> Guess[str]:
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        return declared[1], "the first line says so"
    filled = [line[:5000] for line in lines[: layout.last_row] if line.strip()]
    # Settings under the parts may be written in any way.
    sample = ([line for line in filled if not _SETTING.match(line)] or filled)[-40:]

    def score(delimiter: str) -> float:
        texts = [" ".join(line.split()) for line in sample] if delimiter == " " else sample
        records = (record for text in texts for record in parse_lines([text], delimiter)[0])
        cells = (cell for record in records if len(record) > 1 for cell in record)
        digits = sum(map(str.isdigit, "".join(cell for cell in cells if is_numeric(clean(cell)))))
        # Spaces also stand within texts such as "lot 17", whose digits they would claim.
        return digits * (0.6 if delimiter == " " else 1)

    scores = {mark: score(mark) for mark in DELIMITERS if mark != layout.decimal}
    best = max(scores, key=scores.__getitem__)
    if best != " " and 2 * sum(is_number(clean(line)) for line in sample) > len(sample):
        has_two_names = not is_number(clean(sample[0])) and "," in sample[0]
        may_be_fractions = any("," not in line or re.search(r",0\d", line) for line in sample)
        if best == "," and scores[best] and may_be_fractions and not has_two_names:
            raise ValueError(
                f"{sample[-1].strip()!r} may be one number or two: set --decimal or --delimiter "
                "to a comma"
            )
        return ";" if layout.decimal == "," else ",", "its lines are plain numbers"
    if not scores[best]:
        return next((mark for mark in scores if mark in "".join(sample[-1:])), ";"), ""
    return best, "it leaves the most digits in numbers"


def guess_decimal(texts: list[list[str]], wanted: dict[str, int], delimiter: Any) -> Guess[str]:
    """Return the mark of all columns, given some of their numbers. "" lets each show its own."""
    shown = list(map(shown_marks, texts))
    marks = {max(own, key=own.__getitem__) for own in shown if own}
    if len(marks) == 1:
        return marks.pop(), "some numbers can be read in no other way"
    unclear = ((text, name) for name, at in wanted.items() if not shown[at] for text in texts[at])
    doubtful = {at[0][-4]: at for at in list(unclear)[::-1] if is_ambiguous(at[0])}
    if not doubtful or (set(doubtful) == {"."} and not marks):
        return "" if marks else ".", ""
    if set(doubtful) == {","} and delimiter == ";" and not marks:
        return ",", "semicolons go with decimal commas"
    text, name = doubtful.get(",") or doubtful["."]
    raise ValueError(
        f"{text!r} in the column {name!r} may be a fraction or thousands: "
        "set the decimal mark with --decimal"
    )


def guess_sheet(counts: dict[str, int]) -> Guess[str]:
    """Return the one sheet that holds a table, given how many numbers each begins with."""
    tables = [name for name, count in counts.items() if 4 * count > max(counts.values())]
    if not tables:
        raise ValueError("no sheet holds a number")
    if len(tables) > 1:
        raise ValueError(f"several sheets hold tables, so name one with --sheet: {listing(tables)}")
    return tables[0], "no other has nearly as many numbers" if len(counts) > 1 else ""
