"""Write simulated datalogs to try the commands on.

shipment.csv and history.csv are for kmrs batches, accepted.csv and arrived.csv for kmrs baseline
and kmrs inspect.
"""

import csv

import kmrs
import numpy as np

NAMES = ["Iddq", "Vth", "Ron", "Ileak", "Vol", "Voh", "tpd", "fmax"]
TESTER = {"columns": len(NAMES), "separation": 12, "sites": 4, "drift": 1, "failing": 0.03}


def write(path, shipment, limits, name, values):
    """Write a log with a column `name`, which holds each batch's entry in `values`."""
    facts = [name, "Site", "X", "Y", "Bin"]
    with open(path, "x", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["Program:", "SIMULATED"])
        writer.writerow(["Part", *facts, *NAMES])
        for side, row in zip(["Low limit", "High limit"], limits, strict=True):
            writer.writerow([side, *[""] * len(facts), *spelled(row)])
        for part, (x, y) in enumerate(shipment.position.astype(int)):
            place = values[shipment.labels[part]], shipment.site[part], x, y
            bin_number = 1 if shipment.passed[part] else 5
            writer.writerow([part + 1, *place, bin_number, *spelled(shipment.X[part])])


def spelled(readings):
    return ["" if np.isnan(value) else f"{value:.6e}" for value in readings]


if __name__ == "__main__":
    new = kmrs.simulate_shipment([400, 400, 400, 90], outliers=0.003, seed=1, **TESTER)
    earlier = kmrs.simulate_shipment([200] * 5, seed=2, **TESTER)
    usual = np.vstack([lot.X[lot.passed & ~lot.outliers] for lot in (new, earlier)])
    margin = 2 * np.sqrt(np.diag(new.covariance))
    limits = usual.min(axis=0) - margin, usual.max(axis=0) + margin
    write("shipment.csv", new, limits, "Wafer", ["W03", "W07", "W11", "W12"])
    write("history.csv", earlier, limits, "lot", "ABCDE")

    alike = TESTER | {"separation": 1, "drift": 0.2}
    accepted = kmrs.simulate_shipment([120] * 12, seed=3, **alike)
    arrived = kmrs.simulate_shipment([400], outliers=0.01, seed=4, **alike)
    arrived.X[:, NAMES.index("Vth")] += 3 * margin[NAMES.index("Vth")]
    write("accepted.csv", accepted, limits, "lot", [f"L{number}" for number in range(1, 13)])
    write("arrived.csv", arrived, limits, "lot", ["L13"])
