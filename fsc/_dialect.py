"""Messages name options as the caller writes them: ``--time-col`` in a shell, else ``time_col=``.

Every message is written for the command line, and is translated here when Python shows it.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)

_PLURAL = {"level": "levels", "tariff": "tariffs", "price": "prices", "covariate": "covariates"}
_SWITCHES = {
    *("auto", "benchmarks", "by_type", "ci", "cost_trend", "ends_at_catastrophic"),
    *("frailty", "risk", "robust", "select"),
}
# Words that are an option's value where they follow it, and not the rest of the sentence.
_VALUES = (
    "all|auto|bands|constant|count|days|dmy|empirical|excel|expected-value|failures|fsc|gamma|hours"
    "|imperfect|last|linear|lognormal|mdy|merge|minimal|months?|none|quarter|unknown|weeks|weibull"
    "|years?|ymd"
)
_OPTION = re.compile(
    rf"""(?<![\w'"-])--(?P<name>[a-z]+(?:-[a-z]+)*)(?![\w-])
    (?:\ (?:
        '(?P<quoted_key>[^'=]+)=(?P<quoted_value>[^']*)'
        | (?P<key>\w+)=(?P<value>[\w+]+(?:[.,]\w+)*)
        | (?P<literal>'[^']*'|"[^"]*"|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?(?![\w-])|[A-Z]{{4,}}\b)
        | (?P<word>{_VALUES})\b
    ))?""",
    re.VERBOSE,
)


@contextmanager
def command_line() -> Iterator[None]:
    """Leave the block's messages as they are written."""
    token = _on_command_line.set(True)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def for_caller(message: str) -> str:
    """
    >>> for_caller("Give --time-col, --paths 200, --baseline constant or --unit-cost 'pm=AMOUNT'")
    "Give time_col=, paths=200, baseline='constant' or unit_cost={'pm': AMOUNT}"
    """
    return message if _on_command_line.get() else _OPTION.sub(_as_keyword, message)


def _as_keyword(option: re.Match[str]) -> str:
    name = option["name"].replace("-", "_")
    if name in _SWITCHES:
        return f"{name}=True{option.string[option.end('name') : option.end()]}"
    name = _PLURAL.get(name, name)
    if key := option["quoted_key"] or option["key"]:
        value = option["quoted_value"] or option["value"] or ""
        if name == "joint":
            value = repr(tuple(value.split("+")))
        elif re.search("[a-z]", value):
            value = repr(value)
        elif "," in value:
            value = f"[{value}]"
        return f"{name}={{{key!r}: {value}}}"
    return f"{name}={repr(option['word']) if option['word'] else option['literal'] or ''}"
