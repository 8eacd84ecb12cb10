"""The steps that commands share, from their options to a public function."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fsc
from fsc._cli.options import (
    CONTRACT,
    FILE,
    LOG,
    MODEL,
    PARALLEL,
    OptionGroup,
    Options,
    option,
)
from fsc._output import staged_file
from fsc._work import busy

if TYPE_CHECKING:
    import pandas as pd

log_argument = click.argument("log")
model_argument = click.argument("model")


def output(metavar: str, text: str, **settings: Any) -> OptionGroup:
    return OptionGroup("Options", option("-o --output", metavar, text, **settings))


def read_log(options: Options, name: str = "log", **defaults: Any) -> "fsc.Fleet":
    with busy(f"Reading {options[name]}"):
        return fsc.read_events(options[name], **defaults | LOG.given(options) | FILE.given(options))


def fit_model(options: Options, fleet: "fsc.Fleet") -> "fsc.Model":
    with busy("Fitting"):
        return fsc.fit(fleet, **MODEL.given(options), **PARALLEL.given(options))


def load_model(options: Options) -> "fsc.Model":
    return fsc.paper_model() if options["model"] == "paper" else fsc.load(options["model"])


def make_contract(options: Options) -> "fsc.Contract":
    return fsc.Contract(**CONTRACT.given(options))


def whom_to_quote(options: Options, model: "fsc.Model") -> Options:
    """The arguments that say whom to quote: a log's machines, a table, or every profile."""
    if options["events"]:
        return {"machines": read_log(options, "events", **model._reading)}
    if stray := [name for name in LOG.given(options) if name != "machines"]:
        raise fsc.DataError(f"--{stray[0].replace('_', '-')} is for a log. Give it with --events.")
    return {"machines": options["machines"], **(FILE.given(options) if options["machines"] else {})}


def write_result(result: Any, options: Options) -> list[Path]:
    line = shlex.join(["fsc", *(click.get_current_context().obj or ())])
    with busy("Writing"):
        report = not options["no_report"]
        return fsc.write_results(result, options["output"], report=report, command=line)


def write_table(frame: "pd.DataFrame", path: str | Path) -> None:
    import gzip

    from fsc._tables.write import write_csv

    with staged_file(path) as staged:
        if staged.suffix == ".parquet":
            frame.to_parquet(staged, index=False)
        elif staged.suffix == ".gz":
            with gzip.open(staged, "wt", encoding="utf-8", newline="") as stream:
                write_csv(frame, stream)
        else:
            write_csv(frame, staged)
