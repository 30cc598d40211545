"""Output leaves the user's cells and files as they are."""

import csv
import datetime
import decimal
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import kmrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from kmrs._cli.main import main
from python_calamine import CalamineWorkbook

READINGS = [1.5, 9.5]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's files and permissions")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text("v\n1.5\n9.5\n")


def cluster(source, target, flags=""):
    """Return the first column of the output, without its name."""
    assert main(shlex.split(f"cluster {source} -k 1 -o {target} {flags}")) == 0
    if target.endswith("xlsx"):
        rows = CalamineWorkbook.from_path(target).get_sheet_by_index(0).to_python()
    else:
        rows = list(csv.reader(Path(target).read_text("utf-8-sig").splitlines()))
    return [row[0] for row in rows[1:]]


@pytest.mark.parametrize(
    ("cell", "as_text", "in_workbook"),
    [
        (240_000_000_017.0, "240000000017", 240_000_000_017),
        (12_345_678_901_234_567, "12345678901234567", "12345678901234567"),
        (decimal.Decimal("1.50"), "1.50", 1.5),
        (np.float32(3.45), "3.45", 3.45),
        (datetime.timedelta(hours=26, seconds=1.5), "26:00:01.5", None),
        (-datetime.timedelta(minutes=5), "'-00:05:00", "-00:05:00"),
        (pd.Timedelta(1, "ns"), "00:00:00.000000001", "00:00:00.000000001"),
        (datetime.date(1850, 1, 2), "1850-01-02", "1850-01-02"),
        (datetime.datetime(2024, 1, 2, 3, 4), "2024-01-02 03:04:00.000000", None),
        (pd.Timestamp("2024-01-02", tz="UTC"), *["2024-01-02 00:00:00.000000Z"] * 2),
        ("00123", "00123", "00123"),
        ("123", "123", "123"),
    ],
    ids=str,
)
def test_a_carried_cell_keeps_its_meaning(cell, as_text, in_workbook):
    kind = {pd.Timedelta: pa.duration("ns"), pd.Timestamp: pa.timestamp("us", "UTC")}.get(
        type(cell)
    )
    pq.write_table(pa.table({"kept": pa.array([cell] * 2, kind), "v": READINGS}), "in.parquet")
    assert cluster("in.parquet", "out.csv", "--columns v") == [as_text] * 2
    assert cluster("in.parquet", "out.xlsx", "--columns v") == [in_workbook or cell] * 2


def test_a_workbooks_cells_of_mixed_types():
    cells = [2.4e16, "none", datetime.timedelta(hours=2)]
    with pd.ExcelWriter("in.xlsx", engine="xlsxwriter") as book:
        pd.DataFrame({"kept": cells, "v": [1.5, 2.5, 9.5]}).to_excel(book, index=False)
        clock = book.book.add_format({"num_format": "[h]:mm:ss"})
        book.sheets["Sheet1"].write_number(3, 0, 2 / 24, clock)
    assert cluster("in.xlsx", "out.csv", "--columns v") == ["24000000000000000", "none", "02:00:00"]
    assert cluster("in.xlsx", "out.xlsx", "--columns v")[:2] == cells[:2]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u;v\n1,5;1,5\nFAIL;2,5\n3,5;\n", [1.5, "FAIL", 3.5]),
        ("Site,v\n1,1.5\n2,2.5\n1,3.5\n", [1, 2, 1]),
        ("Lot,v\n007,1.5\n12,2.5\n13,3.5\n", ["007", "12", "13"]),
        ("Serial,v\n1234567890123456,1.5\n1234567890123457,2.5\n", None),
    ],
)
def test_numbers_of_a_text_file_are_numbers_in_a_workbook_unless_that_changes_them(text, expected):
    Path("in.csv").write_text(text)
    expected = expected or [line.split(",")[0] for line in text.splitlines()[1:]]
    assert cluster("in.csv", "out.xlsx") == expected


def test_a_row_without_a_cluster_leaves_parquet_columns_numbers():
    Path("in.csv").write_text("u,v\n1.5,2.5\n3.5,\n")
    assert main(shlex.split("cluster in.csv -k 1 -o out.parquet")) == 0
    assert pq.read_table("out.parquet")["u"].to_pylist() == [1.5, 3.5]


FORMULAS = ["=-B2", "+-5%", "--A1", "- -1", "@-x", " =1", "\uff1d1+1", "==1", "-2.5 V", "=a,b"]


@pytest.mark.parametrize("cell", [*FORMULAS, "-", "---", "-5", "+1e3", "a=b", "'-quoted'"])
def test_formulas_and_nothing_else_are_guarded_and_read_back(cell):
    pq.write_table(pa.table({"note": ["x", cell], "-Vs": READINGS}), "in.parquet")
    assert cluster("in.parquet", "out.csv", "--columns=-Vs") == [
        "x",
        "'" * (cell in FORMULAS) + cell,
    ]
    table = kmrs.read_table("out.csv", columns=["-Vs"])
    assert (table.column("note"), table.X[:, 0].tolist()) == (["x", cell.strip()], READINGS)


def test_the_output_of_batches_has_the_measurements_of_its_input():
    pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), columns=["u", "distance"]).to_csv(
        "in.csv"
    )
    assert main(shlex.split("batches in.csv -k 1 -o out.csv")) == 0
    for datalog in False, True:
        assert kmrs.read_table("out.csv", datalog=datalog).columns == ("u", "distance")


def python(*words, **streams):
    """Run Python in a process that obeys permissions, even if this one is root's."""
    words = [sys.executable, *words]
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("root ignores permissions")
        words = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override", *words]
    return subprocess.run(words, text=True, timeout=100, **(streams or {"capture_output": True}))


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize("flag", ["-o", "--save", "--report", "--checkpoint"])
@pytest.mark.parametrize("locked", ["box", "box/kept.csv"])
def test_what_may_not_be_written_is_refused_before_the_search(flag, locked):
    Path("box").mkdir()
    Path("box/kept.csv").write_text("old")
    Path(locked).chmod(0o555)
    done = python("-m", "kmrs", "cluster", "absent.csv", "-k", "2", flag, "box/kept.csv")
    Path(locked).chmod(0o755)
    assert "box/kept.csv cannot be written" in done.stderr
    assert (os.listdir("box"), Path("box/kept.csv").read_text()) == (["kept.csv"], "old")


@on_linux
def test_save_leaves_a_read_only_file_alone():
    Path("in.csv").chmod(0o444)
    done = python("-c", "import kmrs; kmrs.kmeans([[0], [1]], 1).save('in.csv')")
    assert done.stderr.endswith("Permission denied: 'in.csv'\n")
    assert Path("in.csv").read_text().startswith("v\n")


@on_linux
@pytest.mark.slow
def test_rows_are_appended_to_standard_output_with_nothing_else():
    Path("log").write_text("earlier\n")
    with open("log", "a") as log:
        words = shlex.split("-m kmrs cluster in.csv -k 1 --json -o /dev/stdout")
        done = python(*words, stdout=log, stderr=subprocess.PIPE)
    assert Path("log").read_text() == "earlier\nv,cluster\n1.5,0\n9.5,0\n"
    assert '"objective": 32.0' in done.stderr
