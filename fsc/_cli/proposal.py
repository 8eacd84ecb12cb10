"""What ``fsc init`` makes of an export: the settings that it finds, and those that it guesses."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fsc._cli.options import Options, Written
from fsc._cli.reading_options import FILE, LOG
from fsc._errors import DataError, FscError
from fsc._history import columns
from fsc._history.fleet import Fleet
from fsc._history.labels import _LOOKS_LIKE, _REPAIR, DEFAULT_LABELS
from fsc._history.reading import read_events
from fsc._notes import collect
from fsc._output import same_file
from fsc._tables.dates import is_dated
from fsc._tables.numbers import read_numbers
from fsc._tables.table import Table, read_table
from fsc._words import key, listed

_KINDS = {
    "machine": columns._MACHINE,
    "time": columns._TIME,
    "event": columns._EVENT,
    "cost": columns._COST,
}
_COLUMN_QUESTIONS = {
    "machine": "Which column names the machine?",
    "time": "Which column says when the work was done?",
    "event": "Which column says what kind of work it was?",
    "cost": "Which column holds the whole cost?",
}
_LABEL_QUESTIONS = {
    "maintenance": "Which labels are planned visits?",
    "catastrophic": "Which labels are failures that renew the machine?",
    "end": "Which labels end a machine's observation?",
    "entry": "Which labels start a machine's observation?",
    "commissioned": "Which labels mark the day that a machine was new?",
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet", ".rds")
_OUR_OUTPUT = ("quotes.csv", "contracts.csv", "tariff.csv", "tariff.xlsx", "parameters.csv")
_MOST_NEIGHBOURS, _LARGEST_NEIGHBOUR = 20, 50 * 2**20
_MOST_LABELS = 60
_MOST_OF_ONE_ROLE = 0.97  # Of the rows. A guess beyond that would leave no failures.
_YEARS = 3


@dataclass(frozen=True)
class Answer:
    values: tuple[str, ...]  # With none, the question has no likely answer.
    question: str = ""  # Empty where there is no doubt.


class Proposal:
    """The answers for a log, by option; the fleet that they give; and what is still amiss."""

    def __init__(self, paths: Sequence[str], given: Options, file_format: Options) -> None:
        self._paths, self._given = list(paths), given | file_format
        self._log = self._paths[0] if len(paths) == 1 else self._paths
        self.answers: dict[str, Answer] = {}
        self.fleet: Fleet | None = None
        self.doubts: list[str] = []
        self.failure_labels: list[str] = []
        named = [
            column
            for name, value in given.items()
            if name.endswith("_col")
            for column in ([value] if isinstance(value, str) else value)
        ]
        with collect(silent=True):
            table = read_table(self._log, **file_format, expect=[*columns.HEADER_WORDS, *named])
            found = self._choose_columns(table)
            if isinstance(found.event, str):
                self._choose_labels(table.labels(found.event))
            self._read()
            if "machines" not in given and found.machine in table.columns:
                self._look_for_machines(table, str(found.machine))
            self._take_advice()
            self._choose_times()

    def _choose_columns(self, table: Table) -> columns.Columns:
        chosen = {role: self._given.get(f"{role}_col") for role in (*_KINDS, "start")}

        def guess(role: str) -> bool:
            taken = [n for v in chosen.values() for n in (v if isinstance(v, tuple) else [v])]
            likely = _likely_columns(table, role, taken, chosen["machine"])
            if likely:
                others = f" Or: {listed(likely[1:], 4)}." if likely[1:] else ""
                chosen[role] = likely[0]
                self.answers[f"{role}_col"] = Answer((likely[0],), _COLUMN_QUESTIONS[role] + others)
            return bool(likely)

        while True:
            try:
                found = columns.choose_columns(table, chosen)
                break
            except DataError as error:
                asked = re.search(r"--(machine|time|event|cost)-col", error.args[0])
                if not asked or chosen[asked[1]] or not guess(asked[1]):
                    raise
        for role in _KINDS:
            name = getattr(found, role)
            if isinstance(name, str) and not chosen[role]:
                chosen[role] = name
                self.answers[f"{role}_col"] = Answer((name,))
        for role in "event", "cost":
            if not (chosen[role] or getattr(found, role) or guess(role)):
                self.answers[f"{role}_col"] = Answer((), _COLUMN_QUESTIONS[role])
        return columns.choose_columns(table, chosen)

    def _choose_labels(self, cells: pd.Categorical) -> None:
        labels = cells.categories.tolist()
        named = {key(label) for role in DEFAULT_LABELS for label in self._given.get(role, ())}
        left = list({key(label): label for label in labels if key(label) not in named}.values())
        usual = {label: role for role, some in DEFAULT_LABELS.items() for label in some}
        meanings = {label: usual.get(key(label)) or _likely_meaning(label) for label in left}
        for role, question in _LABEL_QUESTIONS.items():
            if role in self._given:
                continue
            found = tuple(label for label in left if meanings[label] == role)
            is_sure = bool(found) and all(key(label) in usual for label in found)
            if found and not is_sure and cells.isin(found).mean() > _MOST_OF_ONE_ROLE:
                # Such as SAP's order types PM01, PM02, ..., of which only some are planned.
                meanings |= dict.fromkeys(found)
                found = ()
            if found or role == "maintenance":
                self.answers[role] = Answer(found, "" if is_sure else question)
        self.failure_labels = [label for label in left if meanings[label] not in self.answers]

    def _read(self) -> None:
        """Read the log with the answers so far. Of two readings, take the first as a guess."""
        while True:
            texts: Written = {name: answer.values for name, answer in self.answers.items()}
            answers = LOG.parsed(texts) | FILE.parsed(texts)
            try:
                self.fleet = read_events(self._log, **answers | self._given)
                self.doubts = self.fleet.warnings
                return
            except FscError as error:
                self.fleet, self.doubts = None, [str(error)]
                offer = re.search(r"--(date-format|decimal) '?([^' ]+)'? (for|if)", error.args[0])
                if not offer or (name := offer[1].replace("-", "_")) in answers | self._given:
                    return
                self.answers[name] = Answer((offer[2],), str(error))

    def _take_advice(self) -> None:
        """Where a warning spells out its cure, that is the likely answer."""
        for doubt in list(self.doubts):
            if offer := re.search(r"--(order-col|count-col|exclude) '([^']+)'", doubt):
                name = offer[1].replace("-", "_")
                if name not in self._given:
                    self._try(name, offer[2], doubt)

    def _try(self, name: str, value: str, question: str) -> None:
        """Keep a guess only if the log can be read with it."""
        before = dict(self.answers), self.fleet, self.doubts
        earlier = self.answers[name].values if name in self.answers else ()
        self.answers[name] = Answer((*earlier, value), question)
        self._read()
        if self.fleet is None:
            refusal = self.doubts[0]
            self.answers, self.fleet, self.doubts = before
            if self.fleet is not None:
                self.answers[name] = Answer((), f"{question} Perhaps {value}, but: {refusal}")

    def _look_for_machines(self, table: Table, column: str) -> None:
        question = (
            "Which table has a row for every machine, also those that never failed, with its "
            "commissioning date and what is known of it at the sale?"
        )
        ours = {key(name) for name in table.labels(column).categories}
        for path in self._neighbours():
            with suppress(FscError):
                other = read_table(path, expect=[*columns.HEADER_WORDS, column])
                if any(_lists(other.labels(name), ours) for name in other.columns[:_MOST_LABELS]):
                    self._try("machines", str(path), question)
                    return
        self.answers["machines"] = Answer((), question)

    def _neighbours(self) -> list[Path]:
        try:
            beside = sorted(Path(self._paths[0]).parent.iterdir())
        except OSError:
            return []
        return [
            path
            for path in beside
            if path.suffix.lower() in _TABLE_SUFFIXES and path.name not in _OUR_OUTPUT
            if path.is_file() and path.stat().st_size < _LARGEST_NEIGHBOUR
            if not any(same_file(path, log) for log in self._paths)
        ][:_MOST_NEIGHBOURS]

    def _choose_times(self) -> None:
        if self.fleet is None:
            return
        log = self.fleet._log
        if "observed_until" not in self._given and any(
            "--observed-until" in d for d in self.doubts
        ):
            question = "Until when were the machines observed?"
            if log.origin is None:
                question += " Give an age, or 'observed_until' in the table of machines."
                self.answers["observed_until"] = Answer((), question)
            else:
                last = pd.Timestamp(log.dates(log.time, log.machine).max()).date()
                question += f" Give the day of the export. Its last row is of {last}."
                self._try("observed_until", str(last), question)
        if log.units_per_year is None:
            question = "If the times are calendar time, in which unit: hours, days, months, years?"
            self.answers["time_unit"] = Answer((), question)

    def duration(self) -> Answer:
        """Three years, or where the unit is unknown about half of what a machine was observed."""
        if self.fleet is None:
            return Answer((), "How long does the contract run, in the log's time unit?")
        log = self.fleet._log
        if log.units_per_year:
            length = float(round(_YEARS * log.units_per_year))
        else:
            length = float(f"{np.mean(log.end - log.entry) / 2:.1g}")
        return Answer((f"{length:.15g}",), f"How long does the contract run, in '{log.time_unit}'?")


def _likely_meaning(label: str) -> str | None:
    text = "" if label.startswith("-") else columns.words(label)
    fits = [meaning for meaning, like in _LOOKS_LIKE.items() if re.search(like, text)]
    return fits[-1] if fits and not re.search(_REPAIR, text) else None


def _likely_columns(table: Table, role: str, taken: list[object], machine: object) -> list[str]:
    """The columns whose content could serve, those with a telling name first."""
    kind = _KINDS[role]
    free = kind.among("", [name for name in table.columns if name not in taken])
    named = list(dict.fromkeys(kind.among(kind.usual, free) + kind.among(kind.similar, free)))
    distinct = {name: len(table.labels(name).categories) for name in free}
    dated = [name for name in free if _holds(table, name, "dates")]
    numeric = [name for name in free if name not in dated and _holds(table, name, "numbers")]
    text = [name for name in free if name not in dated and name not in numeric]
    if role == "time":
        fits = dated + [name for name in numeric if name in named]
    elif role == "cost":
        with_cents = [
            name for name in numeric if (np.nan_to_num(read_numbers(table, name)[0]) % 1).any()
        ]
        fits = [name for name in numeric if name in named or name in with_cents]
    elif role == "machine":
        fits = [
            n
            for n in free
            if n not in dated and (n in named or (n in text and 1 < distinct[n] < len(table)))
        ]
        fits.sort(key=lambda name: (distinct[name] == len(table), -distinct[name]))
    else:
        few = [name for name in free if 1 < distinct[name] <= _MOST_LABELS]
        fits = [n for n in few if (n in text or n in named) and _varies(table, n, machine)]
        fits.sort(key=lambda name: not any(map(_likely_meaning, table.labels(name).categories)))
    return sorted(
        fits, key=lambda name: (name not in named, name not in kind.among(kind.usual, free))
    )


def _holds(table: Table, column: str, what: str) -> bool:
    try:
        if what == "dates":
            return is_dated(table, column, None)
        numbers, unreadable = read_numbers(table, column)
    except DataError:  # They are of this kind, in a form that is open to doubt.
        return what == "numbers" or bool(re.search("dat", columns.words(column)))
    return bool(np.isfinite(numbers).any() and unreadable.mean() < 0.01)


def _varies(table: Table, column: str, machine: object) -> bool:
    if isinstance(machine, tuple):
        machine = machine[0]
    if not isinstance(machine, str) or (found := table.find(machine)) is None:
        return True
    by_machine = pd.Series(table.labels(column).codes).groupby(table.labels(found).codes)
    return bool(by_machine.nunique().max() > 1)


def _lists(names: pd.Categorical, machines: set[str]) -> bool:
    """Whether a column has a row for each of its names, and nearly all machines among them."""
    is_unique = len(names.categories) == len(names)
    return is_unique and len(machines & {*map(key, names.categories)}) >= 0.9 * len(machines)
