"""Write the saved baseline that the tests open, for the present format version.

Run it once for each new version. The sample of a released version is never written again.
"""

import tempfile
from pathlib import Path

import numpy as np
from kmrs._base.archive import FORMAT_VERSION
from kmrs._cli.main import main
from places import SAVED
from product_lots import LEVELS, SPREADS, TESTS, lots

if __name__ == "__main__":
    X, numbers = lots(range(8), 60)
    sites = np.arange(len(X)) % 2
    rows = [
        ["Lot", "Site", "Bin", *TESTS],
        ["Unit", "", "", "V", "V", "Ohm", "A", "ns"],
        ["USL", "", "", *(LEVELS + 30 * SPREADS)],
    ]
    for at, readings in enumerate(X + np.outer(sites, 20 * SPREADS)):
        rows.append(["ABCDEFGH"[numbers[at]], sites[at], 1 if at % 37 else 5, *readings])
    sample = SAVED / f"version-{FORMAT_VERSION}-baseline.kmrs"
    sample.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "simulated.csv")
        log.write_text("\n".join(",".join(map(str, row)) for row in rows))
        raise SystemExit(main(["baseline", str(sample), str(log)]))
