"""R-style right-hand sides, parsed into terms by formulaic."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fsc._errors import ModelError
from fsc._formulas.expression import (
    PLACEHOLDER,
    QUOTED_NAME,
    STRING,
    compile_expression,
    quoted,
    unquoted,
)
from fsc._formulas.history_terms import AGE, History, parse_history
from fsc._words import choices, find

Term = tuple[str, ...]  # The expressions that are multiplied together.

_HISTORY_CALL = rf"(?:had|count|overhauled)\s*\((?:{STRING}|{QUOTED_NAME}|\([^()]*\)|[^()])*\)"


@dataclass(frozen=True)
class Formula:
    """The terms of a right-hand side. The constant is always there and is not among them."""

    terms: tuple[Term, ...] = ()

    @property
    def variables(self) -> list[str]:
        found = (name for term in self.terms for name in term_variables(term))
        return list(dict.fromkeys(found))

    def __str__(self) -> str:
        return " + ".join(term_name(term) for term in self.terms) or "1"


def term_variables(term: Term) -> list[str]:
    return [name for text in term for name in compile_expression(text).variables]


def term_name(term: Term) -> str:
    """The term as users write it: history covariates need no backticks."""

    def bare(match: re.Match[str]) -> str:
        name = unquoted(match[0])
        return name if parse_history(name) or name == AGE else match[0]

    return ":".join(re.sub(QUOTED_NAME, bare, text) for text in term)


def parse_formula(
    text: str | None,
    names: Sequence[str] | None,
    resolve: Callable[[History], History] = lambda item: item,
) -> Formula:
    """Parse ``text`` over the columns ``names``; None takes every name as it is written."""
    if text is not None and not isinstance(text, str):
        raise ModelError(f"A formula is text, such as 'country + log(load)', not {text!r}.")
    text = unicodedata.normalize("NFC", text or "").strip().removeprefix("~").strip()
    if text in ("", "1"):
        return Formula()
    from formulaic import Formula as Parsed
    from formulaic import SimpleFormula
    from formulaic.errors import FormulaicError

    if re.search("[~|]", re.sub(f"{QUOTED_NAME}|{STRING}", "", text)):
        raise ModelError(f"The formula '{text}' has two sides. Give the right-hand side alone.")
    source, variables = _hide_names(text, names, resolve)
    try:
        parsed = Parsed(source)
        if not isinstance(parsed, SimpleFormula):
            raise SyntaxError
    except (FormulaicError, SyntaxError, ValueError, KeyError):
        raise ModelError(
            f"Cannot read the formula '{text}'. Join terms with +, as in "
            "'country + log(load) + had(f3)'; put an unusual name between backticks."
        ) from None
    if "1" not in [str(term) for term in parsed]:
        raise ModelError(
            f"The formula '{text}' removes the constant, which every part of the model needs. "
            "Take out the '- 1' or '0'."
        )
    terms = [
        tuple(
            PLACEHOLDER.sub(lambda match: quoted(variables[int(match[1])]), factor.expr)
            for factor in term.factors
        )
        for term in parsed
        if str(term) != "1"
    ]
    for term in terms:
        term_variables(term)  # Refuses whatever is not on the list of functions.
    return Formula(tuple(terms))


def _reads_as_terms(name: str, names: Sequence[str]) -> bool:
    pieces = re.split(r"[-+*/:]", name)
    return len(pieces) > 1 and all(find(piece, names) for piece in pieces)


def _hide_names(
    text: str, names: Sequence[str] | None, resolve: Callable[[History], History]
) -> tuple[str, list[str]]:
    """Put a plain identifier in place of each column and history covariate."""
    # A name with spaces needs no backticks, unless it could also be read as several terms.
    awkward = [
        re.escape(name)
        for name in sorted(names or (), key=len, reverse=True)
        if not name.isidentifier()
        and re.search(r"[^\W\d]", name)
        and not _reads_as_terms(name, names or ())
    ]
    variable = "|".join(
        [
            _HISTORY_CALL,
            r"\bage\s*\(\s*\)",
            QUOTED_NAME,
            *(rf"(?<!\w){name}(?!\w)" for name in awkward),
            r"\b[^\W\d]\w*\b(?!\s*(?:\(|=(?!=)))",
        ]
    )
    variables: list[str] = []

    def hide(match: re.Match[str]) -> str:
        if match["name"] is None:
            return match[0]
        written = unquoted(match["name"])
        if item := parse_history(written):
            name: str | None = resolve(item).name
        elif "".join(written.lower().split()) == AGE:
            name = AGE
        else:
            name = written if names is None else find(written, names)
        if name is None:
            raise ModelError(
                f"The formula '{text}' names '{written}', which is no covariate in the data. "
                f"{choices(written, names or ())}"
            )
        if name not in variables:
            variables.append(name)
        return f"_v{variables.index(name)}_"

    pattern = rf"(?P<name>{variable})|{STRING}|\d[\d.]*(?:e[+-]?\d+)?"
    return re.sub(pattern, hide, text, flags=re.IGNORECASE), variables
