"""The report of a back-test or an evaluation."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from fsc._evaluation.benchmarks import BENCHMARKS
from fsc._evaluation.evaluation import Evaluation
from fsc._evaluation.verdict import in_range, typical_miss
from fsc._report import assumptions
from fsc._report.charts import evaluation_charts
from fsc._report.pages.page import (
    Answer,
    Block,
    Charts,
    Facts,
    Section,
    Sentences,
    Table,
    first_warnings,
    render,
)
from fsc._report.text import TimeUnit, fixed, heading, money, money_column, percent
from fsc._words import file_name

_ratio = partial(fixed, places=3)
_count = "{:,}".format
_ASSUMPTIONS = (
    "A loss ratio is total cost over total price: above 1, the prices did not cover the costs.",
    "The best tariff is the mini-max one: the tariff against which the others reach the lowest "
    "Gini index. That judges how it ranks risks, and not the level of its prices.",
    "Intervals are 95% and take the contracts as independent. They tell how sure the loss ratio "
    "is after the event; a predicted range tells what the tariff thought possible before it.",
    "Contracts with the same price stay together, so nothing depends on the order of the rows.",
)


def evaluation_page(result: Evaluation, command: str | None) -> str:
    source = file_name(result._source)
    made: list[Block] = [
        Facts("This run", assumptions.provenance(source, result._checksum, command)),
        *_backtest_facts(result),
        Sentences("Assumptions", _ASSUMPTIONS),
        Sentences("Warnings", result.warnings),
        Sentences("What was chosen, merged or left out", result.notes),
    ]
    last = f" These are for the split at {result._split}." * bool(result._by_split)
    sections = [
        Section(
            "level",
            "The level",
            "Whether each tariff's prices covered the costs.",
            [Charts(list(evaluation_charts.level_charts(result)))],
        ),
        Section(
            "measures",
            "The measures",
            f"Where each tariff was off, and how well it tells cheap contracts from dear.{last}",
            [Charts(list(evaluation_charts.detail_charts(result)))],
        ),
        Section("figures", "The figures", "", list(_tables(result))),
        Section("made", "How it was made", "", made),
    ]
    title = "Back-test" if result._models else "Evaluation of tariffs"
    return render(title, source, _answer(result), sections)


def _answer(result: Evaluation) -> Answer:
    # The first sentence has the best tariff's name, which may hold a full stop itself.
    start = result.verdict.index(f"'{result.best}'") + len(result.best)
    end = result.verdict.find(". ", start) + 1 or len(result.verdict)
    own = result.loss_ratios[result.loss_ratios["tariff"] == result.best]
    row, count = own.iloc[0], len(result.tariffs)
    if result._by_split:
        miss = percent(typical_miss(own)[result.best] - 1)
        figures = [("Typical miss", miss, f"of {result.best}, over {len(own)} splits")]
    else:
        interval = f"95% interval {_ratio(row['conf_low'])} to {_ratio(row['conf_high'])}"
        figures = [("Loss ratio", _ratio(row["loss_ratio"]), interval)]
    figures += [("Best at ranking", result.best, f"of {count} compared")] * (count > 1)
    remark = f"that cost {money(own['cost'].sum())} in all"
    return Answer(
        result.verdict[:end],
        result.verdict[end:].strip(),
        first_warnings(result.warnings),
        [*figures, ("Contracts", _count(len(result.contracts)), remark)],
        [_loss_ratios(result, "loss_ratios", "Did the prices cover the costs?", ["tariff"])],
    )


def _column(
    table: pd.DataFrame, name: str, show: Callable[..., str] = str, title: str = ""
) -> tuple[str, list[str]]:
    return title or heading(name), [show(value) for value in table[name]]


def _labels(table: pd.DataFrame, names: list[str]) -> list[tuple[str, list[str]]]:
    return [_column(table, name) for name in ("split", *names) if name in table]


def _loss_ratios(result: Evaluation, name: str, title: str, names: list[str]) -> Table:
    table = getattr(result, name)
    ends = zip(table["conf_low"], table["conf_high"], strict=True)
    labels = _labels(table, names)
    columns = [
        *labels,
        _column(table, "loss_ratio", _ratio),
        ("95% interval", [" to ".join(dict.fromkeys(map(_ratio, pair))) for pair in ends]),
        _column(table, "contracts", _count),
        ("Total price", money_column(table["price"])),
        ("Total cost", money_column(table["cost"])),
    ]
    if len(held := in_range(table)):
        ranges = {
            i: f"{money(table['total_low'][i])} to {money(table['total_high'][i])}"
            + " (missed)" * (not ok)
            for i, ok in held.items()
        }
        columns.append(("Predicted range", [ranges.get(i, "") for i in table.index]))
    return Table(title, columns, len(labels), file=f"{name}.csv")


def _tables(result: Evaluation) -> Iterator[Table]:
    for name, title, names, note in (
        (
            "lorenz_gini",
            "Gini index and deviance of each tariff alone",
            ["tariff"],
            "An index of 0 is no better than one price for all, and a negative one is worse. The "
            f"deviance (Tweedie, power {result._deviance_power:g}) counts the level too: lower "
            "is better.",
        ),
        (
            "gini",
            "Gini index of each tariff against each other",
            ["base", "alternative"],
            "An index of more than two standard errors means that the alternative finds contracts "
            "that the base misprices.",
        ),
    ):
        table = getattr(result, name)
        labels = _labels(table, names)
        figures = [
            _column(table, x, _ratio) for x in ("gini", "std_error", "deviance") if x in table
        ]
        yield Table(title, labels + figures, len(labels), note, file=f"{name}.csv")
    table = result.adverse_selection
    labels = [*_labels(table, ["base"]), _column(table, "alternative", title="Rival")]
    yield Table(
        "Adverse selection",
        [
            *labels,
            _column(table, "leaving_share", percent, "Contracts that leave"),
            _column(table, "loss_ratio", _ratio, "Loss ratio before"),
            _column(table, "loss_ratio_leaving", _ratio, "Of those that leave"),
            _column(table, "loss_ratio_staying", _ratio, "Of those that stay"),
        ],
        len(labels),
        "Every customer whom the rival offers less is taken to leave the base.",
        file="adverse_selection.csv",
    )
    names = ["tariff", "factor", "level"]
    yield _loss_ratios(result, "loss_ratios_by_factor", "Loss ratios by factor", names)


def _backtest_facts(result: Evaluation) -> Iterator[Facts]:
    if result._contract is None:
        return
    splits = ", then up to ".join(str(part._split) for part in result._by_split or [result])
    split = f"Each tariff was fitted on the log up to {splits}, and judged on what followed."
    terms = assumptions.terms(result._contract, TimeUnit(result._time_unit or "time"))
    yield Facts("The contract", [("Split", split), *terms])
    described = []
    for name, model in result._models.items():
        fits = model.fit_statistics
        rated = fits["part"].isin(["minor", "catastrophic"]) | ~fits["model"].str.endswith("~ 1")
        described.append((name, "; ".join(fits["part"][rated] + ": " + fits["model"][rated])))
    described += [(name, BENCHMARKS[name]) for name in result.tariffs if name not in result._models]
    yield Facts("The tariffs" + ", at the last split" * bool(result._by_split), described)
