"""kmrs baseline and kmrs inspect."""

import base64
import json
import os
import re
import shutil
from pathlib import Path

import kmrs
import numpy as np
import pandas as pd
import pytest
from kmrs._cli.main import main
from product_lots import LEVELS, SPREADS, TESTS, lot


def write_wafer(path, X, *, name="L1", wafer=None, failed=2):
    """Write a prober's log, whose titles state the lot and the wafer if they are given."""
    titles = {"Lot number": name, "Wafer number": wafer, "Date": "2024/05/06"}
    lines = [f"{key},{value}" for key, value in titles.items() if value]
    lines += [",".join(["Serial,X,Y,Bin", *TESTS]), "Unit,,,,V,V,Ohm,A,ns"]
    lines.append(",".join(["USL,,,", *map(str, LEVELS + 30 * SPREADS)]))
    for at, readings in enumerate(X):
        facts = f"=S{at}", at % 10, at // 10, 5 if at >= len(X) - failed else 1
        lines.append(",".join(map(str, [*facts, *readings])))
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("\n".join(lines))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("product")
    for wafer in range(1, 13):
        write_wafer(folder / f"old/{wafer}.csv", lot(wafer), wafer=wafer)
    usual = lot(100)
    usual[34, 2] += 15 * SPREADS[2]
    write_wafer(folder / "new/a.csv", lot(101) + SPREADS * [0, 0, 0, 0, 6], wafer=21, failed=30)
    write_wafer(folder / "new/b.csv", usual, wafer=22)
    assert main(["baseline", str(folder / "product.kmrs"), str(folder / "old")]) == 0
    return folder


@pytest.fixture
def run(made, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(made, tmp_path / "copy"))

    def run(line, status=0):
        capsys.readouterr()
        assert main([*line.split(), "-q"]) == status
        printed = capsys.readouterr()
        return json.loads(printed.out) if "--json" in line else printed.out + printed.err

    return run


@pytest.mark.slow
def test_the_decision_comes_first_and_a_hold_has_its_own_status(run):
    assert run("inspect product.kmrs new/b.csv").startswith("Accept after pulling 1 part: it is")
    lines = run("inspect new product.kmrs", 3).splitlines()
    assert lines[0].startswith("Hold 1 of 2 wafers: in wafer 21, 'tpd' lies")
    assert lines[1] == "L1 wafer 21: hold; 100 parts, yield 70.0%, 0 to pull."
    assert re.match(r"  'tpd' lies 1\d\.\d ns \(.* deviations\) above", lines[2])


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx"])
def test_the_pull_list_leads_to_the_part(run, ending):
    def read():
        readers = {"csv": pd.read_csv, "parquet": pd.read_parquet}
        read_excel = lambda path: pd.read_excel(path, engine="calamine")  # noqa: E731
        return readers.get(ending, read_excel)(f"pull.{ending}")

    (pull,) = run(f"inspect product.kmrs new -o pull.{ending} --json", 3)["pulls"]
    place = {"file": os.path.join("new", "b.csv"), "row": 41, "wafer": "22", "X": 4, "Y": 3}
    assert pull.items() >= (place | {"serial": "=S34", "test": "Ron", "unit": "Ohm"}).items()
    assert pull["reading"] == pytest.approx(lot(100)[34, 2] + 0.15)
    assert pull["low limit"] < LEVELS[2] < pull["high limit"] < pull["reading"]
    (written,) = read().to_dict("records")
    assert (list(written), written["reading"]) == (list(pull), pull["reading"])
    assert written["serial"] == "'" * (ending == "csv") + "=S34"
    run(f"inspect product.kmrs new/a.csv -o pull.{ending}", 3)
    assert (list(read()), len(read())) == (list(pull), 0)


def test_json_has_each_lots_findings(run):
    held, accepted = run("inspect product.kmrs new --json", 3)["lots"]
    assert held["typical"] == {"level": False, "spread": True, "yield": False}
    assert (held["moved"][0]["column"], held["moved"][0]["unit"]) == ("tpd", "ns")
    assert (accepted["decision"], accepted["by_wafer"]["22"]["yield"]) == ("accept", 0.98)
    (together,) = run("inspect product.kmrs new --by none --json", 3)["lots"]
    assert list(together["by_wafer"]) == ["21", "22"]


