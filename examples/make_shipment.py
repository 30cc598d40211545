"""Write shipment.csv and history.csv, two simulated datalogs to try the commands on."""

import csv

import kmrs

NAMES = ["Iddq", "Vth", "Ron", "Ileak", "Vol", "Voh", "tpd", "fmax"]


def write(path, shipment, lots=None):
    with open(path, "x", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["Program:", "SIMULATED"])
        writer.writerow(["Part", *NAMES, *(["lot"] if lots else [])])
        for part, (values, batch) in enumerate(zip(shipment.X, shipment.labels, strict=True), 1):
            readings = (f"{value:.6e}" for value in values)
            writer.writerow([part, *readings, *([lots[batch]] if lots else [])])


if __name__ == "__main__":
    options = {"columns": len(NAMES), "separation": 10}
    write(
        "shipment.csv",
        kmrs.simulate_shipment([600, 300, 90, 40], outliers=0.003, seed=1, **options),
    )
    write("history.csv", kmrs.simulate_shipment([150] * 5, seed=2, **options), lots="ABCDE")
