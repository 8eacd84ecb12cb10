"""What the labels in a log's event column mean: visits, overhauls, ends and failure types."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints
from fsc._errors import DataError
from fsc._history.columns import Columns, words
from fsc._history.log import Role
from fsc._history.request import Label, LabelOption
from fsc._notes import note, warn
from fsc._tables.table import Table
from fsc._words import as_label, choices, counted, key, listed, natural_order

UNKNOWN = "unknown"
_BLANKS = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null"})
DEFAULT_LABELS = {
    "maintenance": ("m", "pm", "maintenance"),
    "catastrophic": ("fc", "catastrophic", "overhaul"),
    "end": ("end", "censored", "0"),
    "entry": ("start", "entry"),
    "commissioned": ("commissioned",),
    "ignore": (),
}
_FAILURE = "failure"
_ROLES = {_FAILURE: Role.MINOR, "catastrophic": Role.CATASTROPHIC, "maintenance": Role.VISIT}
_LOOKS_LIKE = {
    "maintenance": (
        r"^m$|\b(p?pm ?\d*[a-d]?|prevent\w*|maint\w*|servic(e|ing)|inspect\w*|scheduled|planned|"
        r"routine|periodic|visit|oil change|check ?up|wartung|onderhoud|entretien)\b"
    ),
    "end": (
        r"^(0|false|no|none|ok|stop|running|working|alive|no (event|failure))$|^end( of\b.*|ed)?$|"
        r"\b(contract end|censor\w*|suspen\w*|retired|sold|scrapped|disposed|"
        r"decommission\w*|terminated)\b"
    ),
    "catastrophic": r"^fc$|\b(overhaul\w*|catastroph\w*|rebuild|rebuilt)\b",
    "entry": r"^(start|entry|begin)( of\b.*)?$",
    "commissioned": r"^(commission\w*|installed|installation|in service|delivered|delivery)$",
}
_REPAIR = r"\b(corrective|unplanned|unscheduled|breakdown|emergency|brakes?|non|not)\b"
_ORDER_STATES = frozenset({"open", "closed", "completed", "complete", "finished", "cancelled"})


@dataclass(frozen=True)
class Labels:
    """Each row's label, and for each label the option that it falls under, or ``failure``."""

    values: pd.Categorical
    meanings: tuple[str, ...]

    def rows(self, meaning: str) -> Bools:
        """True on the rows whose label has this meaning."""
        return np.array([item == meaning for item in self.meanings])[self.values.codes]

    def roles(self) -> Ints:
        roles = [_ROLES.get(meaning, Role.NO_EVENT) for meaning in self.meanings]
        return np.array(roles, dtype=np.int8)[self.values.codes]

    def counts(self, meaning: str) -> dict[str, int]:
        """The number of rows of each label that has this meaning."""
        counts = np.bincount(self.values.codes, minlength=len(self.meanings))
        items = zip(self.values.categories, self.meanings, counts, strict=True)
        return {label: int(count) for label, item, count in items if item == meaning}

    def take(self, positions: Ints) -> "Labels":
        codes = self.values.codes[positions]
        used = np.bincount(codes, minlength=len(self.meanings)) > 0
        names = [
            name if seen else None for name, seen in zip(self.values.categories, used, strict=True)
        ]
        return _assemble(
            codes, names, dict(zip(self.values.categories, self.meanings, strict=True))
        )


def read_labels(table: Table, columns: Columns, options: Mapping[str, LabelOption]) -> Labels:
    """Give every row a label with one spelling, and every label a meaning."""
    given = _given_meanings(options)
    meaning_of = {
        label: meaning
        for meaning, labels in DEFAULT_LABELS.items()
        if options[meaning] is None
        for label in labels
    } | {label: meaning for label, (meaning, _) in given.items()}
    codes, texts = _cells(table, columns, meaning_of)
    counts = np.bincount(codes, minlength=len(texts))
    keys = [_key(text) for text in texts]

    # The commonest spelling stands for a label; the alphabet, not the row order, breaks a tie.
    spellings: dict[str, list[str]] = {}
    for i in sorted(np.flatnonzero(counts), key=lambda i: (-counts[i], texts[i])):
        found = spellings.setdefault(keys[i], [])
        if key(texts[i]) not in _BLANKS:
            found.append(texts[i])
    name_of = {label: found[0] if found else UNKNOWN for label, found in spellings.items()}

    if variants := [" = ".join(found) for found in spellings.values() if len(set(found)) > 1]:
        note(f"Merged the spellings of {counted(len(variants), 'label')}: {listed(variants)}.")
    blank = sum(n for text, n in zip(texts, counts, strict=True) if key(text) in _BLANKS)
    if blank and UNKNOWN not in meaning_of:
        note(
            f"Failures with a blank '{columns.event}' are of type unknown: {counted(blank, 'row')}."
        )
    for label, (meaning, text) in given.items():
        if label not in name_of:
            offer = choices(text, sorted(name_of.values(), key=natural_order))
            warn(f"No row of {table.name} has the label '{text}' given with --{meaning}. {offer}")
    meanings = {name: meaning_of.get(label, _FAILURE) for label, name in name_of.items()}
    names = [name_of[label] if n else None for label, n in zip(keys, counts, strict=True)]
    return _assemble(codes, names, meanings)


