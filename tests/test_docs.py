"""The examples in the manual run."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize("page", ["README.md", "docs/reference.md"])
def test_python_blocks_give_a_result(page):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        exec(block, names)
    assert len(names["result"].labels) == len(names["X"])


def test_the_quick_start_prints_both_methods():
    command = [sys.executable, ROOT / "examples/quickstart.py", "--seconds", "0.2"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert re.search(r"multistart k-means +\d+\.\d.*\nkmrs.ga_kmeans +\d+\.\d", output)
