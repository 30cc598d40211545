"""Reading files as people save them. The files in `tables` hold made-up measurements."""

import gzip
import io
import re

import kmrs
import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from numpy.testing import assert_array_equal
from places import TABLES

pytestmark = pytest.mark.filterwarnings("ignore:.*left without a cluster")

TEXT = "lot,a,b\nA,1.5,-2000.25\nA,2.25,3100.5\nB,3.5,4200.75\nB,4.75,5300\n"
VALUES = [[1.5, -2000.25], [2.25, 3100.5], [3.5, 4200.75], [4.75, 5300]]
HEADER, BODY = "lot,a,b\n", TEXT.partition("\n")[2]
SEMICOLONS = TEXT.replace(",", ";")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return kmrs.read_table(tmp_path / "file", **options)

    return read


def workbook(**sheets):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                sheet.write_row(at, 0, row)
    return buffer.getvalue()


def saved(write, *arguments, **options):
    write(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


@pytest.mark.parametrize("path", sorted(TABLES.iterdir()), ids=lambda path: path.name)
def test_one_table_saved_eight_ways(path):
    table = kmrs.read_table(path)
    assert_array_equal(table.X, np.loadtxt(TABLES / "clean.csv", delimiter=",", skiprows=1))
    names = {"cp1251": "Порог, В", "no": "column 1"}
    assert table.columns[0] == names.get(path.name.partition("_")[0], "vth")
    assert len(table.is_complete) == 12 + ("short" in path.name)


GRID = [["lot", "a", "b"], *([lot, *row] for lot, row in zip("AABB", VALUES, strict=True))]
FRAME = pd.DataFrame(GRID[1:], columns=GRID[0])
SPELLINGS = {
    "mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without mark": TEXT.encode("utf-16-be"),
    "gzip": gzip.compress(TEXT.encode()),
    "old Mac": TEXT.replace("\n", "\r"),
    "blank lines": "\n" + TEXT.replace("\n", "\n  \n,,\n"),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', TEXT),
    "padded": TEXT.replace(",", " , "),
    "aligned": TEXT.replace(",", "    ").replace("\n", " \n  "),
    "bars": TEXT.replace(",", "|"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas and spaces": SEMICOLONS.replace(".", ",").replace(";", " "),
    "thousands points": re.sub(r"(\d)(\d{3})", r"\1.\2", SEMICOLONS.replace(".", ",")),
    "thousands commas": re.sub(r"(\d)(\d{3})", r"\1,\2", SEMICOLONS),
    "thousands spaces": re.sub(r"(\d)(\d{3})", "\\1\u202f\\2", SEMICOLONS),
    "minus sign": TEXT.replace("-", "\u2212"),
    "brackets": TEXT.replace("-2000.25", "(2000.25)"),
    "units in cells": re.sub(r"(\d)\n", r"\1 mV\n", TEXT),
    "sep line": "sep=;\n" + SEMICOLONS,
    "titles": "Report 7\nTemperature,25,26\n\n" + TEXT,
    "many titles": "".join(f"Setting {at},{at}\n" for at in range(80)) + TEXT,
    "group names": ",Static,Dynamic\n" + TEXT.replace("lot", "Lot"),
    "units": HEADER + ",mA,V\n" + BODY,
    "limits above": "LSL,0,0\nUSL,9,9000\n" + TEXT,
    "limits below": HEADER + "Lo Limit,0,0\nHi Limit,9,9000\n" + BODY,
    "totals": TEXT + "\nMean,3,2650.25\nTotal,12,10601\n",
    "joined files": HEADER + BODY[:29] + HEADER + BODY[29:],
    "line break in a text": TEXT.replace("A,2", '"A\nagain",2'),
    "pandas index": FRAME.to_csv(),
    "R": '"lot" "a" "b"\n'
    + "".join(f'"{at}" "{lot} x" {a} {b}\n' for at, (lot, a, b) in enumerate(GRID[1:], 1)),
    "xlsx": workbook(Notes=[["made in", 2024]], Data=[["Title"], [], *GRID]),
    "xlsx with text": workbook(
        Data=[[str(cell).replace(".", ",") for cell in row] for row in GRID]
    ),
    "Parquet": saved(FRAME.to_parquet),
    "npy": saved(np.save, FRAME.to_records(index=False, column_dtypes={"lot": "U1"})),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_table(read, name):
    table = read(SPELLINGS[name])
    assert (table.columns, table.X.tolist(), table.is_complete.all()) == (("a", "b"), VALUES, True)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Größe µA", "cp1252"), ("Ток утечки", "cp1251"), ("電流", "utf-8")]
)
def test_names_survive_their_encoding(read, name, encoding):
    assert read(TEXT.replace(",a,", f",{name},").encode(encoding)).columns[0] == name


@pytest.mark.parametrize(
    ("content", "columns", "first"),
    [
        ("1,2\n3,5\n9,9\n", ("column 1", "column 2"), [1, 2]),
        ("x\n1.5\n2.5\n", ("x",), [1.5]),
        ("x,y\n1,2\n2,3\n3,4\n", ("x", "y"), [1, 2]),
        ("0,1\n0.5,1.5\n2.5,3.5\n", ("0", "1"), [0.5, 1.5]),
        (
            "name,400,410,420,430\nx,.1,.2,.3,.4\ny,.2,.3,.4,.5\n",
            ("400", "410", "420", "430"),
            [0.1, 0.2, 0.3, 0.4],
        ),
        ("# x y\n1.5 2\n2.5 7\n", ("x", "y"), [1.5, 2]),
        ("V,A\n1.5,2\n2.5,7\n", ("V", "A"), [1.5, 2]),
        ("5V,12V\n5.1,12.2\n4.9,11.8\n", ("5V", "12V"), [5.1, 12.2]),
        ("PARTID,Chip,x\n70,4,1\n12,9,8\n", ("x",), [1]),
        ("v,v\n1.5,2\n2.5,7\n", ("v", "v (2)"), [1.5, 2]),
        (
            "Serial No,code,date,rise time,n\n77,007,45000,30000,4\n12,019,45001,31000,9\n",
            ("rise time", "n"),
            [30000, 4],
        ),
        ("level,x\nlow,1.5\nhigh,2.5\nlow,3.5\nhigh,4.5\n", ("x",), [1.5]),
        ("nr,x,y\nGrenze,9.5,9.5\n1,1.5,2\n2,2.5,7\n3,3.5,1\n4,1.5,1\n", ("x", "y"), [1.5, 2]),
        (
            saved(np.savez, X=[[1, 7], [2, 9], [3, 1]], y=[0, 0, 1]),
            ("column 1", "column 2"),
            [1, 7],
        ),
    ],
)
def test_names_and_roles_are_told_from_values(read, content, columns, first):
    table = read(content)
    assert (table.columns, table.X[0].tolist(), table.is_complete.all()) == (columns, first, True)


@pytest.mark.parametrize("row", range(4))
@pytest.mark.parametrize(
    "line", ["C,open,7", "C,,7", "C,1.5", "C,FAIL,FAIL", "C,inf,7", "C,1,5,7", 'C,"1,500",7']
)
def test_a_faulty_row_is_reported_and_spoils_nothing_else(read, row, line):
    lines = BODY.splitlines()
    lines.insert(row, line)
    with pytest.warns(UserWarning, match=f"1 of 5 rows left without a cluster: row {row + 2} has"):
        table = read(HEADER + "\n".join(lines))
    assert (table.X.tolist(), table.column("lot")) == (VALUES, list("AABB"))
    assert np.flatnonzero(~table.is_complete).tolist() == [row]


def test_joined_datalogs_lose_their_titles_and_limits_twice(read):
    table = read((TABLES / "datalog_limit_rows.csv").read_bytes() * 2)
    assert_array_equal(table.X, np.tile(kmrs.read_table(TABLES / "clean.csv").X, (2, 1)))


def test_a_stray_word_in_the_only_column_is_not_taken_for_its_name(read):
    table = read("x\n1.5\n2.5\nopen\n3.5\n4.5\n5.5\n6.5\n")
    assert (table.columns, len(table), len(table.is_complete)) == (("x",), 6, 7)


def test_faults_far_below_the_first_lines_are_found(read):
    lines = [f"p{at},{at}.5,{at % 7}.25" for at in range(3000)]
    lines[1500], lines[2000], lines[2500] = "", "p,1.5", "p,open,2"
    table = read("id,a,b\n" + "\n".join(lines))
    assert table.row_numbers[~table.is_complete].tolist() == [2002, 2502]
    assert table.X[:, 0].tolist() == [
        at + 0.5 for at in range(3000) if at not in (1500, 2000, 2500)
    ]


def test_options_override_each_guess(read):
    assert read("id,x\n1,5\n2,7\n3,1\n", columns=["ID", "2"]).columns == ("id", "x")
    assert read(TEXT, exclude=["a"]).carried == {"lot": "text", "a": "excluded"}
    assert read("7,9\n1.5,2\n3.5,4\n", header=1).columns == ("7", "9")
    assert len(read("0,1\n0.5,1.5\n2.5,3.5\n", header=False)) == 3
    assert read(TEXT, first_row=3, last_row=4).X.tolist() == VALUES[1:3]
    assert len(read(TEXT.replace("A,1", "Max,1"), first_row=2)) == 4
    assert read("a\tb\n1,250\t7\n2,500\t9\n", decimal=",").X[0, 0] == 1.25
    assert read("a\tb\n1,250\t7\n2,500\t9\n", decimal=".").X[0, 0] == 1250
    assert read("x\n3,05\n4,15\n", decimal=",").X.tolist() == [[3.05], [4.15]]
    assert read("3,05\n4,15\n", delimiter=",", columns=["1", "2"]).X.tolist() == [[3, 5], [4, 15]]
    assert read("Łuk,b\n1.5,2.5".encode("cp1250"), encoding="cp1250").columns[0] == "Łuk"
    assert len(read(workbook(One=GRID, Two=GRID[:3]), sheet="Two")) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no row holds a number"),
        ("Heat:,25,\nPart,a,b\n", "no row was taken for a part"),
        ("a\tb\n1,250\t7\n2,500\t9\n", "'1,250' in the column 'a' may be a fraction or thousands"),
        ("x\n3,05\n4,15\n", "may be one number or two"),
        ("x\n3,25\n4,15\n", "may be one number or two"),
        (TEXT.replace("B,3", '"B,3'), "quote in row 4 is not closed"),
        ("leak current  voltage\n1.5 2.5\n3.5 4.5\n", "3 words for 2 columns"),
        ("id,name\n1,x\n2,y\n3,z\n", "no column holds measurements"),
        (workbook(One=GRID, Two=GRID), "several sheets.*'One', 'Two'"),
        (workbook(One=GRID)[:-99], "damaged"),
        (gzip.compress(TEXT.encode())[:-9], "damaged"),
        (saved(FRAME.to_parquet)[:-9], "cannot be read as Parquet"),
        (saved(np.save, np.array([print])), "Python objects"),
        (saved(np.save, np.zeros((2, 2, 2))), r"shape \(2, 2, 2\)"),
        (np.random.default_rng(0).bytes(2000), "not a table"),
        ("1.5," * 20_001, "limit is 20,000"),
        (workbook(One={0: [1.5], 1_000_000: [None] * 16_000 + [1]}), "span more than the limit"),
        (gzip.compress(b"1,2\n" * (1 << 22)) * 17, "unpacks to more than the limit"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_trusted_is_refused_with_the_cause(read, content, message):
    with pytest.raises(ValueError, match=f"file: .*{message}"):
        read(content)


def test_a_last_row_above_the_table_is_refused(read):
    with pytest.raises(ValueError, match="no row holds a number"):
        read("\n\n" + TEXT, last_row=2)


def test_a_table_brings_its_names_to_a_search(read):
    result = kmrs.ga_kmeans(read(TEXT), 2, seed=0)
    assert result.columns == ("a", "b")
    assert_array_equal(result.predict(read(FRAME[["b", "a"]].to_csv())), result.labels)
