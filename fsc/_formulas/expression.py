"""The arithmetic inside a formula's terms. It is interpreted here and never run as Python."""

import ast
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from fsc._errors import ModelError
from fsc._words import as_label

_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "I": (1, lambda x: x),
    "abs": (1, np.abs),
    "exp": (1, np.exp),
    "log": (1, np.log),
    "log10": (1, np.log10),
    "log1p": (1, np.log1p),
    "log2": (1, np.log2),
    "pmax": (2, np.maximum),
    "pmin": (2, np.minimum),
    "sqrt": (1, np.sqrt),
}
_AS_FACTOR = ("C", "factor")
FUNCTION_NAMES = (*_FUNCTIONS, *_AS_FACTOR, "had", "count", "overhauled")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_LONGEST = 500
PLACEHOLDER = re.compile(r"\b_v(\d+)_\b")
STRING = r"""(?:"[^"]*"|'[^']*')"""
QUOTED_NAME = r"`(?:[^`]|``)+`"


def quoted(name: str) -> str:
    return name if name.isidentifier() else "`" + name.replace("`", "``") + "`"


def unquoted(text: str) -> str:
    return text[1:-1].replace("``", "`") if text.startswith("`") else text


@dataclass(frozen=True)
class Expression:
    """One factor of a term, such as ``log(`load kg`)``. Build it with ``compile_expression``."""

    text: str
    variables: tuple[str, ...]
    is_factor: bool  # Wrapped in C(...).
    base: str | None
    _tree: ast.expr

    @property
    def is_variable(self) -> bool:
        return isinstance(self._tree, ast.Name)

    def evaluate(self, frame: pd.DataFrame) -> np.ndarray:
        """The values on each row: floats, or objects for a text variable."""
        with np.errstate(all="ignore"):
            values = self._value(self._tree, frame)
        return np.broadcast_to(values, len(frame))

    def _value(self, node: ast.expr, frame: pd.DataFrame) -> Any:
        if isinstance(node, ast.Constant):
            return node.value if isinstance(node.value, str) else np.float64(str(node.value))
        if isinstance(node, ast.Name):
            values = np.asarray(frame[self.variables[int(node.id[2:-1])]])
            return values.astype(float) if values.dtype.kind in "biuf" else values.astype(object)
        function, operands = _operation(node)
        arguments = [self._value(operand, frame) for operand in operands]
        is_text = [isinstance(v, str) or v.dtype == object for v in arguments]
        if any(is_text) and not (function in (np.equal, np.not_equal) and all(is_text)):
            raise ModelError(
                f"'{self.text}' does arithmetic on text. Use a text column by its name alone, "
                "or make it numbers."
            )
        return np.asarray(function(*arguments), dtype=float)


@lru_cache(maxsize=4096)
def compile_expression(text: str) -> Expression:
    """Parse ``text``, in which a name that is no identifier stands between backticks."""
    variables: list[str] = []

    def hide(match: re.Match[str]) -> str:
        if match[0] == "^":
            return "**"  # A power, as in R.
        if match["name"] is None:
            return match[0]
        if (name := unquoted(match["name"])) not in variables:
            variables.append(name)
        return f"_v{variables.index(name)}_"

    number = r"\d+\.?\d*(?:[eE][+-]?\d+)?"
    call_or_keyword = r"\w+(?=\s*(?:\(|=(?!=)))"
    source = re.sub(
        rf"{STRING}|\^|{number}|{call_or_keyword}|(?P<name>{QUOTED_NAME}|\w+)", hide, text
    )
    try:
        if len(source) > _LONGEST:
            raise SyntaxError
        tree = ast.parse(source.strip(), mode="eval").body
        is_factor, base = False, None
        if isinstance(tree, ast.Call) and getattr(tree.func, "id", None) in _AS_FACTOR:
            is_factor, base, tree = True, _base_level(tree), tree.args[0]
        _check(tree)
        if not variables:
            raise SyntaxError
    except (SyntaxError, ValueError, RecursionError):
        raise ModelError(
            f"'{text}' is not allowed in a formula. A term may use columns, numbers, arithmetic, "
            f"comparisons and these functions: {', '.join(FUNCTION_NAMES)}."
        ) from None
    return Expression(text, tuple(variables), is_factor, base, tree)


def _base_level(call: ast.Call) -> str | None:
    if len(call.args) != 1 or [word.arg for word in call.keywords] not in ([], ["base"]):
        raise SyntaxError
    return as_label(ast.literal_eval(call.keywords[0].value)) if call.keywords else None


def _operation(node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
    if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
        return _OPERATORS[type(node.op)], [node.left, node.right]
    if isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
        return _OPERATORS[type(node.op)], [node.operand]
    if isinstance(node, ast.Compare) and len(node.ops) == 1 and type(node.ops[0]) in _OPERATORS:
        return _OPERATORS[type(node.ops[0])], [node.left, node.comparators[0]]
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
        arguments, function = _FUNCTIONS.get(node.func.id, (-1, abs))
        if len(node.args) == arguments:
            return function, node.args
    raise SyntaxError


def _check(node: ast.expr) -> None:
    if isinstance(node, ast.Constant) and type(node.value) in (int, float, str):
        return
    if isinstance(node, ast.Name) and PLACEHOLDER.fullmatch(node.id):
        return
    for operand in _operation(node)[1]:
        _check(operand)
