"""The steps that commands share, from their options to a public function."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

import fsc
from fsc._cli.options import OptionGroup, Options, option
from fsc._output import staged_file
from fsc._work import busy

if TYPE_CHECKING:
    import pandas as pd

    from fsc._report.results import Result

model_argument = click.argument("model")


def output(metavar: str, text: str, **settings: object) -> OptionGroup:
    return OptionGroup("Options", option("-o --output", metavar, text, **settings))


def load_model(options: Options) -> "fsc.Model":
    return fsc.paper_model() if options["model"] == "paper" else fsc.load(options["model"])


def write_result(
    result: "Result",
    options: Options,
    texts: Mapping[str, str] | None = None,
) -> list[Path]:
    from fsc._report.results import write_folder

    line = shlex.join(["fsc", *(click.get_current_context().obj or ())])
    with busy("Writing"):
        return write_folder(result, options["output"], not options["no_report"], line, texts or {})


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
