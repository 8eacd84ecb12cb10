"""A formula's coding: plain data that turns covariates into model columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fsc import _limits
from fsc._arrays import Bools, Floats, Ints
from fsc._errors import DataError, ModelError
from fsc._formulas.curves import Curve, curve_from_json
from fsc._formulas.expression import compile_expression
from fsc._formulas.formula import Formula, Source, Term, term_name
from fsc._json import Json, json_texts
from fsc._words import as_label, choices, key, listed

if TYPE_CHECKING:
    from scipy.sparse import csr_array

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Column:
    """A product of expressions: numbers, the indicator of a level, or one column of a curve.

    A random factor has a column for each level, and a last one, without a level, for all others.
    """

    name: str
    factors: tuple[tuple[str, str | None], ...]

    @property
    def term(self) -> Term:
        return tuple(text for text, _ in self.factors)


@dataclass(frozen=True)
class Design:
    """The columns of one part of the model, without its constant. Random factors come last."""

    columns: tuple[Column, ...] = ()
    # The levels of each categorical expression, base level first.
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    curves: Mapping[str, Curve] = field(default_factory=dict)
    offsets: tuple[str, ...] = ()
    source: Source | None = field(default=None, compare=False)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def formula(self) -> Formula:
        terms = dict.fromkeys(column.term for column in self.columns)
        return Formula((*terms, *((text,) for text in self.offsets)), self.source)

    @property
    def variables(self) -> list[str]:
        return self.formula.variables

    @cached_property
    def random(self) -> dict[str, slice]:
        """The columns of each random factor, such as ``(1 | customer)``."""
        texts = self.formula.expressions("random")
        widths = [len(self.levels[text]) + 1 for text in texts]
        ends = (len(self.columns) - sum(widths) + np.cumsum(widths)).tolist()
        return {t: slice(end - n, end) for t, n, end in zip(texts, widths, ends, strict=True)}

    @cached_property
    def fixed(self) -> "Design":
        """The design without its random factors."""
        return self.keep(column.term[0] not in self.random for column in self.columns)

    def keep(self, wanted: Iterable[bool] | Bools) -> "Design":
        """These columns and the offsets. A random factor stays or goes whole."""
        columns = tuple(column for column, kept in zip(self.columns, wanted, strict=True) if kept)
        used = {text for column in columns for text in column.term}
        levels = {text: values for text, values in self.levels.items() if text in used}
        curves = {text: curve for text, curve in self.curves.items() if text in used}
        return replace(self, columns=columns, levels=levels, curves=curves)

    def with_fixed(self, fixed: "Design") -> "Design":
        """The columns and offsets of ``fixed``, and this design's random factors."""
        columns = fixed.columns + self.columns[len(self.fixed.columns) :]
        levels = {**fixed.levels, **{text: self.levels[text] for text in self.random}}
        return replace(fixed, columns=columns, levels=levels)

    def matrix(self, frame: pd.DataFrame) -> Floats:
        """Every column on every row. The offset is not among them: see ``predictor``."""
        check_cells(len(frame), len(self.columns))
        values: dict[str, np.ndarray] = {}
        matrix = np.zeros((len(frame), len(self.columns)), order="F")
        for j, column in enumerate(self.fixed.columns):
            matrix[:, j] = 1.0
            for text, level in column.factors:
                if text not in values:
                    values[text] = self._evaluate(text, frame)
                if level is None:
                    matrix[:, j] *= values[text]
                elif text in self.curves:
                    matrix[:, j] *= values[text][:, int(level) - 1]
                else:
                    matrix[:, j] *= values[text] == self.levels[text].index(level)
        for positions in self._random_positions(frame):
            matrix[np.arange(len(frame)), positions] = 1.0
        return matrix

    def indicators(self, frame: pd.DataFrame) -> "csr_array":
        """The columns of ``matrix`` that belong to random factors, as a sparse matrix."""
        from scipy.sparse import csr_array

        first = len(self.fixed.columns)
        columns = np.array(self._random_positions(frame), dtype=np.int64).ravel() - first
        rows = np.tile(np.arange(len(frame)), len(self.random))
        shape = len(frame), len(self.columns) - first
        return csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)

    def offset(self, frame: pd.DataFrame) -> Floats:
        """The sum of the ``offset()`` terms on each row."""
        return sum((finite_numbers(text, frame) for text in self.offsets), np.zeros(len(frame)))

    def predictor(self, frame: pd.DataFrame, effects: Floats) -> Floats:
        """``offset + matrix @ effects``, at a cost that does not grow with the random levels."""
        total = self.offset(frame) + self.fixed.matrix(frame) @ effects[: len(self.fixed.columns)]
        for positions in self._random_positions(frame):
            total += effects[positions]
        return total

    def _random_positions(self, frame: pd.DataFrame) -> list[Ints]:
        return [own.start + self._evaluate(text, frame) for text, own in self.random.items()]

    def _evaluate(self, text: str, frame: pd.DataFrame) -> np.ndarray:
        if text in self.levels:
            values, name = compile_expression(text).evaluate(frame), term_name((text,))
            return level_codes(values, self.levels[text], name, allow_unseen=text in self.random)
        numbers = finite_numbers(text, frame)
        return self.curves[text].columns(numbers) if text in self.curves else numbers

    def to_json(self) -> Json:
        entry: Json = {
            "columns": [
                {"name": c.name, "factors": [{"expression": a, "level": b} for a, b in c.factors]}
                for c in self.columns
            ],
            "levels": dict(self.levels),
        }
        if self.curves:
            entry["curves"] = {text: curve.to_json() for text, curve in self.curves.items()}
        if self.offsets:
            entry["offsets"] = list(self.offsets)
        if self.source:
            entry["source"] = self.source.to_json()
        return entry

    @classmethod
    def from_json(cls, entry: Json) -> "Design":
        design = cls(
            tuple(
                Column(c["name"], tuple((f["expression"], f["level"]) for f in c["factors"]))
                for c in entry["columns"]
            ),
            {text: json_texts(values) for text, values in entry["levels"].items()},
            {text: curve_from_json(curve) for text, curve in entry.get("curves", {}).items()},
            json_texts(entry.get("offsets", [])),
            Source.from_json(entry["source"]) if "source" in entry else None,
        )
        design._check_columns()
        return design

    def _check_columns(self) -> None:
        known = {text: set(levels) for text, levels in self.levels.items()}
        for text in self.formula.expressions("curve"):
            known[text] = {str(k + 1) for k in range(self.curves[text].width)}
        for text, level in (factor for column in self.fixed.columns for factor in column.factors):
            if level not in known.get(text, [None]):
                raise ValueError(f"{level!r} is no level of {text}")
        for text, own in self.random.items():
            expected = [((text, level),) for level in (*self.levels[text], None)]
            if [column.factors for column in self.columns[own]] != expected:
                raise ValueError(f"the columns of {text} do not match its levels")
        if self.formula.expressions("offset") != list(self.offsets):
            raise ValueError("an offset is among the columns, or a column among the offsets")


