"""Price the City of Cincinnati's vehicles by department, and back-test three tariffs.

    python validation/cincinnati.py DATA_FOLDER

The copy's costs are damaged, so a repair is taken to cost 400 and a visit 150. The back-test
covers repairs only, and so depends on neither figure.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import fsc

UNIT_COST = {"REPAIR": 400, "PM": 150}
TARIFFS = {
    "flat": "1",
    "department": "department",
    "rated": {"failures": "department", "frailty": True},
}
SPLIT = "2020-01-01"
FEWEST_VEHICLES = 10


def read_fleet(folder: Path) -> fsc.Fleet:
    orders, jobs, assets = (
        pd.read_csv(folder / f"{name}.csv", sep=";", dtype=str)
        for name in ("fact_work_orders_subset", "dim_job_type", "dim_asset")
    )
    log = orders.merge(jobs, on="job_type_id").merge(assets, on="asset_id").sort_values("date_id")
    # Every vehicle's first order puts it in service ("PIS"). Later ones of that kind fit it out.
    log.loc[log["repair_reason_desc"].str.startswith("PIS", na=False), "job_type"] = "fitting out"
    log.loc[~log["asset_id"].duplicated(), "job_type"] = "commissioned"
    vehicles = log.groupby("department_name")["asset_id"].transform("nunique")
    log["department"] = log["department_name"].where(vehicles >= FEWEST_VEHICLES, "OTHER")
    return fsc.read_events(
        log[["work_order_id", "asset_id", "date_id", "job_type", "department"]],
        time_col="date_id",
        ignore="fitting out",
        observed_until=log["date_id"].max(),
    )


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(index=False, float_format='{:,.3f}'.format)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds cincinnati-fleet")
    warnings.simplefilter("ignore", fsc.FscWarning)  # They are printed below, in their place.
    fleet = read_fleet(parser.parse_args().data / "cincinnati-fleet")
    print(fleet, *fleet.warnings, sep="\n")

    model = fsc.fit(fleet, failures="department", unit_cost=UNIT_COST, robust=True)
    tariff = fsc.tariff(model, fsc.Contract(2))
    show("Two years from new", tariff[["department", "price", "price_low", "price_high"]])

    contract = fsc.Contract(2, cover=["failures"])
    result = fsc.backtest(fleet, contract, split=SPLIT, tariffs=TARIFFS, unit_cost=UNIT_COST)
    show(f"Repairs in the two years from {SPLIT}", result.loss_ratios)
    show("Ordered Gini indices", result.gini)
    print(f"\n{result.verdict}", *result.warnings, sep="\n")

    past = fleet.until(SPLIT)
    for name in "department", "rated":
        fitted = fsc.fit(past, failures="department", frailty=name == "rated", unit_cost=UNIT_COST)
        show(f"'{name}' up to the split", fitted.summary.query("component != 'minor'"))
        print(fsc.diagnose(fitted, past))
    last_order = fleet.events.groupby("machine", observed=True)["time"].max()
    print(f"\n{len(fleet) - (last_order > 1).sum()} vehicles have no order after their first year.")


if __name__ == "__main__":
    main()
