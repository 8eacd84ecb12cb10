"""The arithmetic inside a formula's terms. It is interpreted here and never run as Python."""

import ast
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd

from fsc._errors import ModelError
from fsc._words import as_label

_Operation = Callable[..., np.ndarray]
_FUNCTIONS: dict[str, tuple[int, _Operation]] = {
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
FUNCTION_NAMES = (
    *_FUNCTIONS,
    *_AS_FACTOR,
    "offset",
    "bs",
    "poly",
    "age",
    "had",
    "count",
    "overhauled",
)
_OPERATORS: dict[type, _Operation] = {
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
_WIDEST_CURVE = 30
_FLAGS = {"TRUE": True, "True": True, "T": True, "FALSE": False, "False": False, "F": False}
_RANDOM = re.compile(r"\(1 \| (.*)\)")
PLACEHOLDER = re.compile(r"\b_v(\d+)_\b")
STRING = r"""(?:"[^"]*"|'[^']*')"""
RAW_FLAG = r"\braw\s*=\s*\w+"  # TRUE and FALSE name no column there.
QUOTED_NAME = r"`(?:[^`]|``)+`"


def quoted(name: str) -> str:
    return name if name.isidentifier() else "`" + name.replace("`", "``") + "`"


def unquoted(text: str) -> str:
    return text[1:-1].replace("``", "`") if text.startswith("`") else text


@dataclass(frozen=True)
class CurveRequest:
    """The arguments of ``bs`` or ``poly``."""

    function: str
    width: int
    degree: int
    knots: tuple[float, ...] = ()
    raw: bool = False


Kind = Literal["plain", "factor", "random", "offset", "curve"]


@dataclass(frozen=True)
class Expression:
    """One factor of a term, such as ``log(`load kg`)``. Build it with ``compile_expression``."""

    text: str
    variables: tuple[str, ...]
    kind: Kind  # What is wrapped around the arithmetic: nothing, C(), (1 | ), offset(), or a curve.
    _tree: ast.expr
    base: str | None = None
    curve: CurveRequest | None = None

    @property
    def is_factor(self) -> bool:
        return self.kind == "factor"

    @property
    def is_variable(self) -> bool:
        return isinstance(self._tree, ast.Name)

    def evaluate(self, frame: pd.DataFrame) -> np.ndarray:
        """The values on each row: floats, or objects for a text variable."""
        if isinstance(self._tree, ast.Tuple):  # (1 | a:b) has a level for each pair.
            parts = [_labels(self._value(part, frame)) for part in self._tree.elts]
            return np.array([":".join(row) for row in zip(*parts, strict=True)], dtype=object)
        with np.errstate(all="ignore"):
            values = self._value(self._tree, frame)
        return np.broadcast_to(values, len(frame))

    def _value(self, node: ast.expr, frame: pd.DataFrame) -> np.ndarray:
        if isinstance(node, ast.Constant):
            return np.array(str(node.value), dtype=object if isinstance(node.value, str) else float)
        if isinstance(node, ast.Name):
            values = np.asarray(frame[self.variables[int(node.id[2:-1])]])
            return values.astype(float) if values.dtype.kind in "biuf" else values.astype(object)
        function, operands = _operation(node)
        arguments = [self._value(operand, frame) for operand in operands]
        is_text = [v.dtype == object for v in arguments]
        if any(is_text) and not (function in (np.equal, np.not_equal) and all(is_text)):
            raise ModelError(
                f"'{self.text}' does arithmetic on text. Use a text column by its name alone, "
                "or make it numbers."
            )
        return np.asarray(function(*arguments), dtype=float)


def _labels(values: np.ndarray) -> np.ndarray:
    codes, found = pd.factorize(values, use_na_sentinel=False)
    return np.array([as_label(value) for value in found], dtype=object)[codes]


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
    call_or_keyword = rf"{RAW_FLAG}|\w+(?=\s*(?:\(|=(?!=)))"
    source = re.sub(
        rf"{STRING}|\^|{number}|{call_or_keyword}|(?P<name>{QUOTED_NAME}|\w+)", hide, text
    )
    try:
        if len(source) > _LONGEST:
            raise SyntaxError
        if not variables:
            raise SyntaxError
        expression = _unwrap(text, tuple(variables), source.strip())
        tree = expression._tree
        for part in tree.elts if isinstance(tree, ast.Tuple) and _RANDOM.match(source) else [tree]:
            _check(part)
    except (SyntaxError, ValueError, RecursionError):
        raise ModelError(
            f"'{text}' is not allowed in a formula. A term may use columns, numbers, arithmetic, "
            f"comparisons and these functions: {', '.join(FUNCTION_NAMES)}."
        ) from None
    return expression


def _unwrap(text: str, variables: tuple[str, ...], source: str) -> Expression:
    if random := _RANDOM.fullmatch(source):
        tree = ast.parse(random[1].replace(":", ","), mode="eval").body
        if not all(isinstance(part, ast.Name) for part in getattr(tree, "elts", [tree])):
            raise ModelError(f"'{text}' must name columns after the bar, as in (1 | customer).")
        return Expression(text, variables, "random", tree)
    tree = ast.parse(source, mode="eval").body
    if isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) and tree.args:
        function, inner = tree.func.id, tree.args[0]
        if function in _AS_FACTOR:
            return Expression(text, variables, "factor", inner, base=_base_level(tree))
        if function == "offset" and len(tree.args) == 1 and not tree.keywords:
            return Expression(text, variables, "offset", inner)
        if function in ("bs", "poly"):
            return Expression(text, variables, "curve", inner, curve=_curve(text, function, tree))
    return Expression(text, variables, "plain", tree)


def _curve(text: str, function: str, call: ast.Call) -> CurveRequest:
    is_spline = function == "bs"
    known = ("df", "knots", "degree") if is_spline else ("degree", "raw")
    given: dict[str | None, ast.expr] = dict(zip(known[:1], call.args[1:], strict=False))
    given |= {word.arg: word.value for word in call.keywords}
    try:
        if len(given) != len(call.args) + len(call.keywords) - 1 or not {*given} <= {*known}:
            raise ValueError
        degree = ast.literal_eval(given["degree"]) if "degree" in given else 3 if is_spline else 1
        knots = _numbers(given["knots"]) if "knots" in given else ()
        width = ast.literal_eval(given["df"]) if "df" in given else degree + len(knots)
        raw = _FLAGS[ast.unparse(given["raw"])] if "raw" in given else False
        is_whole = type(width) is type(degree) is int
        if not (is_whole and 1 <= degree <= width <= _WIDEST_CURVE):
            raise ValueError
        if knots and width != degree + len(knots):
            raise ValueError
    except (ValueError, TypeError, KeyError):
        usage = (
            "bs(x, 4), bs(x, df=4, degree=2) or bs(x, knots=c(2, 5)), with df from the degree (3)"
            if is_spline
            else "poly(x, 2) or poly(x, 2, raw=TRUE), with a degree from 1"
        )
        raise ModelError(f"Cannot use '{text}'. Write {usage} to {_WIDEST_CURVE}.") from None
    return CurveRequest(function, width, degree, knots, raw)


def _numbers(node: ast.expr) -> tuple[float, ...]:
    """``5``, ``c(2, 5)`` or ``[2, 5]``, in rising order."""
    is_vector = isinstance(node, ast.Call) and ast.unparse(node.func) == "c" and not node.keywords
    items = getattr(node, "args" if is_vector else "elts", [node])
    return tuple(sorted({float(ast.literal_eval(item)) for item in items}))


def _base_level(call: ast.Call) -> str | None:
    if len(call.args) != 1 or [word.arg for word in call.keywords] not in ([], ["base"]):
        raise SyntaxError
    return as_label(ast.literal_eval(call.keywords[0].value)) if call.keywords else None


def _operation(node: ast.expr) -> tuple[_Operation, list[ast.expr]]:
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
