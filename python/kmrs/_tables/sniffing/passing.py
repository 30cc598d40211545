"""Which column says who passed, and by which values: a flag, or else a bin."""

import re
from collections import Counter

import numpy as np

from kmrs._base.arrays import Flags
from kmrs._base.columns import listing
from kmrs._tables import cells
from kmrs._tables.layout import Guess, NamesOrOff
from kmrs._tables.log import Log
from kmrs._tables.vocabulary import (
    BINS,
    FAIL_WORDS,
    FLAGS,
    NO_WORDS,
    PASS_WORDS,
    YES_WORDS,
    kind_of,
    squeezed,
)


def guess_passed(log: Log, is_within: Flags) -> Guess[NamesOrOff]:
    """No column at all leaves the verdict to the limits."""
    unnamed = [at for at in log.of_role("text") if _has_verdicts(log, at)]
    flags = log.of_role(*FLAGS) + (unnamed if len(unnamed) == 1 else [])
    bins = sorted(log.of_role(*BINS), key=lambda at: "1" not in _spellings(log, at))
    columns = log.of_role(*BINS) if log.layout.pass_bins else flags + bins
    chosen = next(([at] for at in columns if _passing(log, at, is_within) is not None), [])
    return log.named(chosen), "it is the first flag or bin whose values tell"


def guess_passing(log: Log, columns: list[int], is_within: Flags) -> Guess[tuple[str, ...]]:
    values = _passing(log, columns[0], is_within) if columns else None
    if values is None and log.layout.pass_bins:
        raise ValueError(
            f"no part is in the bins {listing(log.layout.pass_bins)}; check them, or name the "
            "column of bins with --passed"
        )
    if values is None and columns:
        raise ValueError(
            f"the values of {log.quoted(columns)} do not say which parts passed; name those that "
            "mean a pass with --pass-bins"
        )
    return tuple(values or ()), "such words or bins mean a pass"


def plain(text: str) -> str:
    """Return 1 for 01, 1.0 and BIN1, and a word in lower case."""
    match = re.fullmatch(r"(?i)(?:[hs]?b(?:in)?[\W_]*)?0*([0-9]+)(?:\.0*)?", text)
    return match[1] if match else text.lower()


def _passing(log: Log, at: int, is_within: Flags) -> list[str] | None:
    """Return the values that mean a pass, or None if the column does not tell."""
    spellings, kind = _spellings(log, at), kind_of(log.names[at])
    if log.layout.pass_bins:
        return (
            list(log.layout.pass_bins)
            if spellings.keys() & map(plain, log.layout.pass_bins)
            else None
        )
    words = {text: word for text in spellings if (word := squeezed(text)) and kind not in BINS}
    said = set(words.values())
    if said and said <= YES_WORDS | NO_WORDS and said != {"f"}:
        if kind == "result" and said <= {"0", "1"}:  # Testers differ on whether 0 or 1 is a pass.
            is_one = np.isin(log.labels(at), ["1"])
            kind = "pass" if 2 * (is_one == is_within).sum() >= len(log) else "fail"
        return [text for text, word in words.items() if (word in YES_WORDS) != (kind == "fail")]
    if said & (PASS_WORDS | FAIL_WORDS):  # Beside PASS, any other word names a failure.
        good = said & PASS_WORDS or said - FAIL_WORDS
        return [text for text, word in words.items() if word in good]
    # Good parts go to bin 1, or on a few testers to bin 0.
    usual = [name for name in ("1", "0", "pass") if name in spellings]
    is_bin = log.roles[at] in BINS or log.layout.passed
    return [max(usual, key=spellings.__getitem__)] if usual and is_bin else None


def _spellings(log: Log, at: int) -> Counter[str]:
    codes, texts = log.factorized(at)
    counts = Counter[str]()
    for text, count in zip(texts, np.bincount(codes), strict=True):
        counts[plain(text)] += count
    return counts


def _has_verdicts(log: Log, at: int) -> bool:
    """Whether a column says PASS and FAIL, whatever its name."""
    words = set(map(squeezed, cells.sample(cells.as_text(log.sheet.columns[at].cells))))
    return words <= PASS_WORDS | FAIL_WORDS and words != {"f"}
