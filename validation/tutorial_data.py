"""Simulate the tutorial's two files, as a maintenance system in Europe would export them.

python validation/tutorial_data.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

import fsc

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "example"
LIFTS, EXPORTED = 240, pd.Timestamp("2025-12-31")


def main() -> None:
    rng = np.random.default_rng(1)
    model = fsc.make_model(
        baseline={"alpha": 0.4, "kappa": 0.8, "gamma": 0.4},
        failures={"Building[T.hospital]": 0.5, "Building[T.station]": 0.9},
        types={"Doors": {"Intercept": 1}, "Controller": {}, "Drive": {}},
        costs={
            "Service": 210,
            "Doors": {"mean": 340, "shape": 3},
            "Controller": {"mean": 780, "shape": 4},
            "Drive": {"mean": 1450, "shape": 5},
        },
        frailty=0.3,
        covariates={"Building": {"office": 0.5, "hospital": 0.3, "station": 0.2}},
        pm_interval=1,
        maintenance_label="Service",
    )
    days = rng.integers(3 * 365, 8 * 365, LIFTS)
    log = fsc.simulate(model, LIFTS, seed=rng, observation=days / 365.25)
    log["commissioned"] = EXPORTED - pd.to_timedelta(days[log["machine"] - 1], "D")
    log["Completed"] = log["commissioned"] + pd.to_timedelta(np.ceil(log["time"] * 365.25), "D")
    log["Asset No."] = [f"L{number:03d}" for number in log["machine"]]
    layout = {"sep": ";", "index": False, "date_format": "%d.%m.%Y", "lineterminator": "\n"}

    assets = log.drop_duplicates("machine")[["Asset No.", "commissioned", "Building"]]
    assets.to_csv(FOLDER / "assets.csv", **layout)
    orders = log[log["event"] != "end"].sort_values(["Completed", "machine"])
    marks = str.maketrans(",.", ".,")
    orders["Amount"] = [f"{cost:,.2f} €".translate(marks) for cost in orders["cost"]]
    orders["Job type"] = orders["event"]
    table = orders[["Asset No.", "Completed", "Job type", "Amount"]].to_csv(**layout)
    (FOLDER / "work-orders.csv").write_text(f"Closed work orders\n\n{table}", encoding="utf-8")


if __name__ == "__main__":
    main()
