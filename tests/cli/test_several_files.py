"""Folders and several files as one table, and the units that files state."""

import errno
import os
from pathlib import Path

import kmrs
import numpy as np
import pandas as pd
import pytest
from kmrs._cli.main import main
from numpy.testing import assert_allclose


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, seed, *, unit="V", factor=1, failed=0, titles="", end=""):
    readings = factor * np.random.default_rng(seed).normal(3, 0.1, (40, 3))
    lines = [f"{titles}Serial,Bin,a,b,c", f"Unit,,{unit},{unit},{unit}"]
    for at, row in enumerate(readings):
        lines.append(f"S{seed}-{at},{5 if at < failed else 1},{','.join(map(str, row))}{end}")
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("\n".join(lines))
    return readings


def test_a_folder_is_its_tables_in_natural_order(run):
    readings = [write(f"logs/w{number}.csv", number) for number in (2, 9, 10)]
    for name in ".hidden", "Thumbs.db", "report.html", "~$w2.xlsx":
        Path("logs", name).write_text("no table")
    assert_allclose(kmrs.read_table("logs").X, np.vstack(readings))
    assert run("cluster logs -k 2 -o out.csv --save model.kmrs")["rows"] == 120
    assert pd.read_csv("out.csv")["file"].iloc[-1] == os.path.join("logs", "w10.csv")
    assert run("predict model.kmrs logs/w2.csv logs/w9.csv")["rows"] == 80
    assert run("predict logs model.kmrs")["rows"] == 120
    assert run("compare logs -k 2 --methods k-means --runs 1 --generations 1")["rows"] == 120


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("cluster empty -k 2", "folder without tables"),
        ("cluster logs logs/a.csv -k 2", "named twice"),
        ("cluster logs -k 2 -o logs/a.csv", "also an input"),
        ("cluster logs -k 2 --chunked", "takes one file"),
    ],
)
def test_mistakes_with_folders_are_named(line, cause, capsys):
    write("logs/a.csv", 0)
    write("logs/b.csv", 1)
    Path("empty").mkdir()
    assert main(line.split()) == 1
    assert cause in capsys.readouterr().err


def test_clusters_use_the_columns_that_every_file_has(read):
    table = read("a,b,c\n1.5,2.5,3.5\n", "b,a\n5.5,4.5\n", datalog=False)
    assert table.X.tolist() == [[1.5, 2.5], [4.5, 5.5]]
    assert "not clustered: 'c'" in table.notes[-1]


def test_a_note_on_many_files_gives_the_range_of_their_counts():
    for seed, failed in enumerate([2, 14, 9, 11]):
        write(f"logs/{seed}.csv", seed, failed=failed)
    notes = kmrs.read_table("logs", datalog=True).notes
    assert "In each of 4 files: Passes: from bin 1 of 'Bin' (2 to 14 failed)." in notes


def test_titles_say_where_the_parts_are_from():
    write("logs/a.csv", 0, titles="Lot number,A17\nWafer: 3\nDate,2024/05/06\n\n")
    write("logs/b.csv", 1)
    table = kmrs.read_table("logs", datalog=True)
    found = [table._origin(name)[[0, -1]].tolist() for name in ("lot", "wafer", "date", "row")]
    assert found == [["A17", ""], ["3", ""], ["2024/05/06", ""], [7, 42]]


def test_saved_models_convert_or_refuse_other_units(run, capsys):
    write("known/a.csv", 0)
    write("known/b.csv", 1, unit="kV", factor=1e-3)
    write("volts.csv", 2)
    write("milli.csv", 2, unit="mV", factor=1e3, end=",")
    write("amperes.csv", 2, unit="A")
    first = run("batches volts.csv --train known --save-metric metric.kmrs --save model.kmrs -q")
    assert_allclose(np.diag(kmrs.load("metric.kmrs").covariance), 0.01, rtol=0.4)
    again = run("batches milli.csv --train metric.kmrs -q")
    assert_allclose(again["centers"], first["centers"], rtol=1e-3)
    assert set(again["carried"]) == {"Serial", "Bin"}
    applied = run("predict model.kmrs milli.csv")
    assert applied["objective"] == pytest.approx(first["objective"])
    assert "a from mV to V" in applied["notes"][-1]
    assert main(["predict", "model.kmrs", "amperes.csv"]) == 1
    assert "'a' is in A, but the model has V" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_a_full_disk_names_the_file(name, monkeypatch, capsys):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write("parts.csv", 0)
    monkeypatch.setattr(os, "fsync", fail)
    assert main(["cluster", "parts.csv", "-k", "2", "-q", "-o", name]) == 1
    assert f"{name}: No space left on device; make room" in capsys.readouterr().err
    assert os.listdir() == ["parts.csv"]
