"""The output folder of a price list or an evaluation."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from fsc._diagnostics.monitor import Monitor
from fsc._errors import FscError
from fsc._evaluation.evaluation import Evaluation
from fsc._notes import warn
from fsc._output import PathLike, expanded, protect, refuse_inputs, staged_folder
from fsc._report.price_list import PriceList
from fsc._report.typical import Typical
from fsc._tables.write import write_csv
from fsc._work import one_thread

PAGE, WORKBOOK = "report.html", "tariff.xlsx"
Result = PriceList | Evaluation | Monitor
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
    ``report.html`` and ``tariff.xlsx``. The others give a CSV file for each of their tables, and
    ``report.html``. Other files in the folder are left alone.

    Args:
        result: From ``price``, ``backtest``, ``evaluate`` or ``monitor``.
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
    documents = [PAGE, WORKBOOK] if isinstance(result, PriceList) else [PAGE]
    names = ["model.json"] if isinstance(result, PriceList) else []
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
        return getattr(result.fleet._log, "files", [result.fleet._log.source])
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
    raise FscError(
        "write_results takes the result of fsc.price, fsc.backtest, fsc.evaluate or fsc.monitor, "
        "not "
        f"{type(result).__name__}."
    )


def _write_documents(result: Result, stage: Path, command: str | None) -> None:
    # Imported here: Matplotlib alone takes longer to load than a small fleet takes to price.
    if isinstance(result, PriceList):
        from fsc._report.pages.price_page import price_page
        from fsc._report.workbooks.price_workbook import write_workbook

        typical = Typical(result)
        page = price_page(result, typical, command)
        write_workbook(result, typical, stage / WORKBOOK, command)
    elif isinstance(result, Monitor):
        from fsc._report.pages.monitor_page import monitor_page

        page = monitor_page(result, command)
    else:
        from fsc._report.pages.evaluation_page import evaluation_page

        page = evaluation_page(result, command)
    # A file name that is no valid Unicode reaches the command as lone surrogates.
    (stage / PAGE).write_text(page, encoding="utf-8", errors="replace")
