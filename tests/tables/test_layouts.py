"""A layout holds all guesses, and reading obeys it. All readings are simulated."""

import sys
from pathlib import Path

import kmrs
import numpy as np
import pytest
from kmrs._cli.main import main
from kmrs._tables.layout import Layout
from kmrs._tables.read import read_file
from logged_parts import (
    COUNT,
    HEADER,
    HIGH,
    LIMITS,
    LOW,
    PLACES,
    TESTS,
    X,
    check,
    frame,
    part_rows,
    text,
)
from numpy.testing import assert_allclose, assert_array_equal
from places import TABLES, TESTERS

SAMPLES = sorted(at for at in (*TABLES.iterdir(), *TESTERS.iterdir()) if at.suffix != ".json")
pytestmark = pytest.mark.filterwarnings("ignore:.*left without a cluster")


@pytest.fixture
def layout_of(tmp_path, capsys, monkeypatch):
    """Print a file's layout, replace some text in it, and return its path."""
    monkeypatch.chdir(tmp_path)

    def layout_of(path, old="", new="", status=0):
        assert main(["layout", str(path)]) == status
        printed = capsys.readouterr().out
        assert old in printed
        Path("layout").write_text(printed.replace(old, new), "utf-8")
        return "layout"

    return layout_of


def assert_same(table, other):
    assert (table.columns, table.accounts) == (other.columns, other.accounts)
    for name in "X", "site", "position", "passed", "limits", "row_numbers":
        assert_array_equal(getattr(table, name), getattr(other, name))


@pytest.mark.slow
@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_the_printed_layout_gives_the_same_table(layout_of, path):
    layout = layout_of(path)
    assert_same(*(kmrs.read_table(path, datalog=True, layout=at) for at in (layout, None)))
    if path.parent == TABLES:
        assert_same(*(kmrs.read_table(path, layout=at) for at in (layout, None)))


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_reading_by_a_whole_layout_takes_no_guess(path, monkeypatch):
    layout = Layout(datalog=True)
    ((_, first),) = read_file(str(path), layout, lambda layout, _: layout)
    calls = []

    def watch(frame, event, _):
        if event == "call" and frame.f_code.co_name.lstrip("_").startswith(("guess", "doubt")):
            calls.append(frame.f_code.co_name)

    before = sys.getprofile()
    sys.setprofile(watch)
    try:
        ((_, second),) = read_file(str(path), layout, lambda layout, _: layout)
    finally:
        sys.setprofile(before)
    assert calls == []
    assert_same(first, second)


def test_each_guess_has_its_evidence(layout_of):
    Path("log").write_text(text([HEADER, ["USL", *HIGH], *part_rows(), ["Moy", *X.mean(axis=0)]]))
    lines = [" ".join(line.split()) for line in Path(layout_of("log")).read_text().splitlines()]
    assert "2 = \"high\" # it is labeled 'USL'" in lines
    assert '"Moy" = "statistic" # it is the mean of the parts above' in lines
    assert all(" # " in line for line in lines if " = " in line and not line.startswith("#"))


def test_an_edit_is_obeyed(layout_of):
    rows = [HEADER, ["Oben", *HIGH], ["Unten", *LOW], *part_rows(), ["Mean", *X[0]]]
    Path("log").write_text(text(rows))

    def read(*change):
        return kmrs.read_table("log", datalog=True, layout=layout_of("log", *change))

    assert (len(read()), read().limits) == (COUNT, None)
    assert_allclose(read("[rows]", '[rows]\n2 = "high"\n"Unten" = "low"').limits, LIMITS)
    assert len(read('"Mean" =', "#")) == COUNT + 1
    assert len(read("[rows]", '[rows]\n7 = "remark"\n-2 = "remark"')) == COUNT - 2
    assert read('"Part" = "serial"', '"Part" = "measurement"').columns == ("Part", *TESTS)
    assert read('"Vth" = "measurement"', '"Vth" = "excluded"').columns == TESTS[1:]
    assert np.isnan(read("[codes]", f'[codes]\n"Ron" = [{X[3, 2]}]').X[3, 2])
    assert len(read("first_row = 4", "first_row = 9")) == COUNT - 5


def test_one_layout_serves_other_logs_and_every_command(layout_of, run):
    for name, count in ("first", COUNT), ("second", 70):
        log = frame(X=PLACES[:, 0] * 2, Y=PLACES[:, 1] * 3)[:count]
        Path(name).write_text(log.to_csv(index=False) + "Mean,,,1,2,3,4\n,,,5,6,7,8\n")
    layout_of("first")
    check(kmrs.read_table("second", datalog=True, layout="layout"), X[:70])
    assert run("batches first second --layout layout")["accounts"]["parts"] == {"used": 190}
    assert run("cluster second -k 2 --layout layout")["columns"] == ["X", "Y", *TESTS]
    assert run("cluster second -k 2 --layout layout --columns Part")["columns"] == ["Part"]
    with pytest.raises(ValueError, match="lacks most of the layout's columns"):
        kmrs.read_table(TABLES / "clean.csv", layout="layout")


def test_a_file_that_is_refused_still_shows_its_guesses(layout_of):
    Path("log").write_text("a\tb\n1,250\t7\n2,500\t9\n")
    layout = layout_of("log", "[file]", '[file]\ndecimal = ","', status=1)
    assert kmrs.read_table("log", layout=layout).X[0, 0] == 1.25


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("header: 3", "like name = value"),
        ("[colums]", "the sections are"),
        ("heder = 3", "'heder' is no entry"),
        ("delimiter = tab", "double quotes"),
        ("delimiter = 4", "does not suit"),
        ('delimiter = "ab"', "one plain character"),
        ("first_row = 0", "at least 1"),
        ("site = true", "list of names"),
        ('[rows]\n3 = "limit"', "'limit' is none of"),
        ('[codes]\n"a" = ["x"]', "list of numbers"),
    ],
)
def test_a_faulty_layout_is_refused_with_its_line(tmp_path, content, message):
    (tmp_path / "layout").write_text(f"# A comment.\n{content}\n")
    with pytest.raises(ValueError, match=rf"layout, line \d: .*{message}"):
        kmrs.read_table(TABLES / "clean.csv", layout=tmp_path / "layout")
