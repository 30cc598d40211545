"""The command line."""

import csv
import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import kmrs
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from kmrs._cli.main import main
from places import TABLES, TESTERS
from python_calamine import CalamineWorkbook

EXPECTED = json.loads((TESTERS / "expected.json").read_text())
NAMES = ["Iddq, µA", "vth", "rds", "tpd"]


def shipment(sizes, seed):
    made = kmrs.simulate_shipment(sizes, columns=4, separation=12, seed=seed)
    frame = pd.DataFrame(made.X, columns=NAMES)
    frame.insert(0, "serial", [f"S{at}" for at in range(len(frame))])
    return frame, made.labels


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shipment([90, 30], 0)[0].to_csv("new.csv", index=False)
    frame, labels = shipment([60] * 3, 1)
    frame.assign(lot=labels + 17).iloc[:, ::-1].to_csv(
        "known.csv", sep=";", decimal=",", index=False
    )
    for label in range(3):
        frame[labels == label].to_csv(f"lot{label}.csv", index=False)


@pytest.mark.parametrize("path", sorted(TABLES.iterdir()), ids=lambda path: path.name)
def test_the_eight_files_give_one_result(run, path):
    found = run(f"cluster {shlex.quote(str(path))} -k 2 -o out.tsv")
    assert (found["rows"], len(found["columns"]), found["k"], found["sizes"]) == (12, 3, 2, [6, 6])
    assert found["objective"] == pytest.approx(14.7723825, abs=1e-9)
    clusters = pd.read_csv("out.tsv", sep="\t")["cluster"]
    assert kmrs.rand_index(clusters.dropna(), [0] * 6 + [1] * 6) == 1
    assert np.flatnonzero(clusters.isna()).tolist() == [4] * ("short" in path.name)
    assert run("cluster out.tsv -k 2")["objective"] == found["objective"]


def test_the_summary_says_what_was_set_aside_and_what_dominates(capsys):
    main(["cluster", str(TABLES / "datalog_short_row.txt"), "-k", "2"])
    output = capsys.readouterr()
    for part in (
        "13 rows",
        "'5: Upper'",
        "(running number): 'No'",
        "row 13 has no value",
        "'bvdss' holds",
    ):
        assert part in output.out
    assert "generation" in output.err
    assert len(output.err.splitlines()) <= 3


@pytest.mark.slow
def test_every_way_of_training_finds_the_same_batches(run):
    truth = shipment([90, 30], 0)[1]
    for flags in "known.csv --batch-column lot --save-metric m", "lot0.csv lot1.csv lot2.csv", "m":
        found = run(f"batches new.csv --train {flags} -o out.csv")
        assert (found["sizes"], found["columns"]) == ([90, 30], NAMES)
        assert pd.read_csv("out.csv")["batch"].tolist() == truth.tolist()


@pytest.mark.parametrize(
    "command", ["cluster -k 3 --scale", "cluster -k 3 --metric manhattan", "batches"]
)
def test_a_saved_model_matches_columns_by_name(run, command):
    first = run(f"{command} new.csv --save model -o first.csv")
    other = pd.read_csv("new.csv", dtype=str).iloc[:, ::-1].assign(extra=0.5)
    other.rename(columns={"vth": "VTH"}).to_csv("other.csv", index=False)
    second = run("predict model other.csv -o second.csv")
    assert (second["sizes"], second["objective"]) == (first["sizes"], first["objective"])
    assert pd.read_csv("first.csv").iloc[:, 5:].equals(pd.read_csv("second.csv").iloc[:, 6:])


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_each_testers_file_gives_its_batches_without_a_flag(run, name):
    found = run(f"batches {shlex.quote(str(TESTERS / name))} --seed 0 -o out.parquet")
    expected = EXPECTED[name]
    assert (found["rows"], found["columns"]) == (expected["parts"], expected["measurements"])
    assert found["sizes"] == expected["sizes"]
    assert np.bincount(pd.read_parquet("out.parquet")["batch"]).tolist() == expected["sizes"]


