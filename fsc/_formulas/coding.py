"""Choosing a formula's columns from a fleet's values, as R would."""

import re
from collections.abc import Mapping, Sequence
from math import prod

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._errors import DataError, ModelError
from fsc._formulas.curves import Curve, fit_curve
from fsc._formulas.design import Column, Design, check_cells, finite_numbers, level_codes
from fsc._formulas.expression import compile_expression, unquoted
from fsc._formulas.formula import Formula, Term, term_name
from fsc._words import as_label, listed, natural_order

RANDOM_LEVELS = 5_000
UNSEEN = "(new)"

# An expression, its level or the number of its column, and whether that is against a base level.
_Factor = tuple[str, str | None, bool]


def code_formula(
    formula: Formula, frame: pd.DataFrame, *, offsets: bool = False, random: bool = False
) -> Design:
    """Choose the columns for ``formula`` from the values in ``frame``.

    A caller that applies ``offsets``, or shrinks ``random`` factors, says so. They are refused
    otherwise, since to ignore either gives a wrong number.
    """
    shifts, groups = formula.expressions("offset"), formula.expressions("random")
    if refused := [*([] if offsets else shifts), *([] if random else groups)]:
        raise ModelError(
            f"{term_name((refused[0],))} cannot be used in this formula. Offsets and random "
            "factors are for --failures, --overhauls and --costs."
        )
    terms = [term for term in formula.terms if term[0] not in (*shifts, *groups)]
    texts = formula.expressions("plain", "factor", "random")
    levels = {text: found for text in texts if (found := _levels(text, frame))}
    curves = {
        text: fit_curve(request, finite_numbers(text, frame), term_name((text,)))
        for text in formula.expressions("curve")
        if (request := compile_expression(text).curve)
    }
    widths = {text: len(found) - 1.0 for text, found in levels.items()}
    widths |= {text: curve.width for text, curve in curves.items()}
    _check_width(sum(prod(widths.get(text, 1) for text in term) for term in terms))
    columns = [
        Column(
            ":".join(_factor_name(*factor) for factor in factors),
            tuple((text, level) for text, level, _ in factors),
        )
        for factors in _treatment_coding(terms, levels, curves)
    ]
    _check_width(len(columns))
    check_cells(len(frame), len(columns))
    for text in groups:
        columns += _random_columns(text, levels)
    return Design(tuple(columns), levels, curves, tuple(shifts), formula.source)


def _check_width(columns: float) -> None:
    cure = "Write a factor with many levels as (1 | name), group rare levels, or use fewer terms."
    _limits.check_limit(columns, _limits.MODEL_COLUMNS, "model columns", cure)


def _random_columns(text: str, levels: Mapping[str, tuple[str, ...]]) -> list[Column]:
    variables = compile_expression(text).variables
    for other in map(compile_expression, levels):
        if other.kind != "random" and other.is_variable and other.variables == variables:
            raise ModelError(
                f"'{variables[0]}' is both a plain factor and a random one. Keep one of them."
            )
    name = ":".join(variables)
    return [
        Column(f"{name}[{UNSEEN if level is None else level}]", ((text, level),))
        for level in (*levels[text], None)
    ]


def _factor_name(text: str, level: str | None, against_base: bool) -> str:
    expression = compile_expression(text)
    name = term_name((text,))
    if expression.is_variable and not expression.curve:
        name = expression.variables[0] if expression.is_factor else unquoted(text)
    return name if level is None else f"{name}[{'T.' * against_base}{level}]"


def _treatment_coding(
    terms: Sequence[Term], levels: Mapping[str, tuple[str, ...]], curves: Mapping[str, Curve]
) -> list[list[_Factor]]:
    """The factors of each column. formulaic decides which of them lose their base level."""
    texts = list(dict.fromkeys(text for term in terms for text in term))
    names = [":".join(f"v{texts.index(text)}" for text in term) for term in terms]
    if levels.keys() & texts:
        from formulaic import model_matrix

        # Two levels stand for all: the second for every level but the base.
        sample = pd.DataFrame(
            {
                f"v{i}": pd.Categorical(["base", "rest"]) if text in levels else [0.0, 1.0]
                for i, text in enumerate(texts)
            }
        )
        names = list(model_matrix(" + ".join(names), sample, context={}).columns)[1:]
    coded = []
    for name in names:
        columns: list[list[_Factor]] = [[]]
        for i, reduced, which in re.findall(r"v(\d+)(?:\[(T\.)?(\w+)\])?", name):
            text = texts[int(i)]
            own: Sequence[str | None] = [None]
            if which:
                own = levels[text][:1] if which == "base" else levels[text][1:]
            elif text in curves:
                own = [str(k + 1) for k in range(curves[text].width)]
            columns = [[*c, (text, level, bool(reduced))] for level in own for c in columns]
        coded += columns
    return coded


def _levels(text: str, frame: pd.DataFrame) -> tuple[str, ...]:
    expression = compile_expression(text)
    values = expression.evaluate(frame)
    if values.dtype != object and expression.kind == "plain":
        return ()
    name = term_name((text,))
    found = pd.unique(values)
    if pd.isna(found).any():
        raise DataError(f"'{name}' has blanks. Fill them in, or leave it out of the formula.")
    if expression.kind == "random":
        cure = "Group them; for each machine's own level use --frailty."
        _limits.check_limit(len(found), RANDOM_LEVELS, f"levels of {name}", cure)
    else:
        _check_width(len(found) - 1)
    dtype = frame[expression.variables[0]].dtype
    if expression.is_variable and isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        present = {as_label(value) for value in found}
        levels = [a for a in dict.fromkeys(map(as_label, dtype.categories)) if a in present]
    elif values.dtype == object:
        levels = sorted({as_label(value) for value in found}, key=natural_order)
    else:
        levels = [as_label(value) for value in np.sort(found)]
    if expression.kind == "plain":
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
