"""A formula's coding: plain data that turns covariates into model columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._arrays import Floats
from fsc._errors import DataError, ModelError
from fsc._formulas.expression import compile_expression, unquoted
from fsc._formulas.formula import Formula, Term, term_name
from fsc._json import Json, json_texts
from fsc._words import as_label, choices, key, listed, natural_order

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Column:
    """A product of expressions, each a number or the indicator of one level."""

    name: str
    factors: tuple[tuple[str, str | None], ...]

    @property
    def term(self) -> Term:
        return tuple(text for text, _ in self.factors)


@dataclass(frozen=True)
class Design:
    """The columns of one part of the model, without its constant."""

    columns: tuple[Column, ...] = ()
    # The levels of each categorical expression, base level first.
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def formula(self) -> Formula:
        return Formula(tuple(dict.fromkeys(column.term for column in self.columns)))

    @property
    def variables(self) -> list[str]:
        return self.formula.variables

    def keep(self, wanted: Any) -> "Design":
        columns = tuple(column for column, kept in zip(self.columns, wanted, strict=True) if kept)
        used = {text for column in columns for text in column.term}
        levels = {text: values for text, values in self.levels.items() if text in used}
        return replace(self, columns=columns, levels=levels)

    def matrix(self, frame: pd.DataFrame) -> Floats:
        _check_size(len(frame), len(self.columns))
        values: dict[str, np.ndarray] = {}
        matrix = np.ones((len(frame), len(self.columns)), order="F")
        for j, column in enumerate(self.columns):
            for text, level in column.factors:
                if text not in values:
                    values[text] = self._evaluate(text, frame)
                if level is None:
                    matrix[:, j] *= values[text]
                else:
                    matrix[:, j] *= values[text] == self.levels[text].index(level)
        return matrix

    def _evaluate(self, text: str, frame: pd.DataFrame) -> np.ndarray:
        expression = compile_expression(text)
        values = expression.evaluate(frame)
        if text in self.levels:
            return level_codes(values, self.levels[text], term_name((text,)))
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

    def to_json(self) -> Json:
        return {
            "columns": [
                {"name": c.name, "factors": [{"expression": a, "level": b} for a, b in c.factors]}
                for c in self.columns
            ],
            "levels": dict(self.levels),
        }

    @classmethod
    def from_json(cls, entry: Json) -> "Design":
        levels = {text: json_texts(values) for text, values in entry["levels"].items()}
        columns = tuple(
            Column(c["name"], tuple((f["expression"], f["level"]) for f in c["factors"]))
            for c in entry["columns"]
        )
        for text, level in (factor for column in columns for factor in column.factors):
            if level not in levels.get(text, [None]):
                raise ValueError(f"{level!r} is no level of {text}")
        return cls(columns, levels)


def level_codes(values: Any, levels: Sequence[str], name: str) -> np.ndarray:
    """The position of each value among ``levels``, or an error that names the unseen ones."""
    codes, found = pd.factorize(values, use_na_sentinel=False)
    known = {key(level): i for i, level in enumerate(levels)}
    known |= {level: i for i, level in enumerate(levels)}
    positions = [known.get(as_label(value), known.get(key(value), -1)) for value in found]
    if unseen := [as_label(v) for v, i in zip(found, positions, strict=True) if i < 0]:
        raise DataError(
            f"'{name}' has the level {listed([f'{v!r}' for v in unseen])}, which the model has not "
            f"seen. {choices(unseen[0], levels)} Or refit on a log that has this level."
        )
    return np.array(positions, dtype=np.int32)[codes]


def code_formula(formula: Formula, frame: pd.DataFrame) -> Design:
    """Choose the columns for ``formula`` from the values in ``frame``, as R would."""
    texts = list(dict.fromkeys(text for term in formula.terms for text in term))
    levels = {text: found for text in texts if (found := _levels(text, frame))}
    if not levels:
        coded: list[Any] = [[(text, None, False) for text in term] for term in formula.terms]
    else:
        coded = _treatment_coding(formula, texts, levels)
    columns = tuple(
        Column(
            ":".join(_factor_name(*factor) for factor in factors),
            tuple((text, level) for text, level, _ in factors),
        )
        for factors in coded
    )
    _check_size(len(frame), len(columns))
    return Design(columns, levels)


def _factor_name(text: str, level: str | None, against_base: bool) -> str:
    expression = compile_expression(text)
    name = term_name((text,))
    if expression.is_variable:
        name = expression.variables[0] if expression.is_factor else unquoted(text)
    return name if level is None else f"{name}[{'T.' * against_base}{level}]"


def _treatment_coding(
    formula: Formula, texts: list[str], levels: Mapping[str, tuple[str, ...]]
) -> list[list[tuple[str, str | None, bool]]]:
    """Let formulaic decide which factors of each term lose their base level."""
    from formulaic import model_matrix

    width = sum(
        np.prod([len(levels[text]) - 1.0 for text in term if text in levels])
        for term in formula.terms
    )
    _check_size(0, float(width))
    # Two levels stand for all: the second for every level but the base.
    sample = pd.DataFrame(
        {
            f"v{i}": pd.Categorical(["base", "rest"]) if text in levels else [0.0, 1.0]
            for i, text in enumerate(texts)
        }
    )
    source = " + ".join(":".join(f"v{texts.index(t)}" for t in term) for term in formula.terms)
    coded = []
    for name in list(model_matrix(source, sample, context={}).columns)[1:]:
        columns: list[list[tuple[str, str | None, bool]]] = [[]]
        for i, reduced, which in re.findall(r"v(\d+)(?:\[(T\.)?(\w+)\])?", name):
            text = texts[int(i)]
            own: Sequence[str | None] = [None]
            if which:
                own = levels[text][:1] if which == "base" else levels[text][1:]
            columns = [[*c, (text, level, bool(reduced))] for level in own for c in columns]
        coded += columns
    return coded


def _levels(text: str, frame: pd.DataFrame) -> tuple[str, ...]:
    expression = compile_expression(text)
    values = expression.evaluate(frame)
    if values.dtype != object and not expression.is_factor:
        return ()
    name = term_name((text,))
    found = pd.unique(values)
    if pd.isna(found).any():
        raise DataError(f"'{name}' has blanks. Fill them in, or leave it out of the formula.")
    _check_size(0, len(found) - 1)
    if values.dtype == object:
        levels = sorted({as_label(value) for value in found}, key=natural_order)
    else:
        levels = [as_label(value) for value in np.sort(found)]
    if not expression.is_factor:
        _refuse_damaged_numbers(name, levels)
    if len(levels) < 2:
        raise ModelError(
            f"'{name}' has the one level '{levels[0]}', so it has no effect to estimate. "
            "Leave it out of the formula."
        )
    if expression.base is not None:
        levels.insert(0, levels.pop(level_codes(np.array([expression.base]), levels, name)[0]))
    return tuple(levels)


def _refuse_damaged_numbers(name: str, levels: list[str]) -> None:
    words = [level for level in levels if not re.fullmatch(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?", level)]
    is_code = any(re.match(r"0\d", level) for level in levels)
    if words and len(words) < len(levels) / 2 and not is_code:
        raise DataError(
            f"The column '{name}' holds numbers, but also the text {listed([*map(repr, words)])}. "
            f"Correct those cells, or write C({name}) to use it as a factor."
        )


def _check_size(rows: int, columns: float) -> None:
    cure = "Group rare levels, round continuous covariates, or use fewer terms."
    _limits.check_limit(columns, _limits.MODEL_COLUMNS, "model columns", cure)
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
