"""What is no measurement is not clustered, ordinary files are read, and small ones stay small."""

import io
import subprocess
import sys
import zipfile

import kmrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from stdf_records import Records

NOISE = (5 + np.random.default_rng(0).normal(size=(30, 3))).round(4)
FRAME = pd.DataFrame(NOISE, columns=["u", "v", "w"])
SERIALS = np.random.default_rng(0).permutation(9000)[:30]


def lines(*columns, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def parquet(table, **options):
    file = io.BytesIO()
    pq.write_table(pa.table(table), file, **options)
    return file.getvalue()


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(cells, sheets=1):
    cells = [((0, 0), "v"), ((1, 0), 1.5), ((2, 0), 2.5), *cells]
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        for sheet in [book.add_worksheet() for _ in range(sheets)]:
            for place, value in cells:
                sheet.write(*place, value)
    return file.getvalue()


def ods(rows):
    content = (
        f"<office:spreadsheet><table:table table:name='A'>{rows}</table:table></office:spreadsheet>"
    )
    members = {"content.xml": content, "META-INF/manifest.xml": "<manifest:manifest/>"}
    return zipped(mimetype="application/vnd.oasis.opendocument.spreadsheet", **members)


@pytest.mark.parametrize("datalog", [False, True])
@pytest.mark.parametrize(
    "content",
    [
        FRAME.set_axis(SERIALS).to_csv(),
        FRAME.set_axis(SERIALS).rename_axis("offset").to_parquet(),
        FRAME.set_axis(
            pd.MultiIndex.from_arrays([SERIALS / 7, SERIALS], names=["p", "q"])
        ).to_parquet(),
        *(
            npy(np.rec.fromarrays([SERIALS.astype(kind), *NOISE.T], names=list("tuvw")))
            for kind in ("M8[ns]", "M8[D]", "M8[h]", "M8[Y]", "m8[ns]", "m8[W]")
        ),
    ],
    ids=["csv", "parquet", "levels", "ns", "days", "hours", "years", "spans", "weeks"],
)
def test_an_index_or_a_time_is_carried_along(read, content, datalog):
    assert read(content, datalog=datalog).columns == ("u", "v", "w")


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("PART_ID,100,100,101", range(1, 31)),
        ("PART_ID,100,100,100", range(1, 31)),
        ("SN,1000,1010,1200", [f"A{at}" for at in SERIALS]),
        ("SN,100,100,101", [f"A{at}" for at in SERIALS]),
    ],
)
def test_test_numbers_are_a_header(read, header, names):
    table = read(f"{header}\n{lines(names, *NOISE.T)}", datalog=False)
    np.testing.assert_array_equal(table.X, NOISE)


def test_settings_among_the_titles_are_no_parts(read):
    titles = "Notes\tlate shift\t\nChannels\t2\t\nSamples\t30\t30\nStart\t0.0\t0.0\nTime\tu\tv\n"
    table = read(titles + lines(*NOISE.T, delimiter="\t"), datalog=False)
    assert (table.columns, len(table)) == (("Time", "u", "v"), 30)


@pytest.mark.parametrize("code", [9.99999999e37, -9.9e37, 3.4028235e38, 1e30, 1.7e308])
@pytest.mark.parametrize("save", [pd.DataFrame, pd.DataFrame.to_parquet, npy])
def test_an_overload_code_is_no_reading_in_any_format(read, save, code):
    frame = FRAME.copy()
    frame.loc[4, "v"] = code
    with pytest.warns(UserWarning, match="1 of 30 rows"):
        assert not read(save(frame), datalog=False).is_complete[4]


def test_huge_values_among_their_like_are_readings_and_nines_get_a_note(read):
    table = read(FRAME.assign(u=FRAME["u"] * 1e30, w=[-999, *NOISE[1:, 2]]), datalog=False)
    assert table.is_complete.all()
    assert "'-999 in w'" in table.notes[-1]


@pytest.mark.parametrize("delimiter", [", ", ";  ", ",\t", "\t "])
def test_blanks_before_quotes(read, delimiter):
    texts = ['"a, ""b"""', '"c"'] * 15
    quoted = ([f'"{cell}"' for cell in column] for column in NOISE.T)
    header = delimiter.join(['"note"', '"u"', '"v"', '"w"'])
    text = f"{header}\n{lines(texts, *quoted, delimiter=delimiter)}"
    table = read(text, datalog=False, delimiter=delimiter[0])
    assert (table.columns, table.column("note")[:2]) == (("u", "v", "w"), ['a, "b"', "c"])
    np.testing.assert_array_equal(table.X, NOISE)


