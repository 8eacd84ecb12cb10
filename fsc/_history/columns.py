"""Which column of a user's table holds the machine, the time, the event and the cost."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fsc._errors import DataError
from fsc._history.request import Names, several
from fsc._notes import note, warn
from fsc._tables.table import Table
from fsc._words import key, listed

# Names that mark a row as the header, among title rows.
HEADER_WORDS = ("machine", "unit", "asset", "time", "date", "event", "type", "cost", "amount")

_THING = "machine|unit|asset|serial|system|equipment|equip|vehicle|engine|device|truck|turbine"
_TAG = "id|no|nr|num|number|code|name|tag|ref|identifier"
_WORK = "event|failure|fault|job|work|order|work order|wo|maintenance|service|repair|activity"
_COUNTER = "time|age|hours?|hrs|days?|weeks?|months|years|km|miles|mileage|odometer|cycles"
_MONEY = "eur|usd|gbp|aud|cad|chf|nzd|jpy|sek|nok|dkk|pln|inr|zar|euros?|dollars?"
# Dates that belong to the machine or to the paperwork, and not to the event.
_OTHER_DATE = (
    r"commission|install|purchas|acqui|manufactur|buil[dt]|deliver|in service|warrant|"
    r"\bsale|\bsold|birth|expir|observed|export|modif|updat|\bdue\b|\bnext\b|\blast\b"
)


# Money that is not what the event cost.
_OTHER_MONEY = (
    r"\b(purchase|acquisition|list|sales?|unit|replacement|contract|estimated?|est|budget\w*|"
    r"planned|quoted?|cumulative|rate|per|vat|tax|km|miles|time|downtime|count|qty|quantity|type)\b"
)
_ORDER = r"(work|service|repair|job|maintenance) ?order|wo|ro|order|job|ticket|claim|aufnr|auftrag"


def words(name: str) -> str:
    """A column's name as plain lower-case words: ``AssetNo.`` is ``asset no``."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", plain).casefold()))


@dataclass(frozen=True)
class _Kind:
    """A column that fsc looks for: the names it accepts, and those it only points out."""

    default: str
    usual: str
    similar: str
    never: str = "$^"

    @property
    def option(self) -> str:
        return f"--{self.default}-col"

    def among(self, pattern: str, names: list[str]) -> list[str]:
        return [
            name
            for name in names
            if re.search(pattern, words(name)) and not re.search(self.never, words(name))
        ]


_MACHINE = _Kind(
    "machine",
    usual=rf"^((({_THING}) serial|{_THING}) ?({_TAG})?|id|vin|s ?n|(fleet|plant) ?({_TAG}))$",
    similar=rf"\b({_THING}|id|subject|item)\b",
    never=r"\b(type|model|class|age|hours|cost)\b",
)
_TIME = _Kind(
    "time",
    usual=(
        rf"\b(date|datetime|timestamp|datum)\b|^({_WORK})(date| ?time)$|^(t|stop|tstop)$|"
        rf"^((operating|running|run|engine|machine|meter) ?hours|{_COUNTER})"
        rf"( in)?( ({_COUNTER}|h))?$"
    ),
    similar=rf"\b({_COUNTER})\b",
    never=_OTHER_DATE,
)
_EVENT = _Kind(
    "event",
    usual=rf"^(type|status|event|failure|fault|({_WORK}) ?(type|code|mode|kind|category|label))$",
    similar=(
        r"\b(events?|status|failures?|failed|faults?|kind|category|mode|cause|action|activity|"
        r"component|censor\w*|outcome|reason)\b|type\b"
    ),
    never=rf"^({_THING}|fuel|customer|contract|model) ?(type|kind|category)$",
)
_COST = _Kind(
    "cost",
    usual=(
        rf"^((total|actual|net|invoice|claim|{_WORK}) ?)*(costs?|amount)( total)?"
        rf"( in)?( ({_MONEY}))?$"
    ),
    similar=(
        rf"costs?\b|kosten\b|\b(amount|amt|price|total|charges?|spend|expenses?|invoiced?|{_MONEY})"
        r"\b|^(labou?r|(spare )?parts|spares|materials?|freight|travel|subcontract\w*|external)$"
    ),
    never=rf"\b(cent(er|re)|hours|hrs|date|{_TAG})\b",
)
_PAPER = {"machine": "i", "time": "t", "event": "y", "cost": "X"}


