"""The shape of the package: what is public, and which way its imports run."""

import ast
import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import fsc

ROOT = Path(fsc.__file__).parent
SOURCES = sorted(ROOT.rglob("*.py"))
LAYERS = (
    *("_tables", "_formulas", "_history", "_process", "_model", "_fitting", "_contracts"),
    *("_engines", "_simulation", "_pricing", "_evaluation", "_diagnostics"),
    *("_book", "_crosscheck", "_report", "plots.py", "_cli", "__main__.py"),
)
INTERNAL = ("Model.process", "Model.training")


def layer(name):
    return LAYERS.index(name) if name in LAYERS else -1


def test_a_folder_imports_only_from_those_before_it():
    upwards = [
        (str(path), node.module)
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("fsc.")
        if layer(node.module.split(".")[1]) > layer(path.relative_to(ROOT).parts[0])
    ]
    assert not upwards


def surface():
    """Every public name, with its arguments."""

    def line(name, item):
        arguments = inspect.signature(item).parameters.values() if inspect.isfunction(item) else ()
        named = [one.name for one in arguments if one.kind is not one.VAR_KEYWORD]
        return " ".join([name, *(argument for argument in named if argument != "self")])

    for name in fsc.plots.__all__:
        yield line(f"plots.{name}", getattr(fsc.plots, name))
    for name in fsc.__all__:
        item = getattr(fsc, name)
        yield line(name, item.__init__ if name in ("Contract", "IntensityFitter") else item)
        if inspect.isclass(item) and not issubclass(item, Exception):
            for member in sorted({*dir(item), *getattr(item, "__dataclass_fields__", ())}):
                if not member.startswith("_") and f"{name}.{member}" not in INTERNAL:
                    yield line(f"{name}.{member}", getattr(item, member, None))
    for name, command in import_module("fsc._cli.main").cli.commands.items():
        yield " ".join([f"fsc {name}", *(flag for item in command.params for flag in item.opts)])


def by_name(lines):
    """Each line's arguments, under its name: one word, or two for a command."""
    split = (re.match(r"((?:fsc )?\S+)(.*)", line).groups() for line in lines)
    return {name: arguments.split() for name, arguments in split}


def test_every_promised_name_and_argument_is_still_there():
    """Names and arguments may be added to public_surface.txt, and never taken out."""
    promised = Path(__file__).with_name("public_surface.txt").read_text(encoding="utf-8")
    today = by_name(surface())
    for name, arguments in by_name(promised.splitlines()).items():
        assert name in today
        assert set(arguments) <= set(today[name]), name
        item = None if " " in name else getattr(fsc, name.partition(".")[0])
        for part in name.split(".")[1:]:
            item = getattr(item, part, None)
        if inspect.isfunction(item) or name in ("Contract", "IntensityFitter"):
            places = [
                argument.name
                for argument in inspect.signature(item).parameters.values()
                if argument.kind is argument.POSITIONAL_OR_KEYWORD and argument.name != "self"
            ]
            kept = [argument for argument in arguments if argument in places]
            assert kept == places[: len(kept)], name


@pytest.mark.parametrize(
    "path", [path for path in SOURCES if b">>> " in path.read_bytes()], ids=lambda path: path.stem
)
def test_docstring_examples_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = ".".join(path.relative_to(ROOT.parent).with_suffix("").parts)
    result = doctest.testmod(import_module(name), extraglobs={"fsc": fsc})
    assert (result.failed, result.attempted > 0) == (0, True)
