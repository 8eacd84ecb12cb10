"""A book's forecast against what then happens, and prices from a log with late reports.

    python validation/book.py [BOOKS]

``FSC_DATA`` names the folder with the reference data.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scoreboard_fleets import SOURCES

import fsc

TODAY, TRUTH = pd.Timestamp("2024-12-31"), fsc.paper_model()
FORMULAS = {"failures": "x1 + x2 + x3 + x4 + had(f3)", "types": "x1 + x2 + x3 + x4"}


def dated_log(size: int, seed: int, ahead: float = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Machines of up to six years today, followed for ``ahead`` years more."""
    age = np.random.default_rng([seed, 1]).integers(30, 2190, size) / 365.25
    log = fsc.simulate(TRUTH, size, seed=seed, observation=age + ahead)
    born = TODAY - pd.to_timedelta(np.round(age * 365.25), "D")
    elapsed = pd.to_timedelta(log.pop("time").to_numpy() * 365.25, "D").round("s")
    log["date"] = born[log["machine"] - 1] + elapsed
    return log, pd.DataFrame({"machine": np.arange(1, size + 1), "commissioned": born})


def read(log: pd.DataFrame, machines: pd.DataFrame, **options: str) -> fsc.Fleet:
    return fsc.read_events(log, machines=machines, joint={"f3": ("f1", "f2")}, **options)


def one_book(seed: int, size: int = 500) -> tuple[float, bool]:
    """The loss ratio of the cost to come, and whether the range held it."""
    (log, machines), rng = dated_log(size, seed, ahead=4), np.random.default_rng([seed, 2])
    start = TODAY - pd.to_timedelta(rng.integers(-180, 700, size), "D")
    start = np.maximum(start, machines["commissioned"])
    end = start + pd.to_timedelta(rng.integers(730, 1200, size), "D")
    contracts = machines[["machine"]].assign(start=start, end=end)
    fleet = read(log, machines)
    model = fsc.fit(fleet.until(TODAY), **FORMULAS)
    total = fsc.book(model, fleet, contracts, as_of=TODAY, period="year").totals().iloc[0]
    log = log.merge(contracts)
    cost = log["cost"][(log["date"] > log["start"].clip(TODAY)) & (log["date"] <= log["end"])].sum()
    return cost / total["future_cost"], total["future_cost_low"] <= cost <= total[
        "future_cost_high"
    ]


def late_reports(seed: int, size: int = 3000) -> list[float]:
    """Prices with a mean delay of 90 days over those from the complete log: new, and the fleet."""
    log, machines = dated_log(size, seed)
    event = log.groupby(["machine", "date"]).ngroup()
    delay = np.random.default_rng([seed, 3]).exponential(90, event.max() + 1)[event]
    log["entered"] = log["date"] + pd.to_timedelta(delay * (log["event"] != "end"), "D")
    seen, contract = log[(log["entered"] <= TODAY) | (log["event"] == "end")], fsc.Contract(2)
    fleets = (
        read(log.drop(columns="entered"), machines),
        read(seen, machines, reported_col="entered"),
        read(seen.drop(columns="entered"), machines),
    )
    whole, *others = (
        np.array([fsc.quote(model, contract, of)["price"].mean() for of in (None, fleet)])
        for fleet in fleets
        for model in [fsc.fit(fleet, **FORMULAS)]
    )
    return list(np.concatenate(others) / np.tile(whole, 2))


def wmata() -> pd.DataFrame:
    source, split = SOURCES["wmata"](), "2014-06-20"
    fleet = source.fleet("cost")
    model = fsc.fit(fleet.until(split), auto=True, failures=source.formula("cost"))
    machines = fsc.quote(model, fsc.Contract(0.5), fleet.until(split)).query("in_service")[
        "machine"
    ]
    contracts = pd.DataFrame({"machine": machines, "start": split, "end": "2014-12-20"})
    forecast = fsc.book(model, fleet, contracts, as_of=split, terms={"cover": "failures"}).forecast
    events = source.events.assign(date=pd.to_datetime(source.events["date"]))
    events = events[events["machine"].isin(machines) & (events["event"] != "pm")]
    events = events[(events["date"] > split) & (events["date"] <= "2014-12-20")]
    month = (events["date"] - pd.Timedelta(1, "us")).dt.ceil("D").dt.strftime("%Y-%m")
    actual = events["cost"].groupby(month).sum()
    return forecast.drop(columns="fees").assign(actual=forecast["period"].map(actual))


if __name__ == "__main__":
    warnings.simplefilter("ignore", fsc.FscWarning)
    books = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    print(
        f"wmata, hours out of service from 20 June 2014\n{wmata().round().to_string(index=False)}"
    )
    ratios = np.mean([late_reports(seed) for seed in range(max(books // 20, 1))], axis=0)
    print("Late reports, new and fleet: {:.3f}, {:.3f}; ignored: {:.3f}, {:.3f}".format(*ratios))
    ratio, held = np.array([one_book(seed) for seed in range(books)]).T
    error = ratio.std() / books**0.5
    print(f"{books} books: loss ratio {ratio.mean():.4f} ± {error:.4f}, held {held.mean():.0%}")
