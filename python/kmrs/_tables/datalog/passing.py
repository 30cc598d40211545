"""Which parts passed: by a flag, else by a bin, else by the limits."""

import re

import numpy as np

from kmrs._base.arrays import Doubles, Flags
from kmrs._base.columns import listing
from kmrs._tables import cells, units
from kmrs._tables.datalog.log import Log
from kmrs._tables.datalog.places import Finding
from kmrs._tables.options import Options
from kmrs._tables.table import find_columns
from kmrs._tables.vocabulary import FAIL_WORDS, NO_WORDS, PASS_WORDS, YES_WORDS, kind_of, squeezed


def read_limits(log: Log, at: int, readings: Doubles) -> Doubles:
    """Return a test's low and high limit in the unit of its readings."""
    column = log.sheet.columns[at]
    (low, low_factor), (high, high_factor) = map(units.read_limit, (column.low, column.high))
    written = np.array([low, high])
    unit = units.stated_unit(log.names[at], column, log.glimpses[at].unit)
    own = units.split_prefix(unit)[0]
    limits = written * [
        1 if factor is None else factor / own for factor in (low_factor, high_factor)
    ]
    if not unit and not np.array_equal(limits, written, equal_nan=True):
        # Readings without a unit are in whole units, unless they only fit the limits as written.
        limits = min(limits, written, key=lambda pair: 2 * _is_beyond(readings, pair).mean() > 1)
    is_unset = limits[0] > limits[1] or not limits.any()
    return np.where(np.isinf(limits) | is_unset, np.nan, limits)


def unit_of_limits(log: Log, at: int, limits: Doubles) -> str:
    """Return "A" for limits written like 100nA, if `read_limits` took the readings for amperes."""
    column = log.sheet.columns[at]
    for cell, limit in zip((column.high, column.low), limits[::-1], strict=True):
        (number, factor), unit = units.read_limit(cell), units.limit_unit(cell)
        if factor and units.is_unit(unit) and limit and limit == number * factor:
            is_borne_out = 2 * _is_beyond(log.values[at], limits).mean() < 1
            return units.split_prefix(unit)[1] * bool(is_borne_out)
    return ""


def find_passes(log: Log, options: Options, X: Doubles, limits: Doubles) -> Finding[Flags] | None:
    if options.passed is False:
        return None
    is_within = None if np.isnan(limits).all() else np.asarray(~_is_beyond(X, limits).any(axis=1))
    bins = log.of_kind("hard bin", "bin", "soft bin")
    if options.passed:
        flags = bins = find_columns(options.passed, log.names)
    else:
        unnamed = [
            at for at in range(len(log.names)) if at not in log.kinds and _has_verdicts(log, at)
        ]
        flags = log.of_kind("pass", "result", "fail") + unnamed * (len(unnamed) == 1)
    if options.pass_bins:
        if found := _by_bins(log, bins, set(options.pass_bins)):
            return found
        raise ValueError(
            f"no part is in the bins {listing(options.pass_bins)}; check them, or name the column "
            "of bins with --passed"
        )
    for at in flags:
        is_bin = kind_of(log.names[at]) in ("hard bin", "soft bin", "bin")
        if not is_bin and (passed := _by_flag(log, at, is_within)) is not None:
            return Finding(passed, [at], log.quoted([at]))
    if found := _by_usual_bin(log, bins):
        return found
    if options.passed:
        raise ValueError(
            f"the values of {log.quoted(flags)} do not say which parts passed; name those that "
            "mean a pass with --pass-bins"
        )
    return None if is_within is None else Finding(is_within, [], "the limits")


def _is_beyond(readings: Doubles, limits: Doubles) -> Flags:
    is_beyond: Flags = (readings < limits[0]) | (readings > limits[1])
    return is_beyond


def _has_verdicts(log: Log, at: int) -> bool:
    """Whether a column says PASS and FAIL, whatever its name."""
    text = log.sheet.columns[at].text
    if log.glimpses[at].fault != "text" or text is None:
        return False
    words = set(map(squeezed, cells.sample(text)))
    return words <= PASS_WORDS | FAIL_WORDS and words != {"f"}


def _by_flag(log: Log, at: int, is_within: Flags | None) -> Flags | None:
    codes, texts = cells.factorize(log.sheet.columns[at].cells)
    words = [squeezed(text.removesuffix(".0")) for text in texts]
    is_blank = np.array([not word for word in words])[codes]

    def says(vocabulary: frozenset[str]) -> Flags:
        return np.array([word in vocabulary for word in words])[codes]

    if (says(YES_WORDS | NO_WORDS) | is_blank).all() and set(words) - {""} != {"f"}:
        kind = kind_of(log.names[at])
        is_yes = says(YES_WORDS)
        if kind == "result" and set(words) <= {"0", "1", ""}:
            # Testers differ on whether 0 or 1 is a pass.
            expected = np.ones(len(log), bool) if is_within is None else is_within
            kind = "pass" if 2 * (is_yes == expected).sum() >= len(log) else "fail"
        passed = ~is_yes if kind == "fail" else is_yes
    elif set(words) & (PASS_WORDS | FAIL_WORDS):
        # Beside PASS, any other word names a failure.
        passed = says(PASS_WORDS) if set(words) & PASS_WORDS else ~says(FAIL_WORDS)
    else:
        return None
    return np.where(is_blank, True if is_within is None else is_within, passed)


def _by_usual_bin(log: Log, columns: list[int]) -> Finding[Flags] | None:
    """Good parts go to bin 1, or on a few testers to bin 0."""
    for at in columns:
        findings = [found for name in ("1", "0", "pass") if (found := _by_bins(log, [at], {name}))]
        has_one = any(_by_bins(log, [other], {"1"}) for other in columns)
        if findings and (_by_bins(log, [at], {"1"}) or not has_one):
            return max(findings, key=lambda found: found.values.sum())
    return None


def _by_bins(log: Log, columns: list[int], passing: set[str]) -> Finding[Flags] | None:
    """Use the first column that has any of these bins."""
    wanted = set(map(_bin_name, passing))
    for at in columns:
        codes, texts = cells.factorize(log.sheet.columns[at].cells)
        passed = np.array([_bin_name(text) in wanted for text in texts])[codes]
        if passed.any():
            return Finding(
                passed, [at], f"bin {' or '.join(sorted(passing))} of {log.quoted([at])}"
            )
    return None


def _bin_name(text: str) -> str:
    """Return 1 for 01, 1.0 and BIN1."""
    match = re.fullmatch(r"(?i)(?:[hs]?b(?:in)?[\W_]*)?0*([0-9]+)(?:\.0*)?", text)
    return match[1] if match else text.lower()
