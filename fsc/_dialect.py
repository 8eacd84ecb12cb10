"""Messages name options as the caller writes them: ``--time-col`` in a shell, else ``time_col=``.

Every message is written for the command line, and is translated here when Python shows it.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module

_on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)

# Words that are an option's value where they follow it, and not the rest of the sentence.
_VALUES = (
    "all|auto|bands|constant|count|days|dmy|empirical|excel|expected-value|failures|fsc|gamma|hours"
    "|imperfect|last|linear|lognormal|mdy|merge|minimal|months?|none|quarter|unknown|weeks|weibull"
    "|years?|ymd"
)
_COMMANDS = "check|backtest|book|crosscheck|evaluate|export|monitor"
_PLACEHOLDERS = ("NAME", "LABEL", "COLUMN", "CODE", "ROLE")
_NO_COLUMN = "too|instead|again|alone|apart|either|only|first"
_PIECE = re.compile(
    rf"""(?<!\w)'(?:[^'\n]|'(?=\w))*'(?!\w)  # A user's own text, which stays as it is.
    | (?<![\w/.-])fsc\ (?P<command>{_COMMANDS})\b(?![.-]\w)
    | (?<![\w'"/\\.=-])--(?P<name>[a-z]+(?:-[a-z]+)*)(?![\w-]|\.\w)
    (?P<rest>\ (?:
        '(?P<quoted_key>[^'=]+)=(?P<quoted_value>[^']*)'
        | (?P<key>\w+)=(?P<value>[\w+]+(?:[.,]\w+)*)
        | (?P<numbers>\d+(?:\.\d+)?(?:,\d{{1,2}}(?:\.\d+)?)+(?!\d))
        | (?P<literal>'[^']*'|"[^"]*"|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?(?![\w-]|\.\d)|[A-Z]{{4,}}\b)
        | (?P<word>
            (?:{_VALUES})\b | \d[\d.]*[a-z]+\b | \d{{4}}-\d\d(?:-\d\d)? | %\S*[a-zA-Z]
            | (?<=-col\ )(?!(?:{_NO_COLUMN})\b)\w+(?=\.(?:\s|$))
        )
    ))?
    (?P<another>(?=\ --[a-z]))?""",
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
    return message if _on_command_line.get() else _PIECE.sub(_in_python, message)


@cache
def _keywords() -> dict[str, tuple[str, bool]]:
    """Each flag's keyword, and whether it is a switch.

    The commands themselves are asked, at the first message, so that no second list can go stale.
    """
    return {
        flag.removeprefix("--"): (parameter.name, parameter.is_flag)
        for command in import_module("fsc._cli.main").cli.commands.values()
        for parameter in command.params
        for flag in parameter.opts
        if flag.startswith("--")
    }


def _in_python(piece: re.Match[str]) -> str:
    if command := piece["command"]:
        return "Fleet.summary" if command == "check" else f"fsc.{command}"
    if not piece["name"] or piece["name"] not in _keywords():
        return piece[0]
    name, is_switch = _keywords()[piece["name"]]
    value = f"True{piece['rest'] or ''}" if is_switch else _value(name, piece)
    return f"{name}={value}{'' if piece['another'] is None else ','}"


def _value(name: str, option: re.Match[str]) -> str:
    if key := option["quoted_key"] or option["key"]:
        value = option["quoted_value"] or option["value"] or ""
        if name == "joint":
            value = repr(tuple(value.split("+")))
        elif re.search("[a-z]", value):
            value = repr(value)
        elif "," in value:
            value = f"[{value}]"
        return f"{{{key if key in _PLACEHOLDERS else repr(key)}: {value}}}"
    if option["numbers"]:
        return f"[{option['numbers'].replace(',', ', ')}]"
    return repr(option["word"]) if option["word"] else option["literal"] or ""
