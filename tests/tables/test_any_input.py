"""Any file gives a result or a clear error, within caps on memory and time."""

import subprocess
import sys

import pytest
from places import ROOT


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="limits memory as Linux does")
@pytest.mark.parametrize("kind", ["text", "tester", "lot", "typed", "saved"])
def test_damaged_and_made_up_files(kind):
    words = [sys.executable, ROOT / "tests/support/fuzzing.py", kind, "0", "300"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    assert 20 < int(done.stdout.split()[0]) < 295  # Both outcomes are reached.