@dataclass(frozen=True)
class Columns:
    """The columns of an event log, by what they hold; None where the log has none."""

    machine: str | None
    time: str
    event: str | None
    cost: str | None
    start: str | None
    observed: str | None  # The paper's ``c``: 0 on the row that ends observation.
    covariates: tuple[str, ...]
    guessed: frozenset[str]  # Columns that neither an option nor their default name chose.
    key: tuple[str, ...]  # The columns that make up ``machine``.
    costs: tuple[str, ...]  # ``cost`` and those that are added to it.
    order: str | None
    count: str | None
    currency: str | None
    meter: str | None
    reported: str | None
    settled: frozenset[str]  # What options decided, also by saying that there is no such column.


def choose_columns(table: Table, given: Mapping[str, Names]) -> Columns:
    """Find a log's columns. ``given`` holds the options, without their ``_col``."""
    named = _named(table, given)
    chosen = {what: names[0] if names else None for what, names in named.items()}
    if "time" in chosen and chosen["time"] is None:
        raise DataError(f"{table.name} needs a time column. Name one with --time-col.")
    previous, observed = _paper_layout(table, chosen)
    parts = named.get("machine", ())
    kinds = (_MACHINE, _TIME, _EVENT, _COST)

    def free() -> list[str]:
        taken = {*chosen.values(), *parts, *named.get("cost", ()), previous, observed}
        return [name for name in table.columns if name not in taken]

    for kind in kinds:
        if kind.default not in chosen and (name := table.find(kind.default)) in free():
            chosen[kind.default] = name
    guessed = {}
    for kind in kinds:
        if kind.default not in chosen and (name := _only_fit(table, kind, free())):
            chosen[kind.default] = guessed[kind.default] = name
    if guessed:
        found = ", ".join(f"'{name}' as the {what}" for what, name in guessed.items())
        options = ", ".join(f"--{what}-col" for what in guessed)
        note(f"Columns of {table.name}: took {found}. To choose others, use {options}.")

    time = chosen.get("time")
    if time is None:
        raise _not_found(table, _TIME, free())
    if "machine" not in chosen and not chosen.get("start"):
        raise _not_found(
            table, _MACHINE, free(), " If all rows are of one machine, use --machine-col none."
        )
    _point_out(table, chosen, free(), time_given="time" in named)
    key, costs = (
        named.get(what) or tuple(several(chosen.get(what))) for what in ("machine", "cost")
    )
    return Columns(
        machine=key_name(key) or None,
        time=time,
        event=chosen.get("event"),
        cost=chosen.get("cost"),
        start=chosen.get("start"),
        observed=observed,
        covariates=(*free(), *(key if len(key) > 1 else ())),
        guessed=frozenset(guessed.values()),
        key=key,
        costs=costs,
        order=chosen.get("order"),
        count=chosen.get("count"),
        currency=chosen.get("currency"),
        meter=chosen.get("meter"),
        reported=chosen.get("reported"),
        settled=frozenset(named),
    )


def key_name(parts: Sequence[str]) -> str:
    """The name of the column that holds a machine's whole identifier."""
    return " + ".join(parts)


