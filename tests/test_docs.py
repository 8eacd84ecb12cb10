"""The examples of the manual and the README, in the order in which a reader meets them."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner

import fsc
from fsc._cli.main import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(language, text) for language, text in found if language in languages]


def run(line):
    program, *arguments = shlex.split(line)
    result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert (program, result.exit_code) == ("fsc", 0), result.output
    return result.output


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "fsc-demo"
    run(shlex.join(["fsc", "demo", "--no-report", "-o", str(folder)]))
    return folder


@pytest.fixture(autouse=True)
def workplace(demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "fsc-demo")
    shutil.copytree(ROOT / "docs/example", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh", "python")], ids=lambda page: page.name
)
def test_the_examples_run_and_print_what_the_page_shows(page):
    names, printed = {}, None
    for language, text in blocks(page, "sh", "python", "text"):
        if language == "sh":
            printed = "".join(map(run, text.replace("\\\n", "").splitlines()))
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
            printed = None
        elif printed is not None:
            assert [line for line in text.splitlines() if line not in printed] == []


def test_the_reference_names_everything_that_is_public():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    missing = [name for name in (*fsc.__all__, *cli.commands) if name not in reference]
    assert missing + [name for name in fsc.plots.__all__ if f"`{name}`" not in text] == []
