"""Reading ``fsc.toml``: the options' own names, for all commands, for one, or for a product."""

import datetime
import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Mapping

import click

from fsc._cli.options import Written, converted, flag, is_path, is_switch, takes_several
from fsc._cli.reading_options import FILE, LOG
from fsc._errors import DataError
from fsc._notes import collect, note, warn
from fsc._output import PathLike, expanded
from fsc._words import choices, find, listed

Entries = Mapping[str, object]

GUESS = "# guess"  # Ends a line of fsc init that the user has not yet confirmed.

# Ways to say one thing: an option on one side displaces the other side of a lower level.
_RIVALS = (
    ({"pm_interval"}, {"pm_visits"}),
    ({"duration"}, {"durations"}),
    ({"age"}, {"ages"}),
    ({"size"}, {"machines"}),
)
# What a file shares among commands, and one of a quote's own options leaves no room for.
_NO_ROOM = {
    "events": {"at"},
    "machines": {"at"},
    "period": {"at", "ci", "risk", "levels", "at_price", "n_jobs", "scheduler"},
}


class SettingsFile:
    """A settings file whose every key is known and whose every value has its option's form."""

    def __init__(self, path: PathLike, commands: Mapping[str, click.Command]) -> None:
        self.path, self._commands = os.fspath(expanded(path)), commands
        self._guesses: list[str] = []
        self.shared = self._parse()
        self.products: dict[str, Entries] = {}
        self.sections: dict[str, Entries] = {}
        for name, value in list(self.shared.items()):
            if not isinstance(value, dict):
                continue
            if name in ("products", "product"):
                self.products |= self._product_tables(value)
            elif name in commands:
                self.sections[name] = value
            else:
                continue
            del self.shared[name]
        self._check(self.shared, "", commands.values())
        for name, entries in self.products.items():
            self._check(entries, f"[products.{name}]", commands.values())
        for name, entries in self.sections.items():
            self._check(entries, f"[{name}]", [commands[name]])

    def under(self, command: click.Command, line: Written, product: str | None) -> Written:
        """The command line, over the product, over the command's table, over the shared keys."""
        shared = self.written(self.shared, command)
        own = self.written(self.sections.get(str(command.name), {}), command)
        terms = self.written(self._product(command, product, shared | own | line), command)
        unfit = self._unfit(command, own | line)
        merged: Written = {}
        for level, is_shared in (shared, True), (own, False), (terms, True), (line, False):
            for name in level:
                for rival in _rivals(name) - level.keys():
                    merged.pop(rival, None)
            merged |= {
                name: values
                for name, values in level.items()
                if not is_shared or (name not in unfit and _suits(command, name, values))
            }
        parameters, used = parameters_by_key([command]), merged.keys() - (own | terms | line).keys()
        guesses = [k for k in self._guesses if k in parameters and parameters[k].name in used]
        if guesses:
            warn(
                f"{self.path} has only guesses for {listed(guesses)}. Check each, and then take "
                f"'{GUESS}' off its line."
            )
        return merged

    def written(self, entries: Entries, command: click.Command) -> Written:
        """The entries that are options of ``command``, as its command line would have them."""
        parameters = parameters_by_key([command])
        if "log" not in parameters and "events" in parameters and parameters["events"].required:
            parameters["log"] = parameters["events"]
        return {
            str(parameter.name): self._texts(key, parameter, value)
            for key, value in entries.items()
            if (parameter := parameters.get(_spelling(key)))
        }

    def _unfit(self, command: click.Command, given: Written) -> set[str]:
        """The shared keys that would mean something else to this command."""
        unfit: set[str] = set()
        if command.name == "quote":
            unfit.update(*(names for name, names in _NO_ROOM.items() if name in given))
        reads_log = any(
            item.name == "log" or (item.name == "events" and item.required)
            for item in command.params
        )
        keys = {_spelling(key) for key in self.shared}
        if "log" in keys and not (reads_log or "events" in given.keys() | keys):
            # Beside a log, "machines" is its register, and not the machines that are to be quoted.
            unfit.update(str(item.name) for item in (*LOG.options, *FILE.options))
        return unfit

    def _product(self, command: click.Command, name: str | None, rest: Written) -> Entries:
        if name is not None:
            if (found := find(name, self.products)) is None:
                raise DataError(
                    f"{self.path} has no product '{name}'. {choices(name, self.products)}"
                )
            return self.products[found]
        has_terms = any(item.name == "duration" for item in command.params)
        if not (self.products and has_terms) or command.name == "book":  # Its rows name theirs.
            return {}
        names = listed(list(self.products), 30)
        if {"duration", "durations"} & rest.keys():
            note(f"No product's terms are used. {self.path} has {names}: see --product.")
            return {}
        if len(self.products) > 1:
            raise DataError(f"{self.path} has the products {names}. Choose one with --product.")
        note(f"Took the terms of '{names}', the one product of {self.path}.")
        return next(iter(self.products.values()))

    def _parse(self) -> dict[str, object]:
        try:
            data = expanded(self.path).read_bytes()
            # Notepad may start a file with a mark of its encoding.
            text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
            self._guesses = re.findall(rf"^([\w-]+) *=.*{GUESS}\s*$", text, re.MULTILINE)
            return tomllib.loads(text)
        except OSError as error:
            raise DataError(
                f"Cannot read the settings {self.path}: {error.strerror}. 'fsc init LOG' writes "
                "such a file."
            ) from None
        except UnicodeError:
            raise DataError(f"{self.path} is not UTF-8 text. Save it as UTF-8.") from None
        except (ValueError, RecursionError) as error:
            line = re.search(r"at line (\d+)", str(error))
            shown = text.split("\n")[int(line[1]) - 1].strip()[:80] if line else ""
            cure = 'Give each key once, with text in quotes, as in time-col = "Date".'
            if "\\" in shown:
                cure = "Write a path with / or between single quotes."
            where = f", in '{shown}'" if shown else ""
            raise DataError(f"{self.path} is not valid TOML: {error}{where}. {cure}") from None

    def _product_tables(self, tables: dict[str, object]) -> dict[str, Entries]:
        products: dict[str, Entries] = {}
        for name, table in tables.items():
            if not isinstance(table, dict):
                raise DataError(
                    f"{self.path}: '{name}' belongs to no product. Put it below a line such as "
                    "[products.basic]."
                )
            products[name] = table
        return products

    def _check(self, entries: Entries, place: str, commands: Iterable[click.Command]) -> None:
        commands, seen = list(commands), dict[str | None, str]()
        known, where = parameters_by_key(commands), f" under {place}" if place else ""
        for key, value in entries.items():
            if (parameter := known.get(_spelling(key))) is None:
                tables = [] if place or not isinstance(value, dict) else self._commands
                hint = _nearest(_spelling(key), [*known, *tables, "products"])
                raise DataError(f"{self.path}: '{key}'{where} is no setting. {hint}")
            if (other := seen.setdefault(parameter.name, key)) != key:
                raise DataError(f"{self.path}: '{other}' and '{key}'{where} are one. Keep one.")
            # Commands may differ in what an option takes. One that it does not suit says so.
            problems = []
            takers = [item for item in commands if _spelling(key) in parameters_by_key([item])]
            for command in takers:
                try:
                    self.written({key: value}, command)
                    break
                except DataError as error:
                    problems.append(error)
            else:
                raise problems[0]

    def _texts(self, key: str, parameter: click.Parameter, value: object) -> tuple[str | bool, ...]:
        try:
            texts = _as_texts(parameter, value)
            if texts:
                with collect(silent=True):
                    converted(parameter, texts)
        except click.BadParameter as error:
            raise DataError(f"{self.path}: '{key}' is wrong. {error.message}") from None
        return tuple(
            self._located(text) if isinstance(text, str) and is_path(parameter, text) else text
            for text in texts
        )

    def _located(self, path: str) -> str:
        joined = os.path.join(os.path.dirname(self.path), os.path.expanduser(path))
        short = os.path.normpath(joined)  # Wrong if ".." follows a link.
        return short if os.path.realpath(short) == os.path.realpath(joined) else joined


