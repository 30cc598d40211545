"""Damaged and made-up files for the readers, each of which must give a result or a clear error.

    python tests/support/fuzzing.py KIND FIRST_SEED COUNT

prints the seeds that fail. It runs under caps on memory and on each file's processor time.
"""

import gzip
import io
import json
import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import kmrs
import numpy as np
import pandas as pd
from kmrs._tables.write import write
from places import SAVED, TABLES, TESTERS
from stdf_records import Records

MOST_BYTES, MOST_SECONDS = 2 << 30, 20
LOT_SIZE = 24

CELLS = [
    *("", " ", "0", "1", "-1", "2", "1.5", "1,5", "1,500", "1e400", "1e-400", "9.9e37", "999.9"),
    *("nan", "inf", "FAIL", "PASS", "V", "mV", "5 mA", "<3nA", "12%", "(5)", "5-", "²", "٣", "\0"),
    *("LSL", "USL", "MIN", "Mean", "Unit", "Site", "Head", "Bin", "X", "Y", "Part", "Test"),
    *("Value", "Lot", "Wafer", "Time", "P/F", "2024-01-02", "12:30", "name:", "# note", '"', "'-"),
    *('"a\nb"', "9" * 30, "9" * 5000, "1 " * 300, "x" * 3000),
]
JSON_VALUES = [None, True, -1, 0, 2, 10**30, 1e308, -1.5, "", "centers.npy", [], [[]], [0], {}]
OPTIONS = {
    "header": [False, 1, 2, 7],
    "first_row": [1, 3, 900],
    "last_row": [1, 5, 40],
    "delimiter": [",", " ", ";", "\\", "]", "1"],
    "decimal": [",", "."],
    "transposed": [True, False],
    "columns": [["1"], ["2", "3"]],
    "long": [["2", "3"], False],
    "part": ["1", False],
}
DATALOG_OPTIONS = {"site": ["1", "2"], "position": [["1", "2"], ["3", "4"]], "passed": ["1", "3"]}


def damaged(content, draw):
    content = bytearray(content)
    for _ in range(draw.choice([1, 1, 2, 5, 20])):
        # Most formats keep their structure at one of the ends.
        size = len(content) or 1
        at = draw.choice([draw.randrange(size), draw.randrange(200), size - draw.randrange(400)])
        span = slice(max(at, 0), max(at, 0) + draw.choice([1, 1, 2, 4, 50]))
        old = bytes(content[span])
        new = [draw.randbytes(len(old)), b"\xff" * len(old), bytes(len(old)), b"", old * 3]
        content[span] = draw.choices(new, [6, 2, 2, 1, 1])[0]
    return bytes(content[: draw.randrange(len(content) + 1)] if draw.random() < 0.1 else content)


def rearranged(rows, draw):
    for _ in range(draw.choice([1, 2, 4, 12])):
        at, column = draw.randrange(min(len(rows), draw.choice([4, 10**6]))), draw.randrange(8)
        cell = draw.choice(CELLS)
        match draw.randrange(7):
            case 0 | 1:
                rows[at][column : column + 1] = [cell]
            case 2:
                rows.insert(at, draw.choices(CELLS, k=draw.randrange(12)))
            case 3:
                rows[at] = rows[at][:column]
            case 4:
                rows = rows[: at + 1] if draw.random() < 0.5 else rows[at:]
            case 5:
                rows[at:] = [[*row[:column], cell, *row[column + 1 :]] for row in rows[at:]]
            case 6:
                rows = [row[:column] + row[column + 1 :] for row in rows]
    return rows


def text(draw):
    if draw.random() < 0.3:
        width, words = draw.randrange(1, 9), draw.sample(CELLS, 4)
        rows = [draw.choices(CELLS, k=width)]
        rows += [
            draw.choices([*words, "1", "2", "3.5"], k=width) for _ in range(draw.randrange(40))
        ]
    else:
        content = draw.choice(sorted([*TABLES.iterdir(), *TESTERS.glob("*.csv")])).read_bytes()
        if draw.random() < 0.2:
            return damaged(content[:5000], draw)
        lines = content.decode("latin-1").splitlines()
        rows = [re.split("[,;\t]", line) for line in lines[:50] + lines[50:][-10:]]
    return "\n".join(map(draw.choice(",,,;\t |").join, rearranged(rows, draw))).encode()


