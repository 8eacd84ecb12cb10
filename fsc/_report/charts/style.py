"""What every chart shares: colours, axes and safe labels. Nothing here touches ``rcParams``."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import XAxis, YAxis

    Axis = XAxis | YAxis

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
INK = "#22303c"
MUTED = "#5b6875"  # Text of second rank.
GREY = "#7b8794"  # Reference lines.
PALE = "#dde3e9"  # Exposure bars and other background.
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK)
BAND = 0.18  # The opacity of a confidence band.

# In inches. Small enough that the labels can still be read when a phone shows the whole chart.
WIDTH = 5.2
HEIGHT = 3.3

_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^vPX"


@dataclass(frozen=True)
class Chart:
    """A chart for a page.

    Attributes:
        title: The page prints it above the chart, so ``draw`` sets none. Not escaped by ``plain``.
        how_to_read: One sentence, printed below.
        draw: Draws on the axes it is given.
        height: In inches, for a chart with many rows.
    """

    title: str
    how_to_read: str
    draw: Callable[[Axes], object]
    height: float = HEIGHT


def axes(ax: Axes | None = None, *, height: float = HEIGHT) -> Axes:
    """The caller's axes as they are, or those of a new figure in fsc's style."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return dress(plt.figure(figsize=(WIDTH, height), layout="constrained").add_subplot())


def dress(ax: Axes) -> Axes:
    """Give new axes fsc's style."""
    ax.set_prop_cycle(color=COLOURS)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelcolor=INK, labelsize=9, length=3)
    ax.grid(axis="y", color=PALE, linewidth=0.6)
    ax.set_axisbelow(True)
    for label in (ax.xaxis.label, ax.yaxis.label):
        label.set(color=INK, fontsize=9.5)
    return ax


def line(index: int) -> dict[str, Any]:
    """Colour and dashes for one of several lines, so that they differ in grey print too."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def point(index: int) -> dict[str, Any]:
    """Colour and marker for one of several sets of points."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def legend(ax: Axes, columns: int = 3, **options: Any) -> None:
    """A legend above the axes, where it can hide no data."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=8.5,
        labelcolor=INK,
        borderaxespad=0.2,
        borderpad=0,
        columnspacing=1.2,
        handletextpad=0.5,
        **options,
    )


def thousands(axis: Axis) -> None:
    """Write the ticks of ``ax.xaxis`` or ``ax.yaxis`` as ``12,500``, with no offset or power."""
    axis.set_major_formatter(lambda value, _: _tick(value))
    if axis.axis_name == "x" and axis.get_scale() == "linear":
        # Matplotlib leaves room for about four digits a label.
        widest = max(len(_tick(value)) for value in axis.get_majorticklocs())
        if widest > 4:
            axis.axes.locator_params(axis="x", nbins=max(40 // widest, 3))


def _tick(value: float) -> str:
    text = f"{value:,.10f}".rstrip("0") if 1e-7 < abs(value) < 1e-3 else f"{value:z,.12g}"
    return text.replace("-", "−")


def whole_ticks(axis: Axis) -> None:
    """Tick an axis of counts at whole numbers only."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    thousands(axis)


def periods(ax: Axes, labels: Iterable[str]) -> range:
    """Name a few of the calendar periods 0, 1, ... along the axis, and return their places."""
    names = [label.partition("/")[0] for label in labels]
    x = range(len(names))
    ticks = x[:: -max(-(-len(x) // 6), 1)]
    ax.set_xticks(ticks, [names[tick] for tick in ticks])
    ax.set(xlim=(-0.5, len(x) - 0.5), xlabel="Period")
    return x


def rows(ax: Axes, names: Sequence[object], title: str, most: int = 24) -> None:
    """Name the rows 0, 1, ... of a horizontal chart, from the top down."""
    ax.set_yticks(range(len(names)), [plain(name, most) for name in names])
    ax.set(ylabel=title, ylim=(len(names) - 0.4, -0.6))
    ax.tick_params(axis="y", length=0)
    ax.grid(False, axis="y")
    ax.grid(axis="x", color=PALE, linewidth=0.6)


def plain(text: object, most: int = 28) -> str:
    """A user's label as Matplotlib must be given it: one short line, and never mathematics."""
    label = " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())
    if len(label) > most:
        # Long labels tend to differ at one of their ends.
        tail = most // 3
        label = f"{label[: most - tail - 1]}…{label[-tail:]}"
    # A legend leaves out labels that start with an underscore; a hair space keeps them in.
    return ("\u200a" if label.startswith("_") else "") + label.replace("$", r"\$")
