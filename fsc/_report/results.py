"""The output folder of a price list or an evaluation."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from fsc._book.explanation import Explanation
from fsc._book.runs import TERMS_FILE, terms_text
from fsc._book.valuation import Valuation
from fsc._diagnostics.monitor import Monitor
from fsc._errors import FscError
from fsc._evaluation.evaluation import Evaluation
from fsc._notes import warn
from fsc._output import PathLike, expanded, protect, refuse_inputs, staged_folder
from fsc._report.overview import Overview
from fsc._report.price_list import PriceList
from fsc._report.typical import Typical
from fsc._tables.write import write_csv
from fsc._work import one_thread

PAGE = "report.html"
Result = PriceList | Evaluation | Monitor | Valuation | Explanation
_WORKBOOKS: dict[type, str] = {PriceList: "tariff.xlsx", Valuation: "book.xlsx"}
_BOOK_TABLES = ("provision", "forecast", "forecast_by_type", "earning_curve")
_MONITOR_TABLES = ("periods", "changes", "by_type", "by_factor")
_EVALUATION_TABLES = (
    "contracts",
    "loss_ratios",
    "gini",
    "loss_ratios_by_factor",
    "development",
    "quantiles",
    "lorenz",
    "lorenz_gini",
    "ordered_lorenz",
    "double_lift",
    "adverse_selection",
)


def write_results(
    result: Result,
    folder: PathLike,
    *,
    report: bool = True,
    command: str | None = None,
) -> list[Path]:
    """Write a result's files into a folder: all of them or, if anything fails, none.

    A price list gives ``model.json``, ``parameters.csv``, ``tariff.csv``, ``quotes.csv``,
    ``terms.json``, ``report.html`` and ``tariff.xlsx``. The others give a CSV file for each of
    their tables and ``report.html``, and a book also ``book.xlsx``. Other files are left alone.

    Args:
        result: From ``price``, ``backtest``, ``evaluate``, ``monitor``, ``book`` or ``explain``.
        folder: Made if it does not exist.
        report: False leaves out the page and the workbook.
        command: What made the result, for the report to quote.

    Returns:
        The files that were written.

    Raises:
        OutputError: A file cannot be written, or is one that the result was made from.

    Examples:
        >>> import pandas as pd
        >>> contracts = pd.DataFrame({"cost": [0, 90, 20, 310], "price": [50, 100, 50, 200]})
        >>> result = fsc.evaluate(contracts, cost_col="cost", prices=["price"], bins=2)
        >>> fsc.write_results(result, "judged", report=False)[0].name
        'contracts.csv'
    """
    return write_folder(result, folder, report, command, {})


@one_thread()
def write_folder(
    result: Result,
    folder: PathLike,
    report: bool,
    command: str | None,
    texts: Mapping[str, str],
) -> list[Path]:
    """``write_results``, with more files by their names and texts."""
    tables, folder = _tables(result), expanded(folder)
    documents, names = [PAGE, *filter(None, [_WORKBOOKS.get(type(result))])], []
    if isinstance(result, PriceList):
        names, texts = ["model.json"], {TERMS_FILE: terms_text(result.contract), **texts}
    names += [*tables, *(documents if report else ()), *texts]
    with protect(*_sources(result)):
        refuse_inputs(*(folder / name for name in names))
        with staged_folder(folder) as stage:
            if isinstance(result, PriceList):
                result.model.save(stage / "model.json")
            for name, table in tables.items():
                write_csv(table, stage / name)
            for name, text in texts.items():
                (stage / name).write_bytes(text.encode(errors="replace"))
            if report:
                _write_documents(result, stage, command)
    stale = [name for name in documents if name not in names and (folder / name).exists()]
    if stale:
        warn(
            f"{folder} still holds {' and '.join(stale)} from an earlier run, which may "
            "not match the new figures. Delete what is old, or run again with the report."
        )
    return [folder / name for name in names]


def _sources(result: Result) -> Sequence[PathLike]:
    if isinstance(result, PriceList):
        return result.fleet._log.files
    return getattr(result, "_files", ())


def _tables(result: Result) -> dict[str, pd.DataFrame]:
    if isinstance(result, PriceList):
        return {
            "parameters.csv": result.model.summary,
            "tariff.csv": result.tariff,
            "quotes.csv": result.quotes,
        }
    if isinstance(result, Evaluation):
        # An empty table is written too, so that it replaces the one from an earlier run.
        return {f"{name}.csv": getattr(result, name) for name in _EVALUATION_TABLES}
    if isinstance(result, Monitor):
        return {f"{name}.csv": getattr(result, name) for name in _MONITOR_TABLES}
    if isinstance(result, Valuation):
        tables = {f"{name}.csv": getattr(result, name) for name in _BOOK_TABLES}
        return tables | {"totals.csv": result._totals}
    if isinstance(result, Explanation):
        return {f"{name}.csv": getattr(result, name) for name in ("steps", "machines", "spread")}
    raise FscError(
        "write_results takes the result of fsc.price, fsc.backtest, fsc.evaluate, fsc.monitor, "
        f"fsc.book or fsc.explain, not {type(result).__name__}."
    )


def _write_documents(result: Result, stage: Path, command: str | None) -> None:
    # Imported here: Matplotlib alone takes longer to load than a small fleet takes to price.
    if isinstance(result, PriceList):
        from fsc._report.pages.price_page import price_page
        from fsc._report.workbooks.price_workbook import write_workbook

        typical, overview = Typical(result), Overview.of(result)
        page = price_page(result, typical, overview, command)
        write_workbook(result, typical, overview, stage / _WORKBOOKS[PriceList], command)
    elif isinstance(result, Valuation):
        from fsc._report.pages.book_page import book_page
        from fsc._report.workbooks.book_workbook import write_book_workbook

        page = book_page(result, command)
        write_book_workbook(result, stage / _WORKBOOKS[Valuation], command)
    elif isinstance(result, Explanation):
        from fsc._report.pages.explanation_page import explanation_page

        page = explanation_page(result, command)
    elif isinstance(result, Monitor):
        from fsc._report.pages.monitor_page import monitor_page

        page = monitor_page(result, command)
    else:
        from fsc._report.pages.evaluation_page import evaluation_page

        page = evaluation_page(result, command)
    # A file name that is no valid Unicode reaches the command as lone surrogates.
    (stage / PAGE).write_text(page, encoding="utf-8", errors="replace")