def machine_column(table: Table, in_log: Sequence[str]) -> list[str]:
    """The columns of the identifier in a table of machines; the log calls them ``in_log``."""
    found = [name for part in in_log if (name := table.find(part))]
    if len(found) == len(in_log):
        return found
    fits = identifier_columns(table.columns)
    if len(in_log) == 1 and (name := table.find("machine")):
        return [name]
    if len(in_log) > 1 or len(fits) != 1:
        raise DataError(
            f"{table.name} has no column {_quoted([n for n in in_log if not table.find(n)])} to "
            f"join it to the log; it has {_quoted(table.columns, 30)}. Name its identifiers with "
            "--machines-col 'machine=NAME'."
        )
    note(f"Columns of {table.name}: took '{fits[0]}' as the machine.")
    return fits


def _like(pattern: str, names: list[str]) -> list[str]:
    return [name for name in names if re.search(pattern, words(name))]


def identifier_columns(names: list[str]) -> list[str]:
    return _MACHINE.among(_MACHINE.usual, names)


def date_columns(names: list[str]) -> list[str]:
    return _TIME.among(r"\b(date|datetime|timestamp|datum)\b", names)


def possible_ages(names: list[str]) -> list[str]:
    """The columns whose names suggest a machine's age, its running time or its commissioning."""
    born = r"commission|install|purchas|acqui|manufactur|buil[dt]|deliver|service|baujahr|regist"
    return _like(rf"{_TIME.similar}|{born}|\b(year|yr|yom|vintage|date|since|meter|smu)\b", names)


def meter_columns(names: list[str]) -> list[str]:
    return _like(r"^((hour )?meter|odometer)( reading)?$|^(smu|smr|mileage)$", names)


def possible_costs(names: list[str]) -> list[str]:
    return [n for n in _COST.among(_COST.similar, names) if not re.search(_OTHER_MONEY, words(n))]


def is_total(name: str) -> bool:
    """Whether a cost column's name says that it holds all of a row's or an order's cost."""
    general = rf"grand|actual|net|invoice|claim|costs?|amount|in|{_WORK}|{_MONEY}"
    return bool(re.fullmatch(rf"(({general}) )*total( ({general}))*", words(name)))


def is_order_total(name: str) -> bool:
    """Whether a column's name says that its amount is the order's, and not the line's."""
    return bool(_like(rf"^(?!.*\b(line|item)\b).*\b(total|header|{_ORDER})\b", [name]))


def currency_columns(names: list[str]) -> list[str]:
    pattern = (
        r"\b(currency|curr?|ccy|crcy|waers|wa[e]?hrung|devise|[vw]aluta|moneda|moeda|divisa)\b"
    )
    return _like(pattern, names)


def status_columns(names: list[str]) -> list[str]:
    return _like(rf"^(({_ORDER}|work|system|user) ?)?(status|state|statut|estado)( code)?$", names)


def order_columns(names: list[str]) -> list[str]:
    return _like(rf"^({_ORDER}) ?({_TAG}|nummer)?$", names)


def count_columns(names: list[str]) -> list[str]:
    events = "(event|failure|repair|replacement|claim)s?"
    return _like(rf"^(count|({events} count)|(n|no|num|number)( of)? {events})$", names)


def _named(table: Table, given: Mapping[str, Names]) -> dict[str, tuple[str, ...]]:
    """The columns that options name, with none where an option says that there is none."""
    chosen: dict[str, tuple[str, ...]] = {}
    option_of: dict[str, str] = {}
    for what, value in given.items():
        if not (names := several(value)):
            continue
        if len(names) > 1 and what not in ("machine", "cost"):
            raise DataError(f"--{what}-col takes one column, and is given {_quoted(names)}.")
        if all(key(name) == "" or (key(name) == "none" and not table.find(name)) for name in names):
            names = []
        chosen[what] = tuple(dict.fromkeys(table.column(n, f"--{what}-col") for n in names))
        for column in chosen[what]:
            if (other := option_of.setdefault(column, what)) != what:
                raise DataError(
                    f"{table.name}: column '{column}' is given for both --{other}-col and "
                    f"--{what}-col. Give each its own column."
                )
    return chosen