@pytest.mark.parametrize("row", [0, 29])
@pytest.mark.parametrize("letter", ["x", "1"])
def test_a_long_cell(read, row, letter):
    notes = [letter * 200_000 if at == row else "a" for at in range(30)]
    assert read(FRAME.assign(note=notes), datalog=False).column("note") == notes


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), "dictionary", "view"])
def test_every_type_of_text_in_parquet(read, kind):
    lots = pa.array(["A", None, "B"] * 10, pa.string_view() if kind == "view" else pa.string())
    lots = lots.dictionary_encode() if kind == "dictionary" else lots
    try:
        content = parquet(
            {"v": NOISE[:, 0], "lot": lots if isinstance(kind, str) else lots.cast(kind)}
        )
    except pa.ArrowNotImplementedError:
        pytest.skip("this pyarrow cannot write it")
    assert read(content, datalog=False).column("lot") == ["A", None, "B"] * 10


def test_bytes_in_an_npy_file_are_their_text(read):
    content = npy(np.rec.fromarrays([[b"A", b"B"], [1.5, 2.5]], names=["lot", "v"]))
    assert read(content, datalog=False).column("lot") == ["A", "B"]


def test_a_folder_of_parquet_files_that_differ(tmp_path):
    for name, table in {
        "lot=007/part.10.parquet": {"v": [2.5], "note": ["late"]},
        "lot=007/part.2.parquet": {"v": [1]},
        "lot=a%2Fb/part.0.parquet": {"v": [3.5]},
    }.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        pq.write_table(pa.table(table), tmp_path / name)
    (tmp_path / "_SUCCESS").touch()
    table = kmrs.read_table(tmp_path)
    assert (table.X.tolist(), table.column("lot")) == ([[1], [2.5], [3.5]], ["007", "007", "a/b"])
    assert table.column("note") == [None, "late", None]
    (tmp_path / "notes.txt").touch()
    with pytest.raises(ValueError, match=r"notes\.txt is not Parquet"):
        kmrs.read_table(tmp_path)


def test_first_and_last_row_pick_the_parts_of_stdf(read):
    records = Records()
    content = records.start() + b"".join(records.part(at, [at + 0.5]) for at in range(6))
    assert read(content, first_row=2, last_row=3).X.tolist() == [[1.5], [2.5]]


def test_a_frozen_program_reads_workbooks_by_itself(read, monkeypatch):
    monkeypatch.setattr(sys, "executable", "")
    assert read(workbook([])).X.tolist() == [[1.5], [2.5]]


def repeated_text(nested=False, **options):
    notes = pa.DictionaryArray.from_arrays(np.zeros(30_000, np.int32), ["x" * 100_000])
    notes = pa.ListArray.from_arrays(np.arange(30_001, dtype=np.int32), notes) if nested else notes
    return parquet({"v": np.arange(30_000) / 7, "note": notes}, **options)


def sparse_stdf():
    records = Records()
    parts = (records.open() + records.result(at, 1.0) + records.close(at) for at in range(19_000))
    return records.start() + b"".join(parts)


def with_a_wide_row(at):
    rows = ["1.5,2.5"] * 60_000
    rows[at] = ",".join("1" * 15_000)
    return "\n".join(["v,w", *rows]).encode()


CELL = "<table:table-cell office:value-type='float' office:value='1' {}/>"
SWELLING = {
    "far cell": lambda: workbook([((999_999, 94), "x")]),
    "far cells on many sheets": lambda: workbook([((9999, 999), "x")], sheets=28),
    "shared text": lambda: workbook(((row, 1), "x" * 30_000) for row in range(70_000)),
    "repeated rows": lambda: ods(
        "<table:table-row table:number-rows-repeated='900000'>"
        + CELL.format("table:number-columns-repeated='100'")
        + "</table:table-row>"
    ),
    "dictionary": repeated_text,
    "dictionary without a schema": lambda: repeated_text(store_schema=False),
    "dictionary in lists": lambda: repeated_text(nested=True, store_schema=False),
    "rows without columns": lambda: npy(np.empty((10**9, 0))),
    "empty lines": lambda: (",".join("1" * 5000) + "\n").encode() * 3 + b"\n" * 500_000,
    "tests of their own": lambda: (
        "Part,Test,Value\n" + lines(np.arange(18_000) // 2, np.arange(18_000), [1.5] * 18_000)
    ).encode(),
    "sparse STDF": sparse_stdf,
    "early wide row": lambda: with_a_wide_row(480),
    "late wide row": lambda: with_a_wide_row(30_000),
}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="limits memory as Linux does")
@pytest.mark.parametrize("name", SWELLING)
def test_a_small_file_does_not_fill_the_memory(tmp_path, name):
    (tmp_path / "file").write_bytes(SWELLING[name]())
    options = "long=['Test', 'Value'], part='Part'" * (name == "tests of their own")
    script = (
        "import resource, kmrs\n"
        "resource.setrlimit(resource.RLIMIT_DATA, (3 << 29, 3 << 29))\n"
        f"print(len(kmrs.read_table('file', {options})))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path, timeout=100
    )
    if "wide row" in name:
        assert (done.stdout, "has 15000 cells" in done.stderr) == ("59999\n", True)
    else:
        last = done.stderr.splitlines()[-1]
        assert last.startswith("ValueError: file: ")
        assert any(cause in last for cause in ("limit", "holds nothing", "in common"))
