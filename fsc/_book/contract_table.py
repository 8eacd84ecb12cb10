"""Reading the table of contracts. Its times become years from the valuation date."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints, group_rows, members_of
from fsc._contracts.book import ROW_TERMS
from fsc._contracts.calendar_time import Units, parse_time
from fsc._contracts.contract import Contract, in_log_units
from fsc._contracts.listed_columns import ListedColumns
from fsc._contracts.machines_to_quote import FileFormat
from fsc._errors import ContractError, DataError
from fsc._history.columns import identifier_columns, words
from fsc._history.fleet import Fleet
from fsc._history.log import DAYS_PER_YEAR
from fsc._notes import note, warn
from fsc._process.money import years_after
from fsc._tables.dates import read_dates
from fsc._tables.numbers import read_numbers, require_numbers
from fsc._tables.table import Source, Table, read_table
from fsc._words import choices, counted, find, key, listed

DAY = 1 / DAYS_PER_YEAR
_NAMES = {
    "contract": ("contract id", "contract no", "contract number", "policy", "agreement"),
    "start": ("start date", "starts", "from", "valid from", "contract start", "inception"),
    "end": ("end date", "ends", "to", "until", "valid to", "contract end", "expiry"),
    "duration": ("term", "years", "duration years"),
    "cancelled": ("canceled", "cancelled on", "cancellation date", "cancel date"),
    "fee": ("total fee", "fees", "premium", "contract value"),
    "product": (),
}
# They shape the fee, which the table gives.
_CHARGES = ("principle", "loading", "expenses", "commission", "fee_index")
_TERMS = [f.name for f in fields(Contract) if f.name not in ("duration", "starts_after", *_CHARGES)]
_LONGEST = 60.0
_YES = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


# Terms by the names of ``Contract``'s fields. In a book they need no duration.
Stated = Mapping[str, object]


@dataclass(frozen=True)
class Contracts:
    """An entry per contract. The cover is ``(start, stop]``."""

    table: Table
    frame: pd.DataFrame  # What results show of each, and the columns that totals can go by.
    machine: Ints  # Position in the fleet; -1 for a future sale on a machine that is not in it.
    start: Floats
    end: Floats  # As agreed.
    stop: Floats  # Or earlier, if cancelled.
    fee: Floats
    terms: tuple[Contract, ...]
    group: Ints  # Position in ``terms``.
    own: Mapping[str, Floats]  # Each of ``ROW_TERMS`` that a book can have; NaN for none.

    def __len__(self) -> int:
        return len(self.start)

    def by_terms(self, rows: Ints) -> Iterator[tuple[Contract, Ints]]:
        for contract, members in zip(self.terms, members_of(self.group[rows]), strict=False):
            if len(members):
                yield contract, rows[members]


def read_contracts(
    source: Source,
    fleet: Fleet,
    as_of: np.datetime64,
    shared: Stated,
    products: Mapping[str, Stated],
    form: FileFormat,
) -> Contracts:
    """A row's own terms come first, then its product's, or else the ``shared`` ones."""
    wanted = ["machine", *_NAMES, *_TERMS]
    table = read_table(
        source,
        expect=wanted,
        sheet=form.sheet,
        encoding=form.encoding,
        separator=form.separator,
        decimal=form.decimal,
    )
    columns = ListedColumns(table, wanted)
    found = {
        name: columns.take(name, [c for c in columns.spare if words(c) in others])
        for name, others in _NAMES.items()
    }
    found["machine"] = columns.take("machine", identifier_columns(columns.spare))
    for name in "machine", "start":
        if found[name] is None:
            raise DataError(
                f"{table.name} has no column '{name}', which every contract needs. Its columns are "
                f"{listed(table.columns, 30)}."
            )
    texts = {n: _texts(table, c) for n in ("contract", "machine", "product") if (c := found[n])}
    columns.refuse(pd.isna(texts["machine"]), "the machine is blank. Fill it in.")
    bases, product = _products(columns, texts.get("product"), shared, products)
    dates = {
        name: read_dates(table, column, form.date_format, allow_blank=name != "start", end=is_end)
        for name, is_end in (("start", False), ("end", True), ("cancelled", True))
        if (column := found[name])
    }
    contracts = [in_log_units(_contract(base), Units.of(fleet._log)) for base in bases]
    pairs = zip(contracts, bases, strict=True)
    stated = np.array([own.duration if "duration" in base else np.nan for own, base in pairs])[
        product
    ]
    start, end, stop = _times(columns, dates, found["duration"], stated, as_of)
    machine = _machines(columns, fleet, texts["machine"], start, stop)
    fee = columns.numbers(found["fee"])
    if unknown := np.isnan(fee).sum():
        (warn if found["fee"] else note)(
            f"{counted(unknown, 'contract')} with no fee: no unearned fee or shortfall is given, "
            "and totals of them leave these out."
        )
    terms, group, own = _terms(columns, contracts, product)
    if idle := [column for name in _CHARGES if (column := table.find(name))]:
        note(f"{table.name}: the fee is taken as it stands, so {listed(idle)} changes nothing.")
    if column := table.find("starts_after"):
        raise DataError(f"{table.name}: a contract starts at its 'start'. Remove '{column}'.")
    seconds = np.round(end * DAYS_PER_YEAR * 86_400).astype("timedelta64[s]")
    shown = {"start": dates["start"], "end": (as_of + seconds).astype("datetime64[D]")}
    shown |= {"cancelled": dates["cancelled"]} if "cancelled" in dates else {}
    frame = pd.DataFrame({**texts, **{a: b.astype("M8[us]") for a, b in shown.items()}, "fee": fee})
    taken = {*found.values()}
    others = {
        name: np.asarray(table.covariate(name)) for name in table.columns if name not in taken
    }
    for name in columns.unused:
        if near := get_close_matches(words(name).replace(" ", "_"), _TERMS, 1, 0.8):
            warn(f"{table.name}: the column '{name}' is no term. If {near[0]} is meant, rename it.")
    frame = frame.assign(**{name: a for name, a in others.items() if name not in frame})
    return Contracts(table, frame, machine, start, end, stop, fee, terms, group, own)


def _contract(stated: Stated) -> Contract:
    if unknown := [name for name in stated if name not in {f.name for f in fields(Contract)}]:
        raise ContractError(f"'{unknown[0]}' is no term. {choices(unknown[0], _TERMS)}")
    if stated.get("starts_after"):
        raise ContractError("In a book each contract has its own start. Leave out --starts-after.")
    return Contract(**{"duration": 1, **stated})  # type: ignore[arg-type]


def _texts(table: Table, column: str) -> np.ndarray:
    return np.asarray(table.labels(column).astype(object))


def _products(
    columns: ListedColumns,
    names: np.ndarray | None,
    shared: Stated,
    products: Mapping[str, Stated],
) -> tuple[list[Stated], Ints]:
    """The terms that rows start from, and each row's position among them."""
    if names is None or not products:
        if products:
            warn(f"{columns.table.name} has no column 'product', so no product's terms are used.")
        elif names is not None:
            note("No product has terms of its own, so 'product' only serves for totals.")
        return [shared], np.zeros(len(columns.table), dtype=np.int64)
    codes, labels = pd.factorize(names)
    bases: list[Stated] = []
    for code, label in enumerate(labels):
        if (name := find(label, products)) is None:
            columns.refuse(codes == code, f"'{label}' is no product. {choices(label, products)}")
        bases.append(products[str(name)])
    return [*bases, shared], np.where(codes < 0, len(bases), codes)


