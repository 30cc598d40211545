"""Gaps, categories, weights, places and medoids on the command line."""

import kmrs
import numpy as np
import pandas as pd
import pytest
from kmrs._cli.main import main


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random, kind = np.random.default_rng(0), np.arange(60) % 2
    people = pd.DataFrame({"age": random.normal(40, 5, 60), "income": random.normal(3000, 300, 60)})
    people["income"] += 3000 * kind
    people.loc[[3, 8], "age"] = np.nan
    people.assign(plan=np.array(["basic", "gold"])[kind], town=np.array(["A", "B"])[kind]).to_csv(
        "people.csv", index=False
    )
    stops = pd.DataFrame({"lat": random.normal(50, 1, 60), "lon": random.normal(8, 2, 60)})
    stops.assign(parcels=random.integers(1, 9, 60)).to_csv("stops.csv", index=False)
    pd.DataFrame({"name": ["old"], "lon": [8.5], "lat": [50.25]}).to_csv("depots.csv", index=False)


def test_rows_with_gaps_are_labeled_on_request(run):
    plain = run("cluster people.csv -k 2")
    assert plain["rows"] == 58
    assert any("--missing ignore" in note for note in plain["notes"])
    assert run("cluster people.csv -k 2 --missing ignore --scale --report r.html")["rows"] == 60


def test_a_saved_model_encodes_new_rows_as_the_old(run):
    found = run(
        "cluster people.csv -k 2 --missing ignore --scale --categories plan,town --save m -o a.csv"
    )
    assert found["columns"] == ["age", "income", "plan=basic", "plan=gold", "town=A", "town=B"]
    assert not any(note.startswith("Not clustered") for note in found["notes"])
    old = pd.read_csv("a.csv")
    assert kmrs.rand_index(old["cluster"], old["plan"]) == 1
    new = old[old["plan"] == "gold"].drop(columns="cluster").iloc[:, ::-1]
    new.assign(town=["C"] + ["B"] * 29).to_csv("new.csv", index=False)
    assert any("match no level: 'C'" in note for note in run("predict m new.csv -o b.csv")["notes"])
    assert pd.read_csv("b.csv")["cluster"].tolist() == old["cluster"][new.index].tolist()


def test_new_depots_are_planned_beside_an_old_one(run):
    flags = "--metric haversine --weights parcels --fixed depots.csv --max-size 40,150,150"
    found = run(f"cluster stops.csv -k 3 {flags} -o zones.csv --report r.html --save m.kmrs")
    assert found["centers"][0] == [50.25, 8.5]
    assert (pd.read_csv("zones.csv").groupby("cluster")["parcels"].sum() <= [40, 150, 150]).all()
    assert run("predict m.kmrs stops.csv")["rows"] == 60


def test_medoids_are_rows_of_the_file(run):
    found = run("cluster stops.csv -k 3 --medoids --metric haversine --exclude parcels")
    rows = pd.read_csv("stops.csv")[["lat", "lon"]].to_numpy()
    assert np.abs(rows[:, None] - found["centers"]).sum(axis=2).min(axis=0).max() < 1e-12


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-k 2 --weights plan", "--weights needs a column of numbers"),
        ("-k 2 --weights age --missing ignore", "the weight in row 5 is missing"),
        ("-k 2 --medoids --max-size 40", "--max-size does not go with --medoids"),
        ("-k 2..4 --missing ignore", "--missing does not go with a range"),
    ],
)
def test_what_cannot_be_done_is_refused(flags, message, capsys):
    assert main(["cluster", "people.csv", *flags.split()]) == 1
    assert message in capsys.readouterr().err
