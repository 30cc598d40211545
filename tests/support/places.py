"""Where the tests find their files, and where their Dask clusters listen."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
SAVED, TABLES, TESTERS = (ROOT / "tests/samples" / name for name in ("saved", "tables", "testers"))

LOOPBACK = {
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": None,
    "worker_dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
}