def tester(draw):
    records = Records(draw.choice("<>"))
    if draw.random() < 0.3:
        rows = [["FAR:A", "4", "2", draw.choice("SU")], ["MIR:L1", "P", "J", "N", "T"]]
        for part in map(str, range(8)):
            rows += [["PIR:1", "1"], ["PTR:1", "1", "1", f"{part}.5", "P", "", "A", "", "", "mV"]]
            rows += [["MPR:2", "1", "1", "", "1.5,2.5", "P"], ["PRR:1", "1", part, "2", "P", "1"]]
        return "\n".join(map("|".join, rearranged(rows, draw))).encode()
    pieces = [records.wafer("W1"), records.pin(1, "A")]
    for part in range(12):
        site = part % 3
        pieces += [
            records.open(site),
            records.result(1, draw.random(), "vth", site=site, limits=(0, 1)),
            records.results(2, [draw.random(), 2], "pins", site=site, pins=(1, 2), limits=(0, 3)),
            records.close(
                part, site=site, position=(part % 4, part // 4), flags=draw.randrange(32)
            ),
        ]
    for _ in range(draw.choice([0, 1, 9])):
        pieces[draw.randrange(len(pieces))] = draw.choice(pieces)
    content = damaged(records.start() + b"".join(pieces), draw)
    return damaged(gzip.compress(content, mtime=0), draw) if draw.random() < 0.1 else content


def lot(draw):
    """Return a damaged file of LOT_SIZE parts, with all the records that the formats demand."""
    sites, records = draw.choice([1, 2, 4]), Records(draw.choice("<>"))
    is_text = draw.random() < 0.4
    pieces = [b"FAR:A|4|2|S\n", b"MIR:L1|P|J|N|T\n"] if is_text else [records.start()]
    for first in range(0, LOT_SIZE, sites):
        for test, site in np.ndindex(5, sites):
            name, value = first + site, first + site + test / 8
            if test == 0:
                forms = records.open(site), f"PIR:1|{site}"
            elif test < 4:
                forms = (
                    records.result(test, value, f"T{test}", site=site),
                    f"PTR:{test}|1|{site}|{value}|P||T{test}",
                )
            else:
                forms = records.close(name, site=site), f"PRR:1|{site}|{name}|3|P|1"
            pieces.append(f"{forms[1]}\n".encode() if is_text else forms[0])
    pieces += [b"PCR:||%d\n" % LOT_SIZE, b"MRR:\n"] if is_text else [records.end(LOT_SIZE)]
    start = draw.randrange(len(pieces))
    match draw.randrange(5):
        case 0:
            del pieces[max(1, start) : start + draw.choice([1, 2, 5, 40])]
        case 1:
            pieces[start:] = [
                bytes(length := draw.randrange(600)) + b"".join(pieces[start:])[length:]
            ]
        case _:
            return damaged(b"".join(pieces), draw)
    return b"".join(pieces)


def check_losses(table):
    """Each part of a `lot` is read, or a note tells of a loss."""
    parts, told = table.accounts["parts"], " ".join(table.notes)
    if table._sheet.description in ("STDF", "ATDF") and parts["used"] < LOT_SIZE:
        assert re.search("lost|damaged|cut off|Retests", told), f"silently: {parts}"


@cache
def typed_samples():
    frame = pd.DataFrame({"v": np.arange(9) / 7, "lot": list("AAABBBCCC"), "n": np.arange(9)[::-1]})
    files = [io.BytesIO() for _ in range(5)]
    frame.to_parquet(files[0], compression=None)
    frame.to_excel(files[1], engine="xlsxwriter")
    np.save(files[2], frame[["v", "n"]].to_records())
    np.save(files[3], np.ones((9, 2)))
    np.savez(files[4], X=np.ones((9, 2)), lot=np.array(frame["lot"], str))
    return [file.getvalue() for file in files] + [(TESTERS / "workbook.ods").read_bytes()]


def with_a_changed_member(content, change, draw):
    """Damage would otherwise hardly get past a zip archive's checksums."""
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        names = old.namelist()
        chosen = draw.choices(
            names, [len(names) ** bool(re.search("json|sheet1|^content", name)) for name in names]
        )[0]
        for name in names:
            new.writestr(name, change(name, old.read(name)) if name == chosen else old.read(name))
    return file.getvalue()


def typed(draw):
    def change(_, content):
        if draw.random() < 0.5 or not (numbers := list(re.finditer(rb"[0-9]+", content))):
            return damaged(content, draw)
        start, end = draw.choice(numbers).span()
        return content[:start] + b"%d" % draw.randrange(10 ** draw.randrange(12)) + content[end:]

    content = draw.choice(typed_samples())
    if content.startswith(b"PK") and draw.random() < 0.8:
        return with_a_changed_member(content, change, draw)
    return damaged(content, draw)


def saved(draw):
    def change(name, content):
        if name.endswith(".json"):
            node = header = json.loads(content)
            while True:
                key = draw.choice(list(node) if isinstance(node, dict) else range(len(node)))
                if not (isinstance(node[key], dict | list) and node[key]) or draw.random() < 0.1:
                    node[key] = draw.choice(JSON_VALUES)
                    return json.dumps(header)
                node = node[key]
        if draw.random() < 0.5:
            return damaged(content, draw)
        array = np.load(io.BytesIO(content))
        spoiled = np.full(array.shape, draw.choice([0, -1, 10**9]), array.dtype)
        np.save(file := io.BytesIO(), draw.choice([array[:0], array[1:], array.T, spoiled]))
        return file.getvalue()

    content = draw.choice(sorted(SAVED.glob("*.kmrs"))).read_bytes()
    return (
        with_a_changed_member(content, change, draw)
        if draw.random() < 0.8
        else damaged(content, draw)
    )


MAKERS = {"text": text, "tester": tester, "lot": lot, "typed": typed, "saved": saved}


def check_accounts(table, content):
    accounts = table.accounts
    assert all(count > 0 for fates in accounts.values() for count in fates.values())
    unread = (
        "damaged",
        "never closed",
        "not logged",
        "only default data",
        "outside the chosen rows",
    )
    rows = sum(count for fate, count in accounts["parts"].items() if fate not in unread)
    assert (accounts["parts"]["used"], rows) == (len(table), len(table.row_numbers))
    if "bytes" in accounts and not content.startswith(b"\x1f"):
        assert sum(accounts["bytes"].values()) == len(content)
    is_plain = table._sheet.description.startswith("text in utf-8,") and b'"' not in content
    if is_plain and "columns" not in accounts and table._sheet.delimiter != " ":
        assert sum(accounts["rows"].values()) == len(content.splitlines())


def use(kind, seed, path):
    """Return whether the file was accepted."""
    draw = random.Random(f"{kind} {seed}")
    path.write_bytes(MAKERS[kind](draw))
    datalog = draw.random() < 0.6
    choices = OPTIONS | DATALOG_OPTIONS if datalog else OPTIONS
    options = {
        name: draw.choice(values) for name, values in choices.items() if draw.random() < 0.04
    }
    if kind == "lot":
        datalog, options = True, {}
    try:
        found = (
            kmrs.load(path)
            if kind == "saved"
            else kmrs.read_table(path, datalog=datalog, **options)
        )
    except ValueError as error:
        # A library's own error would name no cause that the user can act on.
        origin = traceback.extract_tb((error.__context__ or error).__traceback__)[-1]
        is_ours = re.match(r"raise|.*_core\.", origin.line) and "kmrs" in origin.filename
        if not (str(error).startswith(str(path)) and (is_ours or kind == "saved")):
            raise
        return False
    repr(found)
    if kind != "saved":
        assert found.X.shape == (found.is_complete.sum(), len(found.columns))
        assert not np.isinf(found.X).any() if datalog else np.isfinite(found.X).all()
        check_accounts(found, path.read_bytes())
        if kind == "lot":
            check_losses(found)
            return True
        ending = draw.choice([".csv", ".csv", ".xlsx", ".parquet"])
        write(path.with_suffix(ending), [(found, {"cluster": np.zeros(len(found), int)})])
    elif hasattr(found, "predict"):
        with suppress(ValueError), np.errstate(over="ignore", invalid="ignore"):
            found.predict(np.ones((2, found.centers.shape[1])))
    return True


def main(kind, first, count):
    def give_up(*_):
        raise TimeoutError

    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGPROF, give_up)
    warnings.simplefilter("ignore", UserWarning)
    warnings.simplefilter("error", RuntimeWarning)
    accepted = failed = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
            try:
                accepted += use(kind, seed, Path(folder, "file"))
            except Exception as error:
                place = traceback.extract_tb((error.__context__ or error).__traceback__)
                ours = [frame for frame in place if "kmrs" in frame.filename][-1:] or place[-1:]
                where = f"{Path(ours[0].filename).name}:{ours[0].lineno}"
                print(f"seed {seed}: {where}: {error!r:.200}", flush=True)
                failed += 1
    print(f"{accepted} of {count} accepted")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], *map(int, sys.argv[2:])))
