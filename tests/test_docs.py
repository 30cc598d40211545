"""The examples in the manual run."""

import doctest
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import kmrs
import pytest
from kmrs._cli.main import main

ROOT = Path(__file__).parent.parent


PAGES = [
    page
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
    if "```python" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_python_blocks_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, pattern = {"__name__": "__main__"}, r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?"
    for code, shown in re.findall(pattern, page.read_text("utf-8"), re.DOTALL):
        exec(code, names)
        printed = capsys.readouterr().out
        assert not shown or printed == shown


@pytest.mark.parametrize("name", sorted({*kmrs.__all__, "GAKMeans"} - {"plots"}))
def test_the_docstrings_examples_are_true(name):
    tests = doctest.DocTestFinder().find(getattr(kmrs, name), name)
    assert tests
    assert not any(doctest.DocTestRunner().run(test).failed for test in tests)


def test_the_quick_start_prints_both_methods():
    command = [sys.executable, ROOT / "examples/quickstart.py", "--seconds", "0.2"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert re.search(r"multistart k-means +\d+\.\d.*\nkmrs.ga_kmeans +\d+\.\d", output)


@pytest.mark.parametrize("page", ["README.md", "docs/commands.md"])
def test_the_commands_in_the_manual_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/make_shipment.py"), run_name="__main__")
    for line in re.findall(
        r"^kmrs ((?:cluster|batches|predict|compare) .*)",
        (ROOT / page).read_text("utf-8"),
        re.MULTILINE,
    ):
        assert main(shlex.split(line)) == 0
    assert "holds 4 batches" in capsys.readouterr().out
