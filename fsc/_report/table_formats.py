"""Tables as Markdown and LaTeX."""

import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from fsc._errors import FscError
from fsc._model.model import Model
from fsc._report.text import level_text, number
from fsc._words import choices

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, the line break before it would take these as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "−": "$-$",
    "×": r"$\times$",
}
# An underscore inside a word is no emphasis, and column names are full of them.
_MARKDOWN = re.compile(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])")


def format_table(
    source: pd.DataFrame | Model | Mapping[str, Model], format: str = "markdown", *, digits: int = 4
) -> str:
    """A table as Markdown or LaTeX source, in which all text stays text.

    Args:
        source: A data frame, with its index unless that only numbers the rows; a model, for its
            parameter table; or models by name, for estimates and standard errors side by side.
        format: ``markdown``, or ``latex`` for a ``tabular`` that needs the package booktabs.
        digits: Significant digits. The whole part of a number is never rounded.
    """
    writers = {"markdown": _markdown, "latex": _latex}
    if format not in writers:
        raise FscError(f"The format is {format!r}. {choices(format, writers)}")
    if not isinstance(digits, Integral) or not 1 <= digits <= 17:
        raise FscError(f"digits is {digits!r}. Give a whole number from 1 to 17.")
    if isinstance(source, Model):
        source = source.summary
    if isinstance(source, pd.DataFrame):
        if any(source.index.names) or source.index.dtype.kind != "i":
            names = [name or "" for name in source.index.names]
            source = source.reset_index(names=names, allow_duplicates=True)
        right = [dtype.kind in "fiu" for dtype in source.dtypes]
    elif isinstance(source, Mapping) and {type(model) for model in source.values()} == {Model}:
        source = _side_by_side(source, digits)
        right = [position > 1 for position in range(source.shape[1])]
    else:
        raise FscError(
            "format_table takes a data frame, a model, or models by name as in {'flat': model}."
        )
    rows = [[_cell(value, digits) for value in row] for row in source.itertuples(index=False)]
    return writers[format]([[_cell(name, digits) for name in source.columns], *rows], right)


def _side_by_side(models: Mapping[str, Model], digits: int) -> pd.DataFrame:
    cells: dict[str, dict[str, list[str]]] = {}
    for position, model in enumerate(models.values()):
        for row in model.summary.itertuples():
            own = cells.setdefault(row.component, {}).setdefault(row.term, [""] * len(models))
            error = f" ({number(row.std_error, max(digits - 1, 1))})" if row.std_error > 0 else ""
            own[position] = number(row.estimate, digits) + error
    rows = [(part, term, *own) for part, terms in cells.items() for term, own in terms.items()]
    return pd.DataFrame(rows, columns=["component", "term", *models])


def _cell(value: Any, digits: int) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, Integral | np.bool_):
        return str(value)
    if isinstance(value, Real):
        return number(float(value), digits) if np.isfinite(float(value)) else level_text(value)
    return " ".join(str(value).split())


def _markdown(rows: list[list[str]], right: list[bool]) -> str:
    def escape(text: str) -> str:
        text = _MARKDOWN.sub(r"\\\g<0>", text).replace("−", "-")
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    rows = [[escape(text) for text in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["-" * (w - 1) + (":" if r else "-") for w, r in zip(widths, right, strict=True)]
    lines = [
        [t.rjust(w) if r else t.ljust(w) for t, w, r in zip(row, widths, right, strict=True)]
        for row in (rows[0], rule, *rows[1:])
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _latex(rows: list[list[str]], right: list[bool]) -> str:
    table = str.maketrans(_LATEX)
    header, *body = (" & ".join(text.translate(table) for text in row) + r" \\" for row in rows)
    begin = rf"\begin{{tabular}}{{{''.join('r' if r else 'l' for r in right)}}}"
    lines = [begin, r"\toprule", header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"
