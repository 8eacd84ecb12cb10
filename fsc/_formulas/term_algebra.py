"""The operators that join a formula's terms, by R's rules: ``+ - * / %in% : ^`` and ``(1 | g)``."""

import re
from collections.abc import Callable, Iterable

from fsc import _limits
from fsc._errors import ModelError
from fsc._formulas.expression import STRING
from fsc._notes import note, warn

Term = tuple[str, ...]  # The expressions that are multiplied together. The constant has none.

MOST_TERMS = 500
_HIGHEST_SENSIBLE_POWER = 10
_PIECE = re.compile(rf"{STRING}|\*\*|%in%|[\w.]+\s*\(|[\w.]+|\S")


def expand_terms(source: str, spell: Callable[[str], str]) -> list[Term]:
    """The terms of ``source``, the constant among them and low orders first.

    ``spell`` gives a name or a call the one text by which it is known. Raises ``SyntaxError``.
    """
    parser = _Parser(_tokens(source), spell)
    terms = parser.sum([()])
    if parser.tokens:
        raise SyntaxError
    return sorted(terms, key=len)


def _tokens(source: str) -> list[str]:
    """Operators, brackets and operands. A call is one operand: other rules hold inside it."""
    tokens, depth, start = [], 0, 0
    for match in _PIECE.finditer(source):
        piece = match[0]
        if not depth:
            start = match.start()
        if piece == "{" or (piece.endswith("(") and (depth or piece != "(")):
            depth += 1
        elif depth and piece in ")}":
            depth -= 1
        if not depth:
            tokens.append(source[start : match.end()])
    if depth:
        raise SyntaxError
    return tokens


def _distinct(terms: Iterable[Term]) -> list[Term]:
    found: dict[frozenset[str], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
    _limits.check_limit(len(found) - 1, MOST_TERMS, "terms", "Use fewer interactions.")
    return list(found.values())


def _crossed(left: list[Term], right: list[Term]) -> list[Term]:
    if () in left or () in right:
        raise SyntaxError
    return _distinct(a + b for a in left for b in right)


def _joined(terms: list[Term]) -> list[Term]:
    return [tuple(text for term in terms for text in term)]


def _shown(terms: list[Term]) -> str:
    text = " + ".join(":".join(term) for term in terms)
    return f"({text})" if len(terms) > 1 else text


class _Parser:
    """One method for each level of precedence, from the loosest."""

    def __init__(self, tokens: list[str], spell: Callable[[str], str]) -> None:
        self.tokens, self.spell = tokens[::-1], spell

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in wanted else None

    def sum(self, terms: list[Term]) -> list[Term]:
        sign: str | None = self.take("+", "-") or "+"
        while sign:
            while extra := self.take("+", "-"):
                sign = "+" if sign == extra else "-"
            others: list[Term] = [()]
            if self.take("0"):  # + 0 means - 1.
                sign = "-" if sign == "+" else "+"
            else:
                others = self.product()
            if sign == "+":
                terms = _distinct([*terms, *others])
            else:
                removed = {frozenset(term) for term in others}
                kept = [term for term in terms if frozenset(term) not in removed]
                if kept == terms and any(others):
                    note(
                        f"'- {_shown(others)}' takes no term out of the formula, so it does "
                        "nothing. For a difference write I(a - b)."
                    )
                terms = kept
            sign = self.take("+", "-")
        return terms

    def product(self) -> list[Term]:
        terms = self.nesting()
        while operator := self.take("*", "/"):
            others = self.nesting()
            if operator == "*":
                terms = _distinct([*terms, *others, *self._interacted(terms, others)])
            else:
                terms = _distinct([*terms, *_crossed(_joined(terms), others)])
        return terms

    def nesting(self) -> list[Term]:
        terms = self.interaction()
        while self.take("%in%"):
            terms = _crossed(terms, _joined(self.interaction()))
        return terms

    def interaction(self) -> list[Term]:
        terms = self.power()
        while self.take(":"):
            terms = self._interacted(terms, self.power())
        return terms

    def _interacted(self, left: list[Term], right: list[Term]) -> list[Term]:
        if left == right and len(left) == 1 and left[0]:
            name = _shown(left)
            note(f"In a formula, {name} times itself is {name}. For its square write I({name}^2).")
        return _crossed(left, right)

    def power(self) -> list[Term]:
        base = self.operand()
        if not self.take("^", "**"):
            return base
        if not (self.tokens and self.tokens[-1].isdecimal() and (order := int(self.tokens.pop()))):
            raise SyntaxError
        terms = base
        for _ in range(min(order, len(base)) - 1):
            terms = _crossed(terms, base)
        if order > len(base):
            written = f"{_shown(base)}^{order}"
            (warn if order > _HIGHEST_SENSIBLE_POWER else note)(
                f"In a formula, ^ makes interactions, so {written} is only "
                f"{_shown(sorted(terms, key=len))}. For a power write I({written})."
            )
        return terms

    def operand(self) -> list[Term]:
        if self.take("1"):
            return [()]
        if not self.take("("):
            if not self.tokens:
                raise SyntaxError
            return [(self.spell(self.tokens.pop()),)]
        terms = self.sum([])
        if self.take("|"):
            if terms != [()]:
                raise ModelError(
                    "A random factor can shift the level, as in (1 | customer), but not a slope. "
                    "Write 1 before the bar."
                )
            terms = [(f"(1 | {':'.join(term)})",) for term in self.sum([])]
        if not self.take(")"):
            raise SyntaxError
        return terms