def _years(columns: ListedColumns, column: str | None) -> Floats:
    """Numbers of years, or times with their unit."""
    if column is None or not read_numbers(columns.table, column)[1].any():
        return columns.numbers(column)
    labels, years = columns.table.labels(column), []
    for code, text in enumerate(labels.categories):
        try:
            years.append(pd.to_numeric(text) if text[-1].isdigit() else parse_time(text, column))
        except (ContractError, ValueError):
            problem = f"'{column}' is '{text}'. Give years, or a time such as 36 months."
            columns.refuse(labels.codes == code, problem)
    return np.array([*years, np.nan], dtype=float)[labels.codes]


def _times(
    columns: ListedColumns,
    dates: Mapping[str, np.ndarray],
    duration_column: str | None,
    stated: Floats,
    as_of: np.datetime64,
) -> tuple[Floats, Floats, Floats]:
    blank = np.full(len(stated), np.datetime64("NaT", "us"))
    start, end, cancelled = (
        years_after(as_of, dates.get(name, blank)) for name in ("start", "end", "cancelled")
    )
    duration = _years(columns, duration_column)
    columns.refuse(
        np.abs(end - start - duration) > 5 * DAY,
        "its end and its duration in years disagree. Correct one, or write the unit: 36 months.",
    )
    duration = np.where(np.isnan(duration), stated, duration)
    end = np.where(np.isnan(end), _after(dates["start"], duration, as_of), end)
    columns.refuse(np.isnan(end), "it has no end and no duration. Give one.")
    columns.refuse(end <= start, "its end is not after its start. Correct the dates.")
    columns.refuse(
        end - start > _LONGEST,
        f"it runs for over {_LONGEST:g} years. Correct its end, or write the unit: 72 months.",
    )
    columns.refuse(cancelled < start, "it is cancelled before its start. Correct or remove it.")
    # From 1 January to 31 December both days are covered, and a log dates an event at midnight.
    next_day = pd.DatetimeIndex(dates.get("end", blank) + np.timedelta64(1, "D"))
    start = start - DAY * np.asarray(next_day.day == pd.DatetimeIndex(dates["start"]).day)
    return start, end, np.fmin(end, cancelled)


