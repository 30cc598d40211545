"""The examples in the manual run."""

import doctest
import re
import runpy
import shlex
import subprocess
import sys

import kmrs
import numpy as np
import pytest
from kmrs._cli.main import main
from places import ROOT

PAGES = [
    page
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md"))
    if "```python" in page.read_text("utf-8")
]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_python_blocks_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, pattern = {"__name__": "__main__"}, r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?"
    for code, shown in re.findall(pattern, page.read_text("utf-8"), re.DOTALL):
        exec(code.replace("seconds=180", "seconds=1"), names)
        printed = capsys.readouterr().out
        assert not shown or printed == shown


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({*kmrs.__all__, "GAKMeans", "GAKMedoids"} - {"plots"}))
def test_each_public_name_has_an_example_that_is_true(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tests = doctest.DocTestFinder().find(getattr(kmrs, name), name)
    outcomes = [doctest.DocTestRunner().run(test) for test in tests]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0


def test_the_quick_start_prints_both_methods():
    command = [sys.executable, ROOT / "examples/quickstart.py", "--seconds", "0.2"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert re.search(r"multistart k-means +\d+\.\d.*\nkmrs.ga_kmeans +\d+\.\d", output)


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/commands.md", "docs/tutorials/lots.md"])
def test_the_commands_in_the_manual_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/make_shipment.py"), run_name="__main__")
    for line in re.findall(
        r"^kmrs ((?:cluster|batches|baseline|inspect|predict|compare) .*)",
        (ROOT / page).read_text("utf-8"),
        re.MULTILINE,
    ):
        assert main(shlex.split(line)) == (3 if line.startswith("inspect") else 0)
    printed = capsys.readouterr().out
    shown = re.findall(r"```text\n(.*)\n```", (ROOT / page).read_text("utf-8"))
    assert all(line in printed for line in ["holds 4 batches", *shown])


@pytest.mark.slow
def test_the_faiss_example_finds_most_neighbors_with_both_quantizers(tmp_path):
    np.save(tmp_path / "vectors.npy", np.random.default_rng(0).normal(size=(11_000, 8)))
    command = [sys.executable, ROOT / "examples/faiss_index.py", "vectors.npy", "--lists", "256"]
    output = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    recalls = dict(re.findall(r"^(faiss|kmrs) .* (\S+)$", output, re.MULTILINE))
    assert float(recalls["kmrs"]) > float(recalls["faiss"]) - 0.03 > 0.3


def test_the_site_and_the_citation_know_every_name_and_the_version():
    hooks = (ROOT / "scripts/site_hooks.py").read_text("utf-8")
    assert {*kmrs.__all__, "GAKMeans", "GAKMedoids"} <= set(re.findall(r"\w+", hooks))
    assert f"\nversion: {kmrs.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