def _paper_layout(table: Table, chosen: dict[str, str | None]) -> tuple[str | None, str | None]:
    """Add the paper's columns to ``chosen`` if this is its table; return its ``t_`` and ``c``."""
    if not all(table.find(name) for name in ("i", "t", "y")):
        return None, None
    previous, observed = table.find("t_"), table.find("c")
    if previous is None and observed is None:
        return None, None
    if previous and chosen.get("start") == previous:
        raise DataError(
            f"{table.name}: in the paper's layout '{previous}' is the previous event of the same "
            "kind, not the start of an interval. Leave out --start-col."
        )
    for what, name in _PAPER.items():
        if (column := table.find(name)) and column not in chosen.values():
            chosen.setdefault(what, column)
    used = ", ".join(f"'{name}' is the {what}" for what, name in chosen.items() if name)
    note(f"{table.name} has the paper's layout: {used}.")
    return previous, None if observed in chosen.values() else observed


def _only_fit(table: Table, kind: _Kind, free: list[str]) -> str | None:
    fits = kind.among(kind.usual, free)
    if len(fits) > 1:
        optional = f", or say {kind.option} none"
        if kind is _TIME:
            optional = "; give hours or kilometres beside dates with --meter-col"
        raise DataError(
            f"{table.name}: the {kind.default} column could be any of {_quoted(fits)}. "
            f"Choose one with {kind.option}{optional}."
        )
    if kind is _COST and not fits and len(parts := kind.among(r"^costs? ", free)) > 1:
        raise DataError(
            f"{table.name}: the cost is spread over {_quoted(parts)}. Repeat --cost-col for every "
            "column to add, or say --cost-col none."
        )
    return fits[0] if fits else None


def _not_found(table: Table, kind: _Kind, free: list[str], more: str = "") -> DataError:
    similar = kind.among(kind.similar, free)
    hint = f" (perhaps {_quoted(similar)})" if similar else ""
    return DataError(
        f"{table.name} has no column '{kind.default}', nor one with a usual name for it. Its "
        f"columns are {_quoted(table.columns, 30)}. Name the right one with {kind.option}{hint}."
        f"{more}"
    )


def _point_out(
    table: Table, chosen: dict[str, str | None], free: list[str], *, time_given: bool
) -> None:
    """Say what follows from a missing column, loudly if an unused one may be it."""
    for kind, outcome in (
        (_MACHINE, "each row is a machine of its own"),
        (_EVENT, "every row counts as one kind of failure"),
        (_COST, "its events have no costs"),
    ):
        if kind.default in chosen:
            continue
        text = f"Found no {kind.default} column in {table.name}, so {outcome}."
        if similar := kind.among(kind.similar, free):
            warn(
                f"{text} If it is one of {_quoted(similar)}, name it with {kind.option}; "
                f"if there is none, say {kind.option} none."
            )
        else:
            note(text)
    # Beside a date, a column called "time" is usually the time of day or the time taken.
    dates = _TIME.among(r"\bdate\b", free)
    if dates and not time_given:
        warn(
            f"{table.name}: times are read from '{chosen['time']}' and not from {_quoted(dates)}. "
            "Name the column that says when each event happened with --time-col."
        )
    starts = [name for name in free if words(name) in ("start", "tstart", "entry")]
    if starts and "start" not in chosen:
        warn(
            f"{table.name}: column '{starts[0]}' is read as a covariate. If each row covers the "
            f"time from it to '{chosen['time']}', use --start-col {starts[0]}."
        )
    spans = [name for name in free if words(name) in ("observed from", "observed until")]
    if spans:
        warn(
            f"{table.name}: observation is not taken from {_quoted(spans)} in a log. Give such "
            "columns in a table with one row per machine, with --machines."
        )


def _quoted(names: list[str], most: int = 8) -> str:
    return listed([f"'{name}'" for name in names], most)
