"""The price report's section on the model."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from fsc._model.model import Model
from fsc._report.charts import model_charts
from fsc._report.charts.data_charts import MOST_LEVELS
from fsc._report.charts.style import HEIGHT, Chart
from fsc._report.pages.page import Charts, Section, Table
from fsc._report.price_list import PriceList
from fsc._report.text import TimeUnit, fixed, number, p_value
from fsc._report.typical import Typical

_MOST_FACTORS = 8
_MOST_COSTS = 6
_MOST_COPULAS = 2
_PARAMETERS = {
    "Parameters: when machines fail": ("baseline", "minor", "frailty", "catastrophic"),
    "Parameters: which type of minor failure": ("type",),
    "Parameters: what events cost": ("cost", "copula"),
}


def model_section(prices: PriceList, typical: Typical, unit: TimeUnit) -> Section:
    model, left_out = prices.model, list[str]()
    charts = [
        *_rate_charts(model, typical),
        *_factor_charts(prices, unit, left_out),
        *_type_charts(prices),
        *_cost_charts(prices, left_out),
    ]
    note = f"The charts show {'; '.join(left_out)}. fsc.plots draws the others." * bool(left_out)
    parts = ["when machines fail"]
    parts += ["which type of failure it is"] * (model.process.types is not None)
    parts += ["what each event costs"] * bool(model.process.costs)
    lead = f"The model says {', '.join(parts[:-1])}{' and ' * (len(parts) > 1)}{parts[-1]}."
    return Section("model", "The model", lead, [Charts(charts, note), *_parameter_tables(model)])


def _rate_charts(model: Model, typical: Typical) -> Iterator[Chart]:
    for part, own in ("minor", model.process.minor), ("catastrophic", model.process.catastrophic):
        if own:
            how = "The typical machine's rate as it ages, with a band for its uncertainty"
            how += ", until its first repair" * own.maintenance.repairs_help
            teeth = own.wear.visits_help and model.pm_interval
            yield Chart(
                f"The rate of {part} failures",
                f"{how}; each drop is a visit at the fleet's usual interval."
                if teeth
                else f"{how}.",
                partial(model_charts.draw_intensity, model, typical.frame, part),
            )


def _factor_charts(prices: PriceList, unit: TimeUnit, left_out: list[str]) -> Iterator[Chart]:
    table = prices._rating
    table = table[table["part"].isin(["minor", "catastrophic"])]
    factors = [rows for _, rows in table.groupby(["part", "factor"], sort=False)]
    if len(factors) > _MOST_FACTORS:
        left_out.append(f"the strongest {_MOST_FACTORS} of {len(factors)} factors")
        factors.sort(key=lambda rows: rows["relativity"].min() / rows["relativity"].max())
    for rows in factors[:_MOST_FACTORS]:
        part, factor = rows[["part", "factor"]].iloc[0]
        how = (
            "Dots compare the failure rate with the first level's, all else equal; lines are 95% "
            "intervals, and bars the time at risk"
        )
        if len(rows) > MOST_LEVELS:
            how += f" ({MOST_LEVELS} of {len(rows):,} levels: tariff.xlsx has them all)"
        yield Chart(
            f"The effect of {factor} on {part} failures",
            f"{how}.",
            partial(model_charts.draw_relativities, rows, unit),
        )


def _type_charts(prices: PriceList) -> Iterator[Chart]:
    if (types := prices.model.process.types) is not None:
        rows = min(len(types.labels), model_charts.MOST_TYPES)
        yield Chart(
            "Types of minor failure",
            "Bars are each type's observed share; the dark marks are its fitted probability, from "
            "the lowest to the highest in the fleet.",
            lambda ax: model_charts.type_probabilities(prices.model, prices.fleet, ax=ax),
            height=max(HEIGHT, 0.9 + 0.19 * rows),
        )


def _cost_charts(prices: PriceList, left_out: list[str]) -> Iterator[Chart]:
    model = prices.model
    data = model_charts.cost_data(model, prices.fleet)
    totals = {
        name: model_charts.positive_costs(model, data, name).outcome.sum()
        for name, cost in model.process.costs.items()
        if cost.distribution.term
    }
    names = sorted((name for name in totals if totals[name]), key=lambda name: -totals[name])
    if len(names) > _MOST_COSTS:
        left_out.append(f"the costliest {_MOST_COSTS} of {len(names)} event types")
    for name in names[:_MOST_COSTS]:
        yield Chart(
            f"The cost of {name}",
            "The shaded area is the recorded costs above zero; the line is what the model expects, "
            "and should follow it.",
            partial(model_charts.draw_cost_fit, model, data, name),
        )
    pairs = sorted(
        model.process.copulas, key=lambda name: -model.process.copulas[name].estimates.observations
    )
    if len(pairs) > _MOST_COPULAS:
        left_out.append(f"the most frequent {_MOST_COPULAS} of {len(pairs)} joint failures")
    for name in pairs[:_MOST_COPULAS]:
        yield Chart(
            f"The two costs of {name}",
            f"Each dot is a joint failure (at most {model_charts.MOST_PAIRS:,} are shown); rising "
            "lines mean that one dear part tends to come with another.",
            partial(model_charts.draw_copula, model, data, name),
        )


def _parameter_tables(model: Model) -> Iterator[Table]:
    summary = model.summary
    families = summary["component"].str.partition(":")[0]
    for title, wanted in _PARAMETERS.items():
        note = ""
        if "type" in wanted and model.process.types:
            note = f"Each value is a log of the odds against “{model.process.types.labels[-1]}”."
        elif "cost" in wanted:
            note = "The intercept is the log of the mean cost. A dash marks a value that was given."
        rows = summary[families.isin(wanted)]
        if (rows["std_error"] > 0).all():
            note = note.removesuffix(" A dash marks a value that was given.")
        yield Table(title, _parameter_columns(rows), labels=2, note=note, file="parameters.csv")
    fits = model.fit_statistics
    columns = [("Part", list(fits["part"])), ("Model", list(fits["model"]))]
    columns.append(("Events", [f"{count:,}" for count in fits["events"]]))
    for name, label in ("log_likelihood", "Log-likelihood"), ("aic", "AIC"), ("bic", "BIC"):
        columns.append((label, [fixed(value, 1) for value in fits[name]]))
    yield Table("The fit of each part", columns, labels=2, file="Model.fit_statistics")


def _parameter_columns(rows: pd.DataFrame) -> list[tuple[str, list[str]]]:
    known = rows.where(rows["std_error"] > 0, axis=0)
    ends = zip(known["conf_low"], known["conf_high"], strict=True)
    return [
        ("Component", list(rows["component"].mask(rows["component"].duplicated(), ""))),
        ("Term", list(rows["term"])),
        ("Estimate", [number(value) for value in rows["estimate"]]),
        ("Standard error", [number(value, 3) for value in known["std_error"]]),
        ("95% interval", [" to ".join(dict.fromkeys(number(x, 3) for x in pair)) for pair in ends]),
        ("p-value", [p_value(value) for value in rows["p_value"]]),
    ]
