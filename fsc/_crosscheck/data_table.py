"""One exported table of a fleet's intervals or events, with the columns of some formulas."""

import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from fsc._arrays import Ints, chunks, distinct_rows
from fsc._formulas.design import Column, Design
from fsc._formulas.expression import compile_expression
from fsc._formulas.formula import Source, term_name
from fsc._history.fleet import Fleet
from fsc._tables.write import write_csv
from fsc._words import as_label

Values: TypeAlias = np.ndarray | pd.Categorical
_ROWS_AT_ONCE = 250_000


class Picked:
    """``values[rows]``, which takes no memory until a part of it is asked for."""

    def __init__(self, values: Values, rows: Ints | None = None) -> None:
        self.values, self.rows = values, rows

    def __len__(self) -> int:
        return len(self.values if self.rows is None else self.rows)

    def __getitem__(self, part: slice) -> Values:
        return self.values[part if self.rows is None else self.rows[part]]


class DataTable:
    """Some of the fleet's instants, with the covariates and model columns of ``designs``."""

    def __init__(
        self, fleet: Fleet, instants: Ints, own: Mapping[str, Picked], designs: Iterable[Design]
    ) -> None:
        self._fleet, self._instants = fleet, instants
        self._columns = {"machine": Picked(fleet._machine_names(slice(None)), instants), **own}
        self._reserved = {*self._columns, "type", "component"}  # R reads the last two as text.
        # The header of each covariate, model column, random factor and sum of offsets.
        self.covariates: dict[str, str] = {}
        self.headers: dict[Column | str | tuple[str, ...], str] = {}
        self.texts: set[str] = set()  # The headers of the columns that hold text.
        done: list[Design] = []
        for design in designs:
            if not any(design == other and design.source == other.source for other in done):
                self._add_design(design)
                done.append(design)

    def __len__(self) -> int:
        return len(self._instants)

    def _add_design(self, design: Design) -> None:
        names = list(dict.fromkeys([*design.variables, *source_of(design).variables]))
        if not names:
            return
        codes, profiles = distinct_rows(self._fleet._variables(names).iloc[self._instants])
        codes = codes.astype(np.min_scalar_type(len(profiles)))

        def add(name: str, values: np.ndarray) -> str:
            return self._add(name, Picked(values, codes))

        for name in names:
            self.covariates[name] = add(name, np.asarray(profiles[name]))
        fixed = design.fixed
        for column, values in zip(fixed.columns, fixed.matrix(profiles).T, strict=True):
            self.headers[column] = add(column.name, values)
        for text in design.random:
            labels = map(as_label, compile_expression(text).evaluate(profiles))
            self.headers[text] = add(term_name((text,)), np.array([*labels], dtype=object))
        if design.offsets:
            self.headers[design.offsets] = add("offset", design.offset(profiles))

    def _add(self, name: str, new: Picked) -> str:
        while name in self._reserved or not self._same(self._columns.get(name, new), new):
            name += "_"
        if new.values.dtype == object:
            self.texts.add(name)
            new = Picked(pd.Categorical(new.values), new.rows)
        self._columns[name] = new
        return name

    def _same(self, first: Picked, second: Picked) -> bool:
        parts = chunks(len(self), _ROWS_AT_ONCE)
        return first is second or all(np.array_equal(first[at], second[at]) for at in parts)

    def frame(self, rows: slice = slice(None)) -> pd.DataFrame:
        return pd.DataFrame({name: own[rows] for name, own in self._columns.items()}, copy=False)

    def write(self, path: Path) -> None:
        header = _as_csv(self.frame(slice(0)))
        with open(path, "w", encoding="utf-8", newline="") as file:
            file.write(header)
            for rows in chunks(len(self), _ROWS_AT_ONCE):
                file.write(_as_csv(self.frame(rows))[len(header) :])


def _as_csv(frame: pd.DataFrame) -> str:
    text = io.StringIO(newline="")
    write_csv(frame, text)
    return text.getvalue()


def source_of(design: Design) -> Source:
    """The formula as the user wrote it, or else as the model spells it."""
    return design.source or design.formula.as_source()