@pytest.mark.slow
def test_several_files_are_one_shipment_whose_output_keeps_every_row(run):
    first, second = (pd.read_csv(f"lot{at}.csv", dtype=str) for at in range(2))
    first.loc[3, NAMES] = ""
    pd.concat([first, first[7:8]]).to_csv("a.csv", index=False)
    second.iloc[:, ::-1].drop(columns="tpd").to_csv("b.csv", index=False, sep=";")
    for ending in "csv", "xlsx":
        found = run(f"batches a.csv b.csv --seed 0 -o out.{ending} --save model")
    assert (found["rows"], found["k"], found["columns"]) == (120, 2, NAMES)
    assert (found["incomplete_rows"], 4 in found["unsure"]) == ([8], True)
    written = pd.read_csv("out.csv")
    assert written["file"].tolist() == ["a.csv"] * 61 + ["b.csv"] * 60
    assert np.flatnonzero(written["batch"].isna()).tolist() == [7]
    assert (written["unsure"][3], written["batch"][61:].nunique()) == (1, 1)
    assert max(run("predict model b.csv")["sizes"]) == 60


def test_flags_say_what_a_column_is(run):
    sites = pd.read_csv(TESTERS / "four_sites.csv").rename(columns={"Site": "Arm"})
    sites.assign(Grade="A").to_csv("arms.csv", index=False)
    found = run("batches arms.csv --site Arm --passed Grade --pass-bins A,B --position none")
    assert (found["k"], found["carried"]["Arm"], len(found["columns"])) == (1, "site", 6)
    sites.drop(columns="Arm").T.to_csv("turned.csv", header=False)
    assert run("cluster turned.csv -k 2 --transposed --overflow=-1,5")["rows"] == 320


def test_flags_choose_columns_even_with_a_comma_in_the_name(run):
    assert run("cluster new.csv -k 2 --columns 'Iddq, µA' --columns tpd,3")["columns"] == [
        NAMES[0],
        "tpd",
        "vth",
    ]
    assert run("cluster new.csv -k 2 --exclude vth,rds")["columns"] == [NAMES[0], "tpd"]


@pytest.mark.slow
def test_compare_runs_methods_and_models(run):
    found = run(
        "compare new.csv -k 4 --methods k-means,default --runs 2 --generations 2 "
        "-o t.md --report t.html"
    )
    assert [row["method"] for row in found["table"]] == ["k-means", "default"]
    assert "| default |" in Path("t.md").read_text()
    found = run(
        "compare known.csv -k 3 --methods models --batch-column lot --train known.csv --runs 2"
    )
    assert len(found["table"]) == 15


TEXTS = ["=1+1", "+SUM(A1)", "-2+3", "@x", "\t=1", "{=A1}", "<r>x</r>", 'a,"b"\nc', "http://x", "-"]


def test_texts_are_kept_and_never_become_formulas(run):
    pd.DataFrame({"=name": TEXTS, "cluster": "old", "x": np.arange(10) - 4.5}).to_csv(
        "in.csv", index=False
    )
    for ending in "csv", "xlsx", "parquet":
        run(f"cluster in.csv -k 2 -o out.{ending}")
    with open("out.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "cluster", "x", "kmrs cluster"]
    assert [row[0] for row in rows] == [f"'{text}" for text in TEXTS[:5]] + TEXTS[5:]
    assert rows[0][2] == "-4.5"
    header, *rows = CalamineWorkbook.from_path("out.xlsx").get_sheet_by_index(0).to_python()
    assert (header[0], [row[0] for row in rows], rows[0][2]) == ("=name", TEXTS, -4.5)
    assert pd.read_parquet("out.parquet")["=name"].tolist() == TEXTS


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cluster new.csv", "required: -k"),
        ("cluster absent.csv -k 2", "absent.csv: No such file"),
        ("cluster new.csv -k 999", "more than the number of rows"),
        ("cluster new.csv -k 2 -o ./new.csv", "also an input"),
        ("cluster new.csv -k 2 --report link", "also an input"),
        ("cluster new.csv -k 2 -o a.csv --save a.csv", "also another output"),
        ("cluster new.csv -k 2 -o absent/a.csv", "make its folder"),
        ("cluster new.csv -k 2 -o a.doc", "must end in .csv"),
        ("cluster new.csv -k 2 --columns volts", "no column 'volts'; there are 'serial'"),
        ("cluster new.csv -k 2 --metric l2", "unknown metric 'l2'"),
        ("batches new.csv --train known.csv", "--batch-column (candidates: 'lot'"),
        ("batches new.csv --train known.csv --batch-column wafer", "known.csv: there is no column"),
        ("batches new.csv --train lot0.csv lot1.csv -o lot1.csv", "also an input"),
        ("batches new.csv ./new.csv", "named twice"),
        ("batches new.csv lot0.csv -o lot0.csv", "also an input"),
        ("batches new.csv --overflow many", "give numbers or 'none'"),
        ("predict new.csv new.csv", "not saved by kmrs"),
    ],
)
def test_a_mistake_gets_one_line_and_destroys_nothing(line, message, capsys):
    os.link("new.csv", "link")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises(SystemExit) as stop:
        sys.exit(main(shlex.split(line)))
    output = capsys.readouterr()
    assert stop.value.code in (1, 2)
    assert (output.out, len(output.err.splitlines())) == ("", 1)
    assert message in output.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a terminal and signals")
