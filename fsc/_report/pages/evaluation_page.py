"""The report of a back-test or an evaluation."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from fsc._evaluation.evaluation import Evaluation
from fsc._report import assumptions
from fsc._report.charts import evaluation_charts
from fsc._report.pages.page import Answer, Block, Charts, Facts, Section, Sentences, Table, render
from fsc._report.pages.price_answer import first_warnings
from fsc._report.text import TimeUnit, fixed, heading, money, money_column, percent
from fsc._words import file_name

_ratio = partial(fixed, places=3)
_count = "{:,}".format
_ASSUMPTIONS = (
    "A loss ratio is total cost over total price: above 1, the prices did not cover the costs.",
    "The best tariff is the mini-max one: the tariff against which the others reach the lowest "
    "Gini index. That judges how it ranks risks, and not the level of its prices.",
    "Intervals are 95% and take the contracts as independent.",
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
    sections = [
        Section(
            "measures",
            "The measures",
            "First whether each tariff's prices cover the costs, then how well it tells cheap "
            "contracts from dear ones.",
            [Charts(list(evaluation_charts.charts(result)))],
        ),
        Section("figures", "The figures", "", list(_tables(result))),
        Section("made", "How it was made", "", made),
    ]
    title = "Back-test" if result._models else "Evaluation of tariffs"
    return render(title, source, _answer(result), sections)


def _answer(result: Evaluation) -> Answer:
    # The first sentence starts with the best tariff's name, which may hold a full stop itself.
    end = result.verdict.find(". ", len(result.best) + 2) + 1 or len(result.verdict)
    best = result.loss_ratios.set_index("tariff").loc[result.best]
    interval = f"95% interval {_ratio(best['conf_low'])} to {_ratio(best['conf_high'])}"
    count = len(result.tariffs)
    figures = [("Best tariff", result.best, f"of {count} compared")] * (count > 1)
    figures += [
        ("Its loss ratio" if figures else "Loss ratio", _ratio(best["loss_ratio"]), interval),
        ("Contracts", _count(len(result.contracts)), f"that cost {money(best['cost'])} in all"),
    ]
    return Answer(
        result.verdict[:end],
        result.verdict[end:].strip(),
        first_warnings(result.warnings),
        figures,
        [_loss_ratios(result, "loss_ratios", "Did the prices cover the costs?", ["tariff"])],
    )


def _column(table: Any, name: str, show: Callable[[Any], str] = str, title: str = "") -> Any:
    return title or heading(name), [show(value) for value in table[name]]


def _loss_ratios(result: Evaluation, name: str, title: str, labels: list[str]) -> Table:
    table = getattr(result, name)
    ends = zip(table["conf_low"], table["conf_high"], strict=True)
    columns = [
        *(_column(table, label) for label in labels),
        _column(table, "loss_ratio", _ratio),
        ("95% interval", [" to ".join(dict.fromkeys(map(_ratio, pair))) for pair in ends]),
        _column(table, "contracts", _count),
        ("Total cost", money_column(table["cost"])),
        ("Total price", money_column(table["price"])),
    ]
    return Table(title, columns, len(labels), file=f"{name}.csv")


def _tables(result: Evaluation) -> Iterator[Table]:
    for name, title, labels, note in (
        (
            "gini",
            "Gini index of each tariff against each other",
            ["base", "alternative"],
            "An index of more than two standard errors means that the alternative finds contracts "
            "that the base misprices.",
        ),
        (
            "lorenz_gini",
            "Gini index of each tariff alone",
            ["tariff"],
            "0 is no better than one price for all.",
        ),
    ):
        table = getattr(result, name)
        columns = [_column(table, label) for label in labels]
        columns += [_column(table, figure, _ratio) for figure in ("gini", "std_error")]
        yield Table(title, columns, len(labels), note, file=f"{name}.csv")
    table = result.adverse_selection
    yield Table(
        "Adverse selection",
        [
            _column(table, "base"),
            _column(table, "alternative", title="Rival"),
            _column(table, "leaving_share", percent, "Contracts that leave"),
            _column(table, "loss_ratio", _ratio, "Loss ratio before"),
            _column(table, "loss_ratio_leaving", _ratio, "Of those that leave"),
            _column(table, "loss_ratio_staying", _ratio, "Of those that stay"),
        ],
        2,
        "Every customer whom the rival offers less is taken to leave the base.",
        file="adverse_selection.csv",
    )
    labels = ["tariff", "factor", "level"]
    yield _loss_ratios(result, "loss_ratios_by_factor", "Loss ratios by factor", labels)


def _backtest_facts(result: Evaluation) -> Iterator[Facts]:
    if result._contract is None:
        return
    split = f"Each tariff was fitted on the log up to {result._split}, and judged on what followed."
    terms = assumptions.terms(result._contract, TimeUnit(result._time_unit or "time"))
    yield Facts("The contract", [("Split", split), *terms])
    described = []
    for name, model in result._models.items():
        fits = model.fit_statistics
        rated = fits["part"].isin(["minor", "catastrophic"]) | ~fits["model"].str.endswith("~ 1")
        described.append((name, "; ".join(fits["part"][rated] + ": " + fits["model"][rated])))
    yield Facts("The tariffs", described)
