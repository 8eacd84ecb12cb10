"""The paper's figures, from the tables of paper.py."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fsc
from fsc import plots

COLOURS = ["#0072b2", "#e69f00", "#009e73", "#d55e00"]
GREY = "#7b8794"
_STYLE = {
    "axes.prop_cycle": mpl.cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "legend.frameon": False,
}


def draw_all(
    folder: Path, fleet: fsc.Fleet, result: fsc.Evaluation, tables: Mapping[str, pd.DataFrame]
) -> None:
    with panels(folder / "fleet.png", 1, 2) as axes:
        plots.timelines(fleet, size=8, ax=axes[0])
        _baselines(axes[1])
    with panels(folder / "exploration.png", 1, 3) as axes:
        _exploration(axes, tables["exploration"])
    with panels(folder / "estimates.png", 1, 1, size=(6, 6.5)) as axes:
        _estimates(axes[0], tables["estimates"])
    with panels(folder / "prices.png", 1, 2) as axes:
        _prices(axes, tables["two_year_prices"], tables["five_year_prices"])
    with panels(folder / "loss_ratios.png", 1, 3) as axes:
        plots.loss_ratios(result, ax=axes[0])
        plots.development(result, ax=axes[1])
        tables["loss_ratios_by_duration"].plot(x="duration", ax=axes[2], style=["-", "--", "-."])
        axes[2].axhline(1, color=GREY, linewidth=1)
        axes[2].set(xlabel="Duration of the contract (years)", ylabel="Loss ratio")
    with panels(folder / "lift.png", 2, 3) as axes:
        for ax, name in zip(axes, result.tariffs, strict=False):
            plots.quantiles(result, name, ax=ax).set_ylim(0, 1.1 * result.quantiles.cost_high.max())
        plots.lorenz(result, ax=axes[3])
        plots.double_lift(result, "a", "c", ax=axes[4])
        plots.adverse_selection(result, ax=axes[5])
    with panels(folder / "pairs.png", 2, 3) as axes:
        for i, (name, pair) in enumerate(zip(result.tariffs, ("ab", "ac", "bc"), strict=True)):
            plots.ordered_lorenz(result, name, ax=axes[i])
            plots.double_lift(result, *pair, ax=axes[3 + i])
    study = tables["study"]
    shown = study[(study["component"] != "price") | study["term"].isin(["00000", "01101"])]
    with panels(folder / "study.png", 5, 7, size=(1.7, 1.7)) as axes:
        _box_plots(axes, shown, tables["replications"])
    with panels(folder / "coverage.png", 1, 1, size=(8.5, 3.8)) as axes:
        _coverage(axes[0], shown)


@contextmanager
def panels(
    path: Path, rows: int, columns: int, size: tuple[float, float] = (4.2, 3.1)
) -> Iterator[list[Axes]]:
    """Yield a grid of axes, and save it."""
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        yield list(figure.subplots(rows, columns, squeeze=False).ravel())
        figure.savefig(path, dpi=90)


def _baselines(ax: Axes) -> None:
    """The paper's figure has alpha = exp(0.5) and gamma = 0."""
    for kappa, colour in zip((0.3, 0.6, 1.0), COLOURS, strict=False):
        model = fsc.paper_model().with_parameters(
            {"alpha": np.exp(0.5), "gamma": 0, "kappa": kappa}
        )
        age, rate = plots.intensity(model, ax=Figure().add_subplot()).lines[0].get_data()
        ax.plot(age, rate, color=colour, label=f"kappa = {kappa:g}")
    ax.set(xlabel="Age (years)", ylabel="Baseline failures per year")
    ax.legend()


def _exploration(axes: list[Axes], table: pd.DataFrame) -> None:
    table = table.set_index(["factor", "level"])
    labels = {
        "exposure_share": "Share of exposure",
        "f1": "Type f1 failures per year",
        "catastrophic": "Catastrophic failures per year",
    }
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        table[column].unstack().plot.bar(ax=ax, rot=0, xlabel="", ylabel=label)
        ax.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1))


def _names(table: pd.DataFrame) -> pd.Series:
    return table["component"] + " " + table["term"]


def _estimates(ax: Axes, table: pd.DataFrame) -> None:
    table = table[table["tariff"] == "c"]
    half_width, y = (table["conf_high"] - table["conf_low"]) / 2, np.arange(len(table))
    for shift, label, colour, columns in (
        (-0.17, "fsc", COLOURS[0], ["estimate", "conf_low", "conf_high"]),
        (0.17, "The paper", COLOURS[1], ["paper", "paper_low", "paper_high"]),
    ):
        middle, low, high = ((table[name] - table["truth"]) / half_width for name in columns)
        ax.hlines(y + shift, low, high, color=colour, linewidth=1.2)
        ax.plot(middle, y + shift, "o", ms=3.5, color=colour, label=label)
    ax.axvline(0, color=GREY, linewidth=1)
    ax.set_yticks(y, _names(table))
    ax.set(
        ylim=(len(y), -1), xlabel="Tariff c: estimate less truth, in half-widths of our interval"
    )
    ax.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1))


def _prices(axes: list[Axes], two: pd.DataFrame, five: pd.DataFrame) -> None:
    two, ranks = two.sort_values(["b", "c"]), np.arange(1, len(two) + 1)
    for name, marker in zip("abc", "_s.", strict=True):
        axes[0].plot(ranks, two[name], marker, ms=5, label=name)
    axes[0].set(xlabel="The 32 profiles, in order of price", ylabel="Two-year price")
    axes[1].axline((900, 900), slope=1, color=GREY, linewidth=1)
    axes[1].plot(five["paper_c"], five["repriced_c"], "o", ms=4, label="At the paper's estimates")
    axes[1].plot(five["paper_c"], five["c"], "x", ms=5, label="Fitted to our fleet")
    axes[1].set(xlabel="The paper's five-year price, tariff c", ylabel="fsc's five-year price")
    for ax in axes:
        ax.legend()


def _box_plots(axes: list[Axes], study: pd.DataFrame, replications: pd.DataFrame) -> None:
    estimates = replications.groupby(["component", "term"])["estimate"]
    for ax, row in zip(axes, study.itertuples(), strict=True):
        values = estimates.get_group((row.component, row.term))
        ax.boxplot(values, widths=0.5, medianprops={"color": "black"}, flierprops={"ms": 2})
        ax.plot(1, row.truth, "o", color=COLOURS[3], label="Truth")
        ax.plot(1.4, row.paper_mean, "<", color=COLOURS[0], label="The paper's mean")
        ax.set_title(f"{row.component} {row.term}", fontsize=9)
        ax.set_xticks([])
    axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=2)


def _coverage(ax: Axes, study: pd.DataFrame) -> None:
    ax.axhspan(91, 99, color="#eef1f4")
    ax.axhline(95, color=GREY, linewidth=1)
    ax.plot(_names(study), 100 * study["coverage"], "o", ms=4.5)
    ax.tick_params(axis="x", rotation=90)
    ax.set(ylabel="Coverage of the 95% interval (%)", xlim=(-1, len(study)))