def test_a_terminal_gets_a_live_bar_and_ctrl_c_keeps_the_result():
    reader, writer = os.openpty()
    process = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "kmrs",
            *shlex.split("cluster new.csv -k 9 --seconds 600 -o out.csv --json"),
        ],
        stdout=subprocess.PIPE,
        stderr=writer,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(writer)
    shown = b""
    while shown.count(b"generation") < 2:
        shown += os.read(reader, 1000)
    process.send_signal(signal.SIGINT)
    found = json.loads(process.communicate(timeout=60)[0])
    os.close(reader)
    assert shown.startswith(b"\r[")
    assert (process.returncode, found["stopped_by"]) == (130, "interrupt")
    assert np.bincount(pd.read_csv("out.csv")["cluster"]).tolist() == found["sizes"]


def test_numpy_alone_is_enough_and_each_feature_names_its_extra():
    script = """
import sys
for name in "pyarrow scipy sklearn matplotlib pandas dask distributed".split():
    sys.modules[name] = None
import kmrs, kmrs._cli.main
X = [[0.0], [1.0], [9.0]]
result = kmrs.find_batches(X, 2)
for use in "read_table('new.csv')", "compare(X, 2)", "GAKMeans", "plots.sizes(result)":
    try:
        eval("kmrs." + use)
    except ImportError as error:
        print(str(error).split("'")[1])
"""
    output = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert output.stdout.split() == ["tables", "compare", "sklearn", "plot"]


def test_a_range_of_k_is_chosen_from(run):
    groups = np.repeat([[0, 0], [9, 9]], [30, 90], axis=0)
    pd.DataFrame(np.random.default_rng(0).normal(groups), columns=["u", "v"]).to_csv("new.csv")
    summary = run("cluster new.csv -k 2..6 --scale -o out.csv --save model.kmrs --report out.html")
    assert (summary["k"], sorted(summary["sizes"]), summary["ks"]) == (2, [30, 90], [2, 3, 4, 5, 6])
    assert run("predict model.kmrs new.csv")["objective"] == summary["objectives"][0]
    assert summary["reason"] in Path("out.html").read_text("utf-8")


def test_sizes_are_limited(run):
    assert run("cluster new.csv -k 3 --min-size 40 --max-size 40")["sizes"] == [40] * 3


def test_a_sparse_matrix_is_clustered_and_predicted(run):
    scipy.sparse.save_npz("in.npz", scipy.sparse.csc_matrix(np.eye(2, 9).repeat([3, 5], axis=0)))
    summary = run("cluster in.npz -k 2 --metric cosine -o out.csv --save model.kmrs")
    assert (summary["sizes"], summary["objective"], len(summary["columns"])) == ([3, 5], 0, 9)
    assert pd.read_csv("out.csv").values.tolist() == [[row + 1, row > 2] for row in range(8)]
    assert run("predict model.kmrs in.npz")["sizes"] == [3, 5]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cluster in.npz -k 2 --scale", "--scale does not go with a sparse matrix"),
        ("cluster in.npz -k 1..2", "a range of k needs a dense table"),
        ("batches in.npz", "it is a sparse matrix"),
    ],
)
def test_options_that_do_not_combine_are_refused_by_name(line, message, capsys):
    scipy.sparse.save_npz("in.npz", scipy.sparse.csr_matrix(np.eye(3)))
    assert main(shlex.split(line)) == 1
    assert message in capsys.readouterr().err
