"""The pieces that a page is made of, and their rendering into one HTML file."""

import base64
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from fsc import __version__
from fsc._errors import FscError
from fsc._notes import Noted, collect, note
from fsc._report.assumptions import provenance
from fsc._report.charts import style
from fsc._work import track

MOST_ROWS = 120
_MOST_WARNINGS = 6
_FONTS = "system-ui, -apple-system, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif"
# Labels stay text, which the browser draws in any script. The salt keeps the file reproducible.
_SVG: dict[str, Any] = {"svg.fonttype": "none", "svg.hashsalt": "fsc"}


@dataclass(frozen=True)
class Table:
    """Columns of text. The first ``labels`` of them are words, and the others numbers."""

    title: str
    columns: Sequence[tuple[str, Sequence[str]]]
    labels: int = 1
    note: str = ""
    marked: int | None = None  # A row to highlight.
    file: str = ""  # Where a table that is too long for the page can be found whole.

    @property
    def size(self) -> int:
        return len(self.columns[0][1])

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(list(cells)[:MOST_ROWS] for _, cells in self.columns), strict=True))


@dataclass(frozen=True)
class Charts:
    charts: Sequence[style.Chart]
    note: str = ""


@dataclass(frozen=True)
class Facts:
    """Named statements."""

    title: str
    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Sentences:
    title: str
    items: Sequence[str]


@dataclass(frozen=True)
class Checks:
    """Rows with ``check, ok, verdict, remedy``."""

    items: Sequence[Any]


@dataclass(frozen=True)
class Bars:
    """Rows of a name, a remark, a value, and a bar between two shares of the width."""

    title: str
    items: Sequence[tuple[str, str, str, float, float, str]]  # The last is a colour.
    note: str = ""


Block = Table | Charts | Facts | Sentences | Checks | Bars


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    lead: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Answer:
    """The top of a page."""

    headline: str
    lead: str
    warnings: Sequence[str]
    figures: Sequence[tuple[str, str, str]]  # A name, a value, and a remark.
    blocks: Sequence[Block] = field(default_factory=list)


def first_warnings(warnings: Sequence[str]) -> list[str]:
    """The warnings for the top of a page."""
    if len(warnings) <= _MOST_WARNINGS:
        return list(warnings)
    rest = len(warnings) - _MOST_WARNINGS + 1
    return [*warnings[:-rest], f"There are {rest} more warnings under “How it was made”."]


def how_it_was_made(
    result: Noted, source: str, checksum: str, command: str | None, assumed: Sequence[str] = ()
) -> Section:
    blocks: list[Block] = [
        Facts("This run", provenance(source, checksum, command)),
        Sentences("Assumptions", assumed),
        Sentences("Warnings", result.warnings),
        Sentences("What was chosen, merged or left out", result.notes),
    ]
    return Section("made", "How it was made", "", blocks)


def render(title: str, source: str, answer: Answer, sections: Sequence[Section]) -> str:
    sections = [section for section in sections if any(map(_has_content, section.blocks))]
    parts: list[Answer | Section] = [answer, *sections]
    charts = [
        chart
        for section in parts
        for block in section.blocks
        if isinstance(block, Charts)
        for chart in block.charts
    ]
    images, failures = {}, {}
    for chart in track(charts, len(charts), "Drawing charts"):
        try:
            images[id(chart)] = _image(chart)
        except FscError as error:
            # A picture that is over a limit must not cost the user the prices.
            failures[id(chart)] = str(error)
            note(f"The report leaves out the chart '{chart.title}': {error}")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fsc._report.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.tests["content"] = _has_content
    return environment.get_template("page.html").render(
        title=title,
        source=source,
        answer=answer,
        sections=sections,
        image=lambda chart: images.get(id(chart)),
        failure=lambda chart: failures[id(chart)],
        width=style.WIDTH,
        version=__version__,
    )


def _has_content(block: Block) -> bool:
    if isinstance(block, Table):
        return block.size > 0
    return bool(block.charts if isinstance(block, Charts) else block.items)


def _image(chart: style.Chart) -> str:
    """The chart as the address of an image, in which nothing can run or reach the page."""
    text = io.StringIO()
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((style.WIDTH, chart.height), layout="constrained")
        with collect(silent=True):  # Pricing has said it all before.
            chart.draw(style.dress(figure.add_subplot()))
        figure.savefig(text, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    svg = re.sub(r"'DejaVu Sans', [^;\"<>]*sans-serif", _FONTS, text.getvalue())
    svg = re.sub(r">\s*\n\s*<", "><", svg[svg.index("<svg") :])
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