def _after(start: np.ndarray, duration: Floats, as_of: np.datetime64) -> Floats:
    """Whole months end on the start's day of the month."""
    months = np.minimum(np.nan_to_num(duration), 2 * _LONGEST) * 12
    month = start.astype("datetime64[M]")
    later = month + np.round(months).astype("timedelta64[M]")
    day = np.minimum(
        later + (start - month), (later + np.timedelta64(1, "M")).astype("datetime64[us]")
    )
    is_whole = (np.abs(months - np.round(months)) < 1e-6) & (months > 0.5)
    return np.where(is_whole, years_after(as_of, day), years_after(as_of, start) + duration)


def _machines(
    columns: ListedColumns, fleet: Fleet, names: np.ndarray, start: Floats, stop: Floats
) -> Ints:
    known = fleet._log.names
    machine = known.get_indexer(names)
    if (machine < 0).any():
        loose = {key(name).lstrip("0"): position for position, name in enumerate(known)}
        machine[machine < 0] = [loose.get(key(a).lstrip("0"), -1) for a in names[machine < 0]]
    if (unknown := (machine < 0) & (start < -1.5 * DAY)).any():
        columns.refuse(
            unknown,
            f"{fleet._log.source} has no machine '{names[unknown][0]}'. Correct its name or, if it "
            "has had no event, add it to the log's table of machines.",
        )
    same = np.where(machine < 0, len(known) + pd.factorize(names)[0], machine)
    order = np.lexsort((start, same))
    order = order[stop[order] > start[order] + 1.5 * DAY]
    # A day's overlap is only how the last day of one and the first of the next were written.
    clash = (np.diff(same[order]) == 0) & (start[order][1:] < stop[order][:-1] - 1.5 * DAY)
    if clash.any():
        first, second = order[:-1][clash][0], order[1:][clash][0]
        raise DataError(
            f"{columns.table.where(order[1:][clash])}: this contract on '{names[second]}' overlaps "
            f"that of {columns.table.row_name(first)}, so costs would count twice. Correct the "
            "dates, or give the earlier one a date under 'cancelled'."
        )
    follows = np.diff(same[order]) == 0
    later = order[1:][follows]
    start[later] = np.maximum(start[later], stop[order[:-1][follows]])
    return machine


def _terms(
    columns: ListedColumns, bases: list[Contract], product: Ints
) -> tuple[tuple[Contract, ...], Ints, dict[str, Floats]]:
    given = {name: _term(columns, name, c) for name in _TERMS if (c := columns.take(name))}
    own = {}
    for name in (name for name in _TERMS if name in ROW_TERMS):
        stated = [getattr(base, name) for base in bases]
        default = np.array([x if isinstance(x, int | float) else np.nan for x in stated], float)
        values = given.pop(name, np.nan)
        own[name] = np.where(np.isnan(values), default[product], values)
    group, first = group_rows([product, *map(pd.Series, given.values())], len(product))
    terms = []
    for code, row in enumerate(first):
        changes = {name: a[row] for name, a in given.items() if not pd.isna(a[row])}
        if "cover" in changes:
            changes["cover"] = [a.strip() for a in changes["cover"].replace(";", ",").split(",")]
        try:
            terms.append(replace(bases[product[row]], **changes))
        except ContractError as error:
            columns.refuse(group == code, error.args[0])
    return tuple(terms), group, own


def _term(columns: ListedColumns, name: str, column: str) -> np.ndarray:
    table = columns.table
    if name == "cover":
        return _texts(table, column)
    if name == "downtime_cost":
        raise DataError(f"{table.name}: '{column}' goes by label, so give it with a product.")
    if name == "ends_at_catastrophic":
        cells = table.labels(column)
        answers = np.array([*(_YES.get(key(text)) for text in cells.categories), None])[cells.codes]
        unclear: Bools = pd.isna(answers) & (cells.codes >= 0)
        columns.refuse(unclear, f"'{column}' is neither yes nor no.")
        return answers
    is_time = name in ("warranty", "pm_interval")
    values = (
        _years(columns, column) if is_time else require_numbers(table, column, allow_blank=True)
    )
    for value in np.unique(values[~np.isnan(values)])[: 1000 if name == "pm_visits" else 1]:
        try:
            replace(Contract(1), **{name: value})
        except ContractError as error:
            columns.refuse(values == value, error.args[0])
    return values