@pytest.mark.filterwarnings("always:lots whose readings")
def test_a_baseline_grows_without_its_old_files_and_trains_batches(run):
    shutil.move("old/1.csv", "new")
    shutil.rmtree("old")
    said = run("baseline product.kmrs new/1.csv new/b.csv")
    assert "13 lots, 1,300 parts and 5 tests. New lots: 1." in said
    assert "left out: 'L1 wafer 1'" in said
    assert kmrs.load("product.kmrs").lots[-1] == "L1 wafer 22"
    assert run("batches new/b.csv --train product.kmrs --json")["rows"] == 100


@pytest.mark.parametrize(
    ("path", "name", "by"),
    [("logs/{}.csv", "L{}", "lot"), ("logs/{}/a.csv", "", "folder"), ("logs/{}.csv", "", "file")],
)
def test_the_coarsest_thing_that_gives_six_stands_for_a_lot(run, path, name, by):
    for at in range(6):
        write_wafer(path.format(at), lot(at, 20), name=name.format(at))
    found = run("baseline other.kmrs logs --json")
    assert (found["by"], len(found["lots"])) == (by, 6)


def test_a_column_may_name_the_lots(run):
    frame = pd.DataFrame(np.vstack([lot(at, 20) for at in range(7)]), columns=TESTS)
    frame.assign(delivery=np.repeat(np.arange(7) + 0.5, 20)).to_csv("all.csv", index=False)
    found = run("baseline other.kmrs all.csv --by delivery --json")
    assert (found["lots"][:2], found["columns"]) == (["0.5", "1.5"], TESTS)
    assert (
        run("inspect other.kmrs new/b.csv --passed none --json")["lots"][0]["name"] == "new/b.csv"
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("baseline old/1.csv old/2.csv", "old/1.csv is no baseline"),
        ("inspect old/1.csv old/2.csv", "old/1.csv is no baseline"),
        ("inspect absent.kmrs new", "absent.kmrs: No such file"),
        ("inspect product.kmrs foreign.csv", "another product"),
        ("baseline product.kmrs foreign.csv", "another product"),
        ("inspect product.kmrs amperes.csv", "'Vth' is in A, but the model has V"),
        ("inspect product.kmrs new --report product.kmrs", "also an input"),
        ("baseline other.kmrs old --by crate", "no column 'crate'"),
        ("baseline other.kmrs foreign.csv --by wafer", "row 2 has no 'wafer'"),
    ],
)
def test_mistakes_are_named_and_change_no_file(run, line, cause):
    Path("foreign.csv").write_text("a,b\n1.5,2.5\n1.7,2.1\n")
    Path("amperes.csv").write_text(Path("new/b.csv").read_text().replace(",V,V,", ",A,V,"))
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    assert cause in run(line, 1)
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


@pytest.mark.slow
def test_the_page_begins_with_the_decision_and_its_grounds(run):
    run("inspect product.kmrs new --report page.html", 3)
    page = Path("page.html").read_text("utf-8")
    first, _, rest = page.partition("<h2>Wafer map")
    for text in "Hold 1 of 2 wafers", "<dd>L1<", "<dd>2024/05/06<", "<dd>84.0%<", "<td>tpd<":
        assert text in first
    assert "<details>" not in first
    trends, wafers = (base64.b64decode(each).decode() for each in re.findall('base64,(.*?)"', page))
    assert re.findall(r">(\w+ \(.+\))<", trends) == ["yield (%)", "tpd (ns)"]
    assert re.findall(r">(wafer \d+)<", wafers) == ["wafer 21", "wafer 22"]
    assert "black dot is to be pulled" in rest
    assert re.search("<td>22</td><td>4</td><td>3</td><td>=S34</td><td>Ron", rest)


@pytest.mark.slow
def test_the_page_of_one_batch_has_no_idle_plots_and_names_an_outliers_file(run):
    run("batches old/1.csv new/b.csv -k 1 --seed 0 --report page.html")
    shown, _, folded = Path("page.html").read_text("utf-8").partition("<details>")
    assert re.search(r"<dd>L1<.*<dd>2024/05/06<.*<dd>98\.0%<", shown)
    assert "<h2>Sizes" not in shown
    assert folded.startswith("\n<summary>Diagnostics")
    assert re.search(r"<td>new.b\.csv</td><td>41</td><td>=S34", shown)