def _key(value: object) -> str:
    return UNKNOWN if value is None or key(value) in _BLANKS else key(value)


def _given_meanings(options: Mapping[str, LabelOption]) -> dict[str, tuple[str, str]]:
    """For each label that an option names, that option and the user's spelling."""
    given: dict[str, tuple[str, str]] = {}
    for meaning, value in options.items():
        if value is None:
            continue
        for label in (
            [value] if isinstance(value, str) or not isinstance(value, Iterable) else value
        ):
            other, _ = given.setdefault(_key(label), (meaning, as_label(label)))
            if other != meaning:
                raise DataError(
                    f"The label '{as_label(label)}' is given with both --{other} and --{meaning}. "
                    "A label has one meaning: take it out of one of them."
                )
    return given


def _cells(table: Table, columns: Columns, meaning_of: dict[str, str]) -> tuple[Ints, list[str]]:
    """The event column as codes into its distinct texts."""
    if columns.event is None:
        return np.zeros(len(table), dtype=np.int8), [_FAILURE]
    cells = table.labels(columns.event)
    texts = ["", *(as_label(text) for text in cells.categories)]
    codes = cells.codes + np.int32(1)
    if columns.observed:
        flags = table.labels(columns.observed)
        censored = np.array([key(flag) == "0" for flag in flags.categories] + [False])[flags.codes]
        # The paper's c = 0 ends observation, whatever stands in y.
        no_end = np.array([meaning_of.get(_key(text)) != "end" for text in texts])
        codes[censored & no_end[codes]] = len(texts)
        texts.append("censored")
        meaning_of.setdefault("censored", "end")
    return codes, texts


def _assemble(codes: Ints, names: list[str | None], meanings: Mapping[str, str]) -> Labels:
    """Labels from the name for each code. Codes may share a name; an unused one has None."""
    ordered = sorted({name for name in names if name is not None}, key=natural_order)
    recode = pd.Categorical(names, categories=ordered).codes
    values = pd.Categorical.from_codes(recode[codes], ordered, validate=False)
    return Labels(values, tuple(meanings[name] for name in ordered))


def question_labels(
    table: Table, columns: Columns, labels: Labels, machine: Ints, time: Floats, *, explained: bool
) -> None:
    """Warn of labels that count as failures and may be none. ``explained``: options gave roles."""
    failures = labels.counts(_FAILURE)
    suspects: dict[str, list[str]] = {}
    for label in failures:
        text = "" if label.startswith("-") else words(label)
        fits = [meaning for meaning, like in _LOOKS_LIKE.items() if re.search(like, text)]
        # A suspension is a part of a vehicle too, but only the end of observation is always last.
        if "suspension" in text and not _always_last(labels.values == label, machine, time):
            continue
        if fits and not re.search(_REPAIR, text):
            suspects.setdefault(fits[-1], []).append(label)
    for meaning, names in suspects.items():
        found = [f"'{label}' ({counted(failures[label], 'row')})" for label in names]
        warn(
            f"{table.name}: counted as failures, but may be none: {listed(found)}. Give such a "
            f"label with --{meaning}, as in --{meaning} '{names[0]}', or leave its rows out with "
            "--ignore."
        )
    codes = {label for label in failures if re.fullmatch(r"[+-]?\d+", label)}
    alike: dict[str, list[str]] = {}
    for label in failures:
        alike.setdefault(label if label in codes else words(label), []).append(f"'{label}'")
    if groups := [" and ".join(group) for group in alike.values() if len(group) > 1]:
        warn(
            f"{table.name}: labels that differ only by punctuation or accents are counted as "
            f"different failure types: {listed(groups)}. If they are one type, spell it in one way."
        )
    if len(codes) == len(failures) > 1 and not explained:
        warn(
            f"{table.name}: column '{columns.event}' holds numeric codes, and each of "
            f"{listed(list(failures))} is counted as a type of failure. If one stands for a "
            "visit, an overhaul or the end of observation, give it with --maintenance, "
            "--catastrophic or --end."
        )
    if columns.event not in columns.guessed or len(failures) < len(labels.meanings):
        return
    if _ORDER_STATES & {key(label) for label in failures}:
        looks = "the state of a work order"
    elif len(failures) > 1 and _one_per_machine(labels.values.codes, machine):
        looks = "the type of machine, as it never changes within one"
    else:
        return
    warn(
        f"{table.name}: column '{columns.event}' is read as the type of failure, but looks like "
        f"{looks} ({listed(list(failures))}). Name the right column with --event-col, or say "
        "--event-col none."
    )


