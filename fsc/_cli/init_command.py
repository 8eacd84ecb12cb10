"""The command that writes a first settings file."""

import os
import shlex
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING

import click

from fsc._cli.model_options import MODEL
from fsc._cli.options import OptionGroup, Options, option
from fsc._cli.parsing import Invocation
from fsc._cli.reading_options import FILE, LOG, log_argument
from fsc._cli.running import command
from fsc._cli.screen import Screen
from fsc._cli.settings_file import GUESS
from fsc._cli.settings_text import comment, setting
from fsc._cli.steps import output
from fsc._errors import OutputError
from fsc._notes import warn
from fsc._output import staged_file
from fsc._words import counted, listed
from fsc._work import busy

if TYPE_CHECKING:
    from fsc._cli.proposal import Answer, Proposal

_DURATION = option("--duration", "TIME", "The contract's length.")
_TERMS = """\
# deductible = 100
# principle = "expected-value"
# loading = 0.15
# expenses = 150

[price]
output = "prices"

# A product's terms overrule those above: fsc price --config FILE --product basic
# [products.basic]
# cover = "failures"
# output = "prices-basic"
"""


@output("FILE", "The file to write. Default: fsc.toml.", default="fsc.toml")
@OptionGroup("Options", _DURATION, option("--force", "", "Replace the file if it exists."))
@LOG
@FILE
@log_argument
@command("fsc init work-orders.csv", "fsc init orders.xlsx --machines assets.csv", settings=False)
def init(screen: Screen, options: Options) -> None:
    """Look at an export and write its settings file, with the open questions."""
    from fsc._cli import summaries
    from fsc._cli.proposal import Proposal

    path, run = Path(options["output"]), Invocation.current()
    if os.path.isfile(path) and not options["force"]:
        raise OutputError(f"{path} exists. Give --force to replace it, or another --output.")
    with busy("Looking at the export"):
        logs = [str(name) for name in run.written["log"]]
        proposal = Proposal(logs, LOG.given(options), FILE.given(options))
    answers = proposal.answers | ({} if options["duration"] else {"duration": proposal.duration()})
    with staged_file(path) as staged:
        text = _text(proposal, answers, run, path.parent)
        staged.write_text(text, encoding="utf-8", errors="replace")
    for doubt in proposal.doubts:
        warn(doubt)
    if proposal.fleet is not None:
        summaries.show_fleet(screen, proposal.fleet)
    guesses = [
        line.removesuffix(GUESS).rstrip() for line in text.splitlines() if line.endswith(GUESS)
    ]
    screen.say(f"\nWrote {path}", style="bold")
    if guesses:
        screen.say(f"Correct its {counted(len(guesses), 'open answer')}, marked '{GUESS}':")
    for line in guesses:
        screen.say(f"  {line}")
    screen.say("\nThen run", style="bold")
    for name in "check", "price":
        screen.say(f"  fsc {name} --config {shlex.quote(str(path))}")


def _text(proposal: "Proposal", answers: dict[str, "Answer"], run: Invocation, folder: Path) -> str:
    parameters = {str(item.name): item for item in run.command.params}
    given = {
        name: setting(parameters[name], values, folder)
        for name, values in run.written.items()
        if name not in ("output", "force")
    }
    lines = _prose(
        "Settings for fsc. The keys are the options of 'fsc price --help-all', and paths start "
        f"from this file. Correct each guess, and then take '{GUESS}' off its line."
    )
    lines += ["", given.pop("log"), *(line for name, line in given.items() if name != "duration")]
    for name, answer in sorted(answers.items(), key=lambda item: bool(item[1].question)):
        if name != "duration":
            lines += _entry(parameters[name], answer, folder)
    if proposal.failure_labels:
        labels = listed(proposal.failure_labels, 20)
        lines += ["", *_prose(f"These labels count as failures: {labels}.")]
        lines += ['# ignore = ["LABEL"]']
    for doubt in proposal.doubts:
        lines += ["", *_prose(f"Still open: {doubt}")]
    lines += ["", *_model(proposal)]
    if "duration" in given:
        lines += ["", given["duration"]]
    else:
        lines += _entry(_DURATION, answers["duration"], folder)
    return "\n".join([*lines, _TERMS])


def _entry(parameter: click.Parameter, answer: "Answer", folder: Path) -> list[str]:
    if not answer.values:
        blank = setting(parameter, [True], folder).replace("true", f'"{parameter.metavar}"')
        return ["", *_prose(answer.question), comment(blank)]
    line = setting(parameter, answer.values, folder)
    return ["", *_prose(answer.question), f"{line}  {GUESS}"] if answer.question else [line]


def _model(proposal: "Proposal") -> list[str]:
    factors = []
    if proposal.fleet is not None:
        factors = proposal.fleet.covariates.query("usable and not varies")["covariate"].tolist()
    terms = [name if name.isidentifier() else f"`{name}`" for name in factors]
    (failures,) = MODEL.only("failures").options
    among = "Every column that is fixed per machine is a candidate, unless 'failures' names some."
    if not terms:
        among = "There is no candidate for a factor so far: 'machines' can bring some."
    return [
        *_prose(f"Let fsc choose the model. {among}"),
        "auto = true",
        comment(setting(failures, [" + ".join(terms[:12]) or "FORMULA"], Path())),
    ]


def _prose(text: str) -> list[str]:
    return [comment(line) for line in wrap(text, 96, break_on_hyphens=False)]