def finite_numbers(text: str, frame: pd.DataFrame) -> Floats:
    """The values of an expression, or an error that says where it has none."""
    expression = compile_expression(text)
    values = expression.evaluate(frame)
    if values.dtype == object:
        raise DataError(
            f"'{term_name((text,))}' is a number in the model, but here it holds text such as "
            f"'{values[0]}'. Give it numbers."
        )
    if not np.isfinite(values).all():
        row = frame[list(expression.variables)][~np.isfinite(values)].iloc[0]
        where = ", ".join(f"{name} is {value}" for name, value in row.items())
        raise DataError(
            f"'{term_name((text,))}' has no finite value where {where}. Correct that value, "
            "or change the term."
        )
    return values


def level_codes(
    values: ArrayLike, levels: Sequence[str], name: str, *, allow_unseen: bool = False
) -> Ints:
    """The position of each value among ``levels``, or an error that names the unseen ones.

    With ``allow_unseen``, those get the position ``len(levels)``.
    """
    codes, found = pd.factorize(values, use_na_sentinel=False)
    exact, loose = _positions(tuple(levels))
    labels = [value if value in exact else as_label(value) for value in found]
    positions = [exact[a] if a in exact else loose.get(key(a), len(levels)) for a in labels]
    unseen = [label for label, i in zip(labels, positions, strict=True) if i == len(levels)]
    if unseen and not allow_unseen:
        raise DataError(
            f"'{name}' has the level {listed([f'{v!r}' for v in unseen])}, which the model has not "
            f"seen. {choices(unseen[0], levels)} Or refit on a log that has this level."
        )
    return np.array(positions, dtype=np.int32)[codes]


@lru_cache(maxsize=64)
def _positions(levels: tuple[str, ...]) -> tuple[dict[str, int], dict[str, int]]:
    exact = {level: i for i, level in enumerate(levels)}
    return exact, {key(level): i for level, i in exact.items()}


def check_cells(rows: int, columns: float) -> None:
    cure = "Group rare levels, round continuous covariates, or use fewer terms."
    _limits.check_limit(rows * columns, _limits.DESIGN_CELLS, "cells of a model matrix", cure)


def independent_columns(matrix: Floats) -> np.ndarray:
    """Mark each column that is no combination of the constant and the columns before it."""
    kept = np.ptp(matrix, axis=0) > 1e-12 * np.abs(matrix).max(axis=0, initial=0)
    centred = matrix - matrix.mean(axis=0)
    centred /= np.where(kept, np.linalg.norm(centred, axis=0), 1.0)
    residual = centred.T @ centred
    for j in np.flatnonzero(kept):
        kept[j] = residual[j, j] > 1e-11
        if kept[j]:
            rest = slice(j + 1, None)
            residual[rest, rest] -= np.outer(residual[rest, j], residual[j, rest] / residual[j, j])
    return kept


def require_independent(design: Design, matrix: Floats, option: str) -> None:
    kept = independent_columns(matrix)
    if not kept.all():
        names = [repr(name) for name, ok in zip(design.names, kept, strict=True) if not ok]
        raise ModelError(
            f"{option}: {listed(names)} is constant, or collinear with the terms before it, so its "
            "effect cannot be estimated. Take it out of the formula, or merge levels."
        )
