"""R-style right-hand sides, parsed into terms."""

import ast
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

from fsc._errors import FscError, ModelError
from fsc._formulas.expression import (
    PLACEHOLDER,
    QUOTED_NAME,
    RAW_FLAG,
    STRING,
    Kind,
    compile_expression,
    quoted,
    unquoted,
)
from fsc._formulas.history_terms import AGE, History, parse_history
from fsc._formulas.term_algebra import Term, expand_terms
from fsc._json import Json, json_texts
from fsc._words import choices, find

_HISTORY_CALL = rf"(?:had|count|overhauled)\s*\((?:{STRING}|{QUOTED_NAME}|\([^()]*\)|[^()])*\)"


@dataclass(frozen=True)
class Source:
    """A formula as it was written, from which the cross-check lets R build the columns afresh."""

    text: str  # With v0, v1, ... for the variables, so that no name can be taken for code.
    variables: tuple[str, ...]
    terms: int  # How many it has. A model that has fewer was chosen among them.

    @classmethod
    def of(cls, hidden: str, variables: Sequence[str], terms: int) -> "Source":
        return cls(PLACEHOLDER.sub(r"v\1", hidden), tuple(variables), terms)

    def to_json(self) -> Json:
        return {"text": self.text, "variables": list(self.variables), "terms": self.terms}

    @classmethod
    def from_json(cls, entry: Json) -> "Source":
        return cls(str(entry["text"]), json_texts(entry["variables"]), int(entry["terms"]))


@dataclass(frozen=True)
class Formula:
    """The terms of a right-hand side. The constant is always there and is not among them.

    An offset or a random factor is a term of one expression.
    """

    terms: tuple[Term, ...] = ()
    source: Source | None = field(default=None, compare=False)

    @property
    def variables(self) -> list[str]:
        found = (name for term in self.terms for name in term_variables(term))
        return list(dict.fromkeys(found))

    def keep(self, terms: Collection[Term]) -> "Formula":
        return replace(self, terms=tuple(term for term in self.terms if term in terms))

    def as_source(self) -> Source:
        """These terms, written out."""

        def operand(text: str) -> str:
            expression = compile_expression(text)
            is_bare = expression.kind == "plain" and not expression.is_variable
            return f"I({text})" if is_bare else text

        text = " + ".join(":".join(map(operand, term)) for term in self.terms) or "1"
        return Source.of(*_hide_names(text, None, lambda item: item), len(self.terms))

    def expressions(self, *kinds: Kind) -> list[str]:
        """The texts of the expressions of these kinds, each once."""
        texts = dict.fromkeys(text for term in self.terms for text in term)
        return [text for text in texts if compile_expression(text).kind in kinds]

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
    if "~" in re.sub(f"{QUOTED_NAME}|{STRING}", "", text):
        raise ModelError(f"The formula '{text}' has two sides. Give the right-hand side alone.")
    source, variables = _hide_names(text, names, resolve)

    def spell(operand: str) -> str:
        return PLACEHOLDER.sub(lambda match: quoted(variables[int(match[1])]), _tidy(operand))

    try:
        terms = expand_terms(source, spell)
    except FscError:  # It says more, and is a ValueError too.
        raise
    except (SyntaxError, ValueError, IndexError, RecursionError):
        raise ModelError(
            f"Cannot read the formula '{text}'. Join terms with +, as in 'country + log(load) + "
            "had(f3) + (1 | customer)'; put an unusual name between backticks."
        ) from None
    if () not in terms:
        raise ModelError(
            f"The formula '{text}' removes the constant, which every part of the model needs. "
            "Take out the '- 1' or '0'."
        )
    for term in terms:
        # Compiling refuses whatever is not on the list of functions.
        if {compile_expression(part).kind for part in term} & {"offset", "random"} and term[1:]:
            raise ModelError(
                f"'{term_name(term)}' puts an offset or a random factor in an interaction. Add it "
                "to the formula with +."
            )
    return Formula(tuple(terms[1:]), Source.of(source, variables, len(terms) - 1))


def _tidy(operand: str) -> str:
    """An operand with standard spaces, and the brackets that it needs."""

    def swap(text: str, old: str, new: str) -> str:
        pattern = f"{STRING}|{re.escape(old)}"
        return re.sub(pattern, lambda match: new if match[0] == old else match[0], text)

    if operand[0] + operand[-1] == "{}":
        operand = operand[1:-1].strip()
    # To Python, ^ binds more loosely than -, so it would drop the brackets of (x - 5)^2.
    as_python = swap(operand, "^", "**")
    tidy = ast.unparse(ast.parse(as_python, mode="eval"))
    return tidy if as_python == operand else swap(tidy, "**", "^")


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

    pattern = rf"%in%|{RAW_FLAG}|(?P<name>{variable})|{STRING}|\d[\d.]*(?:e[+-]?\d+)?"
    return re.sub(pattern, hide, text, flags=re.IGNORECASE), variables
