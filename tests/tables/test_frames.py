"""Tables as data frames, single precision, and columns of vectors. All readings are simulated."""

import io
from pathlib import Path

import kmrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from logged_parts import COUNT, HEADER, HIGH, LOW, NUMBERS, TESTS, UNITS, X, part_rows, text
from numpy.testing import assert_array_equal
from stdf_records import Records

R = Records()
SINGLE = X.astype(np.float32)


def parquet(**columns):
    pq.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_has_the_parts_or_the_tests(read, library):
    above = [["Lot:", "007"], HEADER, ["Unit", *UNITS], ["LSL", *LOW], ["USL", *HIGH]]
    table = read(text(above + part_rows() + part_rows()[3:4]))
    parts, tests = (getattr(table, f"to_{library}")(tests=at) for at in (False, True))
    assert list(parts.columns) == ["Part", "lot", "passed", *TESTS]
    assert_array_equal(parts[list(TESTS)].to_numpy(), table.X)
    assert (list(parts["Part"])[-2:], set(parts["lot"])) == ([COUNT, 4], {"007"})
    assert [list(tests[at]) for at in ("test", "unit", "low")] == [list(TESTS), UNITS, LOW]


def test_a_frame_of_stdf_has_its_header_numbers_and_units(read):
    result = R.result(70, 1.5, "Vth", limits=(1, 2))
    table = read(R.start() + R.open() + result + R.close("a") + R.end())
    frame = table.to_pandas()
    header = {"Lot": "L1", "Tester": "T7"}
    assert frame.attrs == {"units": {"Vth": "V"}, "limits": {"Vth": (1, 2)}, "header": header}
    assert (frame["Vth"].dtype, table.to_pandas(tests=True)["number"][0]) == (np.float32, 70)


def test_single_precision_stays(read):
    np.save(array := io.BytesIO(), SINGLE)
    stdf = R.start() + b"".join(R.part(at, row) for at, row in enumerate(X))
    columns = parquet(id=NUMBERS, **dict(zip("ABCD", SINGLE.T, strict=True)))
    for contents in [array.getvalue()], [stdf], [columns], [stdf, columns]:
        table = read(*contents, part=False)
        assert table.X.dtype == np.float32
        assert_array_equal(table.X[-COUNT:], SINGLE)
    assert read(parquet(a=SINGLE[:, 0], b=X[:, 1])).X.dtype == np.float64


@pytest.mark.parametrize("others", [{}, {"d": X[:, 3]}])
def test_rounding_to_single_precision_is_no_variance(read, others):
    a, b = (100 + X[:, :2] / [1, 200]).T
    columns = {name: at.astype(np.float32) for name, at in {"a": a, "b": b, "c": a + b}.items()}
    table = read(parquet(**columns, **others), datalog=False)
    assert kmrs.train_metric(table, NUMBERS % 2).rank == 2 + len(others)


@pytest.mark.parametrize("kind", [pa.list_, pa.large_list, lambda at: pa.list_(at, 4)])
def test_vectors_are_clustered_if_they_are_chosen_or_alone(read, kind):
    vectors = pa.array(SINGLE.tolist(), kind(pa.float32()))
    beside = parquet(id=NUMBERS, price=X[:, 0], v=vectors)
    assert read(beside, datalog=False).columns == ("price",)
    for table in read(beside, columns="v"), read(parquet(id=NUMBERS, v=vectors), datalog=False):
        assert table.columns == ("v[0]", "v[1]", "v[2]", "v[3]")
        assert_array_equal(table.X, SINGLE, strict=True)


def test_vectors_of_unequal_length_are_refused(read):
    with pytest.raises(ValueError, match="no row has all its values"):
        read(parquet(v=[[1.5, 2], [3.5]]), columns="v", datalog=False)


@pytest.mark.parametrize("flag", ["", "--chunked"])
def test_the_commands_write_vectors_as_they_came(tmp_path, monkeypatch, run, flag):
    monkeypatch.chdir(tmp_path)
    Path("in.parquet").write_bytes(parquet(price=X[:, 0], v=[*X.tolist()[1:], None]))
    found = run(f"cluster in.parquet -k 2 --columns v --save model.kmrs {flag}")
    assert (np.shape(found["centers"]), found["incomplete_rows"]) == ((2, 4), [COUNT])
    assert run(f"predict model.kmrs in.parquet -o out.parquet {flag}")["sizes"] == found["sizes"]
    assert list(pd.read_parquet("out.parquet")) == ["price", "v", "cluster"]