def _always_last(rows: Bools, machine: Ints, time: Floats) -> bool:
    last = np.full(machine.max() + 1, -np.inf)
    np.maximum.at(last, machine, time)
    return bool((time[rows] == last[machine[rows]]).all())


def _one_per_machine(codes: Ints, machine: Ints) -> bool:
    last = np.zeros(machine.max() + 1, dtype=codes.dtype)
    last[machine] = codes
    return bool(np.bincount(machine).max() > 1 and (last[machine] == codes).all())


def name_joint_failures(
    labels: Labels, joint: Mapping[str, Iterable[Label]] | None, source: str
) -> tuple[Labels, dict[str, tuple[str, ...]]]:
    """Check ``--joint``, and give all rows that hold one joint failure's total the same label."""
    names = list(labels.values.categories)
    meanings = dict(zip(names, labels.meanings, strict=True))
    name_of = _given_joints(joint, meanings, source)
    given = set(name_of.values())
    minor = {key(n): n for n in names if meanings[n] == _FAILURE and n not in given}
    renamed: dict[str, str] = {}
    for name in minor.values():
        pieces = [key(piece) for piece in name.split("+")]
        if len(set(pieces)) == len(pieces) > 1 and all(piece in minor for piece in pieces):
            parts = tuple(sorted((minor[piece] for piece in pieces), key=natural_order))
            if (new := name_of.setdefault(parts, "+".join(parts))) != name:
                renamed[name] = new
    if renamed:
        changes = [f"'{old}' as '{new}'" for old, new in renamed.items()]
        note(f"Read {counted(len(renamed), 'label')} of joint failures anew: {listed(changes)}.")
        meanings |= dict.fromkeys(renamed.values(), _FAILURE)
        labels = _assemble(labels.values.codes, [renamed.get(n, n) for n in names], meanings)
    return labels, {name: parts for parts, name in name_of.items()}


def _given_joints(
    joint: Mapping[str, Iterable[Label]] | None, meanings: dict[str, str], source: str
) -> dict[tuple[str, ...], str]:
    """The name that the user gives to each set of parts, both spelled as in the log."""
    if joint is None:
        return {}
    spelled = {key(label): label for label in meanings}
    joint_keys = [key(name) for name in joint]
    name_of: dict[tuple[str, ...], str] = {}
    for given, value in joint.items():
        pieces = value if isinstance(value, Iterable) else [value]
        pieces = value.split("+") if isinstance(value, str) else list(pieces)
        option = f"--joint {given}={'+'.join(map(str, pieces))}"
        name, *found = (spelled.setdefault(key(p), as_label(p)) for p in (given, *pieces))
        parts = tuple(sorted(set(found), key=natural_order))
        if len(parts) < max(len(found), 2) or "" in (name, *parts):
            raise DataError(
                f"{option}: give a name and two or more different failure types, as in f3=f1+f2."
            )
        for label in (name, *parts):
            if meanings.get(label, _FAILURE) != _FAILURE:
                raise DataError(
                    f"{option}: '{label}' is a label of --{meanings[label]}. A joint failure and "
                    "its parts must be minor failures."
                )
        if nested := [part for part in parts if key(part) in joint_keys]:
            raise DataError(
                f"{option}: '{nested[0]}' is itself the name of a joint failure. List single "
                "failure types as the parts, and give the whole another name."
            )
        if parts in name_of or joint_keys.count(key(name)) > 1:
            raise DataError(f"{option} repeats another --joint. Name each joint failure once.")
        if absent := [part for part in parts if part not in meanings]:
            offer = choices(absent[0], [n for n in meanings if meanings[n] == _FAILURE])
            warn(f"{option}: no row of {source} has the label '{absent[0]}'. {offer}")
        name_of[parts] = name
    return name_of
