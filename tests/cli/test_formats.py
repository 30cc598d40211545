"""Each reading option means the same for every format, whole or in chunks."""

import json
import shlex

import kmrs
import numpy as np
import pandas as pd
import pytest
from kmrs._cli.main import main
from kmrs._tables import chunks

RANDOM = np.random.default_rng(0)
FRAME = pd.DataFrame(RANDOM.normal(size=(90, 3)).round(4) + 20, columns=["u", "v", "w"])
FRAME.loc[::2] += 30
FRAME.loc[10, "v"], FRAME.loc[50, "u"], FRAME.loc[70, "w"] = np.nan, 9.9e37, 777.7

WHOLE = ["csv", "xlsx", "npz", "npy", "array.npy", "float32.parquet", "parquet", "folder"]
FORMS = [*WHOLE, *(f"{form} --chunked" for form in WHOLE[3:])]


@pytest.fixture(autouse=True)
def small_blocks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(chunks, "BLOCK_BYTES", 2000)


@pytest.fixture
def run(capsys):
    def run(line):
        assert main([*shlex.split(line), "--json"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return run


def write(form, frame=FRAME):
    """Return the words that name the file, and the number of rows before its first part."""
    name = f"in.{form.split()[0]}"
    match form.split()[0]:
        case "csv":
            frame.to_csv(name, index=False)
        case "xlsx":
            frame.to_excel(name, index=False)
        case "npz":
            np.savez(name, X=frame.to_records(index=False), settings=np.array({"lot": 7}))
        case "npy":
            np.save(name, frame.to_records(index=False))
        case "array.npy":
            np.save(name, frame.to_numpy())
        case "float32.parquet":
            frame.astype("f4").to_parquet(name, row_group_size=40)
        case "parquet":
            frame.set_axis(RANDOM.permutation(9000)[: len(frame)]).to_parquet(
                name, row_group_size=7
            )
        case "folder":
            frame.assign(year=np.arange(len(frame)) // 8).to_parquet(name, partition_cols=["year"])
    return f"in.{form}", int(form in ("csv", "xlsx"))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("flags", "rows", "columns", "gaps"),
    [
        ("", range(90), "uvw", [10, 50]),
        ("--columns 3,1", range(90), "wu", [50]),
        ("--exclude 2", range(90), "uw", [50]),
        ("--overflow 777.7", range(90), "uvw", [10, 50, 70]),
        ("--first-row {first} --last-row {last}", range(33, 66), "uvw", [50]),
    ],
)
@pytest.mark.slow
def test_every_option_in_every_format(run, form, flags, rows, columns, gaps):
    file, skipped = write(form)
    flags = flags.format(first=34 + skipped, last=66 + skipped)
    summary = run(f"cluster {file} -k 1 {flags} -o out.csv --save model.kmrs")
    used = FRAME.loc[[row for row in rows if row not in gaps], list(columns)]
    assert summary["centers"][0] == pytest.approx(used.mean().tolist(), rel=1e-6)
    assert summary["incomplete_rows"] == [row + 1 + skipped for row in gaps]
    assert summary["rows"] == len(used) == len(kmrs.load("model.kmrs").labels)
    assert pd.read_csv("out.csv")["cluster"].isna().tolist() == [row in gaps for row in rows]


@pytest.mark.parametrize("flags", ["", "--chunked"])
class TestWholeOrInChunks:
    def test_a_decimal_mark_holds_in_every_block(self, run, flags):
        pd.DataFrame({"v": ["1,5"] * 30 + ["2,500"] * 90}).to_parquet("shown.parquet")
        pd.DataFrame({"v": ["1,500"] * 30 + ["2,500"] * 90}).to_parquet("told.parquet")
        assert run(f"cluster shown.parquet -k 1 {flags}")["centers"] == [[pytest.approx(2.25)]]
        summary = run(f"cluster told.parquet -k 1 --decimal , {flags}")
        assert summary["centers"] == [[pytest.approx(2.25)]]

    def test_parquet_output_keeps_the_types_of_its_input(self, run, flags):
        frame = FRAME.assign(u=FRAME["u"].astype(str), note=[None] * 89 + ["late"])
        frame.loc[80, "u"] = "FAIL"
        frame.to_parquet("in.parquet")
        run(f"cluster in.parquet -k 2 {flags} -o out.parquet")
        written, given = pd.read_parquet("out.parquet"), pd.read_parquet("in.parquet")
        pd.testing.assert_frame_equal(written.drop(columns="cluster"), given)

    def test_units_are_converted_or_refused(self, run, flags, capsys):
        pd.DataFrame({"v": [1000.0, 3.0] * 60, "unit": ["mV", "V"] * 60}).to_parquet("a.parquet")
        assert run(f"cluster a.parquet -k 1 {flags}")["centers"] == [[pytest.approx(2)]]
        late = pd.DataFrame({"v": [1000.0] * 100 + [1.0] * 100, "unit": ["mV"] * 100 + ["V"] * 100})
        late.to_parquet("b.parquet")
        if flags:
            assert main(["cluster", "b.parquet", "-k", "1", flags]) == 1
            assert "the unit of 'v' changes" in capsys.readouterr().err
        else:
            assert run("cluster b.parquet -k 1")["centers"] == [[pytest.approx(1)]]


def test_the_long_format_is_never_clustered_as_it_stands(capsys):
    FRAME.rename_axis("Part").reset_index().melt("Part", var_name="Test").sort_values(
        "Part"
    ).to_parquet("in.parquet", index=False)
    assert main(["cluster", "in.parquet", "-k", "2", "--chunked"]) == 1
    assert "long format" in capsys.readouterr().err


@pytest.mark.slow
def test_batches_are_predicted_alike_in_chunks(run):
    sites = np.arange(200) % 2 + 1
    readings = RANDOM.normal(size=(200, 3)) + 4 * sites[:, None]
    frame = pd.DataFrame(readings, columns=["u", "v", "w"])
    kmrs.find_batches(frame, 1, site=sites, seed=0).save("model.kmrs")
    frame.loc[150], frame.loc[20, "v"], frame.loc[120] = 50, np.nan, np.nan
    frame.assign(Site=sites).to_parquet("in.parquet")
    whole = run("predict model.kmrs in.parquet -o whole.csv")
    chunked = run("predict model.kmrs in.parquet -o chunked.csv --chunked")
    assert (151 in whole["outliers"], whole["unsure"]) == (True, [121])
    assert chunked.pop("objective") == pytest.approx(whole.pop("objective"))
    assert chunked | {"notes": None} == whole | {"notes": None}
    pd.testing.assert_frame_equal(pd.read_csv("chunked.csv"), pd.read_csv("whole.csv"))


def test_the_rows_of_the_main_file_are_not_those_of_training(run):
    FRAME[:50].to_csv("in.csv", index=False)
    FRAME[:50].assign(lot=list("AB" * 25)).to_csv("known.csv", index=False)
    line = "batches in.csv -k 1 --train known.csv --batch-column lot --first-row 9 --last-row 45"
    assert "Trained on 50 parts of 2 batches." in run(line)["notes"]
