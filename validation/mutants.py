"""Do the tests notice small faults in the pricing, engine and evaluation code?

    python validation/mutants.py [COUNT] [--seed N]

Plants one fault at a time in a copy of the package, and runs the tests that reach its line. The
survivors are printed: some change no behaviour, and the others need a test. Needs pytest-cov.
"""

import argparse
import ast
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from coverage import CoverageData

ROOT = Path(__file__).parent.parent
FOLDERS = ("_pricing", "_engines", "_evaluation")
TESTS = ("pricing", "engines", "evaluation", "pinned", "book", "simulation")
_SWAPS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Lt: ast.GtE,
    ast.LtE: ast.Gt,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
}
_CALLS = {"minimum": "maximum", "maximum": "minimum", "min": "max", "max": "min", "any": "all"}
_SECONDS = 100


def statements(tree: ast.AST) -> Iterator[ast.AST]:
    """The nodes in functions' bodies, without annotations and the wording of messages."""
    for child in ast.iter_child_nodes(tree):
        is_type = child in (getattr(tree, "annotation", None), getattr(tree, "returns", None))
        if not (
            is_type or isinstance(child, ast.JoinedStr | ast.Raise | ast.Assert | ast.arguments)
        ):
            yield child
            yield from statements(child)


def mutate(node: ast.AST) -> bool:
    """Change the node, if it is of a kind that can be."""
    if isinstance(node, ast.BinOp | ast.AugAssign | ast.BoolOp) and type(node.op) in _SWAPS:
        node.op = _SWAPS[type(node.op)]()
    elif isinstance(node, ast.Compare) and type(node.ops[0]) in _SWAPS:
        node.ops[0] = _SWAPS[type(node.ops[0])]()
    elif isinstance(node, ast.Attribute) and node.attr in _CALLS:
        node.attr = _CALLS[node.attr]
    elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.Invert):
        node.op = ast.UAdd()
    else:
        return False
    return True


def sites(copy: Path) -> list[tuple[Path, int]]:
    found = []
    for path in sorted(p for name in FOLDERS for p in (copy / "fsc" / name).rglob("*.py")):
        nodes = list(statements(ast.parse(path.read_text(encoding="utf-8"))))
        found += [(path, index) for index, node in enumerate(nodes) if mutate(node)]
    return found


def pytest(copy: Path, *arguments: str, seconds: float | None = None) -> bool:
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *arguments]
    environment = os.environ | {"PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"}
    # A mutant may loop or allocate without end.
    limited = ["sh", "-c", 'ulimit -v 8000000; exec "$@"', "sh", *command]
    try:
        done = subprocess.run(
            limited, cwd=copy, env=environment, capture_output=True, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        return False
    return done.returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", nargs="?", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="*", help="these numbers of the sample")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch)
        for name in "fsc", "tests":
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        measured = [f"--cov=fsc/{name}" for name in FOLDERS]
        folders = [f"tests/{name}" for name in TESTS]
        if not pytest(copy, *folders, *measured, "--cov-context=test", "--junitxml=times.xml"):
            raise SystemExit("The tests fail without any mutant.")
        (covered := CoverageData(copy / ".coverage")).read()
        cases = ElementTree.parse(copy / "times.xml").iter("testcase")
        times = {case.get("name"): float(case.get("time", 0)) for case in cases}
        sample, killed = random.Random(options.seed).sample(sites(copy), options.count), 0
        for number in options.only or range(options.count):
            path, index = sample[number]
            tree = ast.parse(source := path.read_text(encoding="utf-8"))
            node = list(statements(tree))[index]
            before = ast.unparse(node)
            mutate(node)
            contexts = covered.contexts_by_lineno(str(path)).get(node.lineno, [])
            tests = {context.rpartition("|")[0] for context in contexts} - {""}
            # A line that runs on import is reached by every test.
            ordered = sorted(tests, key=lambda name: times.get(name.partition("::")[2], 1))
            ordered = ordered or folders * bool(contexts)
            path.write_text(ast.unparse(tree), encoding="utf-8")
            survives = not ordered or pytest(copy, "-x", *ordered, seconds=_SECONDS)
            path.write_text(source, encoding="utf-8")
            killed += not survives
            if survives:
                change = f"{before[:70]}  ->  {ast.unparse(node)[:70]}"
                print(
                    f"{number} {path.name}:{node.lineno} ({len(tests)} tests) {change}",
                    flush=True,
                )
        print(f"Killed {killed} of {len(options.only or sample)}.")


if __name__ == "__main__":
    main()
