"""The public door to reading an event log."""

from collections.abc import Iterable, Mapping

from fsc._history.fleet import Fleet
from fsc._history.log_reader import read_log
from fsc._history.request import Label, LabelOption, Names, Request, Time
from fsc._history.services import Services, service_labels, with_services
from fsc._notes import collect
from fsc._tables.table import Source, Sources


def read_events(
    source: Sources,
    *,
    machine_col: Names = None,
    time_col: str | None = None,
    event_col: str | None = None,
    cost_col: Names = None,
    start_col: str | None = None,
    order_col: str | None = None,
    count_col: str | None = None,
    currency_col: str | None = None,
    currency: str | None = None,
    meter_col: str | None = None,
    reported_col: str | None = None,
    maintenance: LabelOption = None,
    service: Services = None,
    catastrophic: LabelOption = None,
    end: LabelOption = None,
    entry: LabelOption = None,
    commissioned: LabelOption = None,
    ignore: LabelOption = None,
    joint: Mapping[str, Iterable[Label]] | None = None,
    ties: str = "merge",
    order_cost: str | None = None,
    exclude: Mapping[str, LabelOption] | None = None,
    exchange: Mapping[str, float] | None = None,
    machines: Source | None = None,
    machines_col: Mapping[str, Names] | None = None,
    lookup: Sources | None = None,
    lookup_col: Mapping[str, str] | None = None,
    observed_until: Time | None = None,
    until: Time | None = None,
    time_unit: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: Names = None,
) -> Fleet:
    """Read a service history with one row per event, in any order.

    Whatever is chosen, merged, assumed or left out is recorded in the result's ``notes`` and
    ``warnings``. Each label option takes one label or several and replaces its defaults; a label
    with no role is a type of minor failure.

    Args:
        source: A data frame, a file or a folder, or a list of them, which are stacked.
        machine_col: The machine's identifier, or several columns that make it up. This and the
            next three columns are found by their usual names unless given; ``"none"`` says that
            the log has no such column.
        time_col: The machine's age in any unit, or a date. Dates become ages in years.
        event_col: What happened. Without it, every row is a ``failure``.
        cost_col: What the event cost, or several columns to add. A blank is unknown.
        start_col: For counting-process rows, the start of the span ``(start, time]``.
        order_col: The work order. Its rows are one event, at its first time.
        count_col: How many events the row stands for. Its cost is their total.
        currency_col: The currency of the row's costs; found by its usual names unless given.
        currency: What reports call the currency of the costs, where the file does not show it.
        meter_col: The machine's hours or kilometres so far, beside its dates.
        reported_col: When the event entered the log.
        maintenance: Labels of visits; by default ``m``, ``pm`` and ``maintenance``.
        service: Labels of visits that are each a kind of their own; see ``fit``.
        catastrophic: Labels of overhauls; by default ``fc``, ``catastrophic`` and ``overhaul``.
        end: Labels that end observation; by default ``end``, ``censored`` and ``0``.
        entry: Labels that start observation; by default ``start`` and ``entry``.
        commissioned: Labels that mark age zero in a dated log; by default ``commissioned``.
        ignore: Labels of rows to leave out.
        joint: Names for joint failures, as in ``{"f3": ("f1", "f2")}``.
        ties: Rows of one type at one instant are one event (``"merge"``) or several (``"count"``).
        order_cost: The lines of an order hold their own costs (``"lines"``), or each repeats the
            order's ``"total"``. By default this is told from the data.
        exclude: Rows to leave out, as in ``{"Status": ["Cancelled", "Void"]}``. A column of
            ``machines`` leaves out whole machines.
        exchange: What each currency's amounts are multiplied by, as in ``{"SEK": 0.09}``.
        machines: A path or DataFrame with a row per machine: covariates and, optionally,
            ``commissioned``, ``observed_from`` and ``observed_until``.
        machines_col: That table's own names for these three and for ``machine``, as in
            ``{"commissioned": "Start-up date"}``.
        lookup: A table, or several, whose columns are joined to the log by the key they share.
        lookup_col: The key where its names differ, as in ``{"name in the log": "its name"}``.
        observed_until: The end of observation, an age or a date, for machines that have none.
        until: Cuts the log at this date or, in a log of ages, at this age.
        time_unit: For a log of ages in calendar time: ``"hours"``, ``"days"``, ``"weeks"``,
            ``"months"`` or ``"years"``. Rates are then per year.
        date_format: The form of dates, where the file leaves it open: ``"dmy"``, ``"mdy"``,
            ``"ymd"``, ``"excel"``, a pattern such as ``"%d/%m/%Y"``, or ``"none"`` for ages.
        decimal: The decimal mark, where the file leaves it open.
        separator: The character between the log's cells, if it is not to be detected.
        encoding: The text encoding, if it is not to be detected.
        sheet: The sheet of a workbook, or the object in an ``.RData`` file, that holds the log,
            or several.

    Returns:
        The fleet, whose ``account`` says where every row and all money went.

    Raises:
        DataError: The table cannot be read or contradicts itself. The message names the row.

    Examples:
        >>> import pandas as pd
        >>> log = pd.DataFrame(
        ...     {"machine": "A17", "time": [0.4, 1.0, 1.5], "event": ["pump", "pm", "end"]}
        ... )
        >>> len(read_events(log).intervals())
        3
    """
    request = Request(**{a: b for a, b in locals().items() if a not in ("source", "service")})
    with collect() as notes:
        log = read_log(source, request)
    return Fleet(with_services(log, service_labels(service)), notes)