def parameters_by_key(commands: Iterable[click.Command]) -> dict[str, click.Parameter]:
    """Each option under its flag and under its keyword in Python: ``level`` and ``levels``."""
    found: dict[str, click.Parameter] = {}
    for command in commands:
        for parameter in command.params:
            if parameter.name not in ("config", "product"):
                found.setdefault(flag(parameter).removeprefix("--"), parameter)
                found.setdefault(_spelling(str(parameter.name)), parameter)
    return found


def _spelling(key: str) -> str:
    return key.removeprefix("--").replace("_", "-")


def _nearest(key: str, names: list[str]) -> str:
    if key in ("config", "product"):
        return f"Give --{key} on the command line."
    close = difflib.get_close_matches(key.lower(), names, n=1)
    return f"Did you mean '{close[0]}'?" if close else "'fsc price --help-all' lists the names."


def _rivals(name: str) -> set[str]:
    return {
        rival
        for first, second in _RIVALS
        for rival in (second if name in first else first if name in second else ())
    }


def _suits(command: click.Command, name: str, values: tuple[str | bool, ...]) -> bool:
    """A shared ``output`` is a folder or a file, and serves the commands that write such a one."""
    if name != "output":
        return True
    wants_file = parameters_by_key([command])["output"].metavar == "FILE"
    suffixes = (".json", ".csv", ".gz", ".parquet")
    return wants_file == str(values[0]).lower().endswith(suffixes)


def _as_texts(parameter: click.Parameter, value: object) -> tuple[str | bool, ...]:
    if value == [] and parameter.metavar != "FORMULA":  # Unsets what a lower level says.
        return ()
    if is_switch(parameter):
        if not isinstance(value, bool):
            raise click.BadParameter("Write true or false, without quotes.")
        return (value,)
    form = parameter.metavar or ""
    if isinstance(value, dict) and "=" in form:
        mark = "+" if "+" in form else ","
        return tuple(
            ("" if name == "*" else f"{name}=") + mark.join(map(_text, _as_list(item)))
            for name, item in value.items()
        )
    if takes_several(parameter):
        return tuple(map(_text, _as_list(value)))
    if "," in form or form == "LIST":
        return (",".join(map(_text, _as_list(value))),)
    if form == "FORMULA":
        return (" + ".join(map(_text, _as_list(value))) or "1",)
    return (_text(value),)


def _as_list(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _text(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, list | dict):
        raise click.BadParameter("Give one value here, not a list or a table.")
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if "\0" in (text := str(value)):
        raise click.BadParameter("It holds a null character.")
    return text
