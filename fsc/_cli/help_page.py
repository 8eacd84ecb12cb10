"""A command's help: the few options that most users need, and then the others."""

from inspect import cleandoc
from textwrap import fill

import click

from fsc._cli.options import flag

_ALL = "fsc.help_all"
_FEW = 16
_EVERYDAY = (
    *("config", "product", "duration", "auto", "failures", "deductible"),
    *("machines", "age", "output", "form", "contracts", "as_of", "earning"),
)
_EVERYDAY_WITH_A_LOG = ("time_col", "maintenance", "observed_until")
_RARE = ("at", "no_report", "bins")


def _show_all(ctx: click.Context, parameter: click.Parameter, wanted: bool) -> None:
    if wanted:
        ctx.meta[_ALL] = True
        click.echo(ctx.get_help())
        ctx.exit()


_HELP_ALL = click.Option(
    ["--help-all"],
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_all,
    help="Describe every option.",
)


class HelpfulCommand(click.Command):
    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        return [*super().get_params(ctx), _HELP_ALL]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [p for p in self.get_params(ctx) if isinstance(p, click.Option) and not p.hidden]
        if ctx.meta.get(_ALL) or len(options) <= _FEW:
            for heading, items in _by_heading(options).items():
                _describe(ctx, formatter, heading, items)
            return
        everyday = _EVERYDAY + _EVERYDAY_WITH_A_LOG * any(p.name == "log" for p in self.params)
        first = [p for p in options if p.name in everyday or p.required or _is_own(p)]
        for heading, items in _by_heading(first).items():
            _describe(ctx, formatter, heading, items)
        with formatter.section("More options, which --help-all describes"):
            for heading, items in _by_heading([p for p in options if p not in first]).items():
                title = "Other" if heading == "Options" else heading.partition(" (")[0]
                line = f"  {title}: {' '.join(map(flag, items))}"
                text = fill(line, formatter.width, subsequent_indent="    ", break_on_hyphens=False)
                formatter.write(f"{text}\n")

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for line in cleandoc(self.epilog or "").splitlines():
                formatter.write(f"  {line}\n")


def _heading(option: click.Option) -> str:
    return getattr(option, "heading", "Options")


def _is_own(option: click.Option) -> bool:
    return _heading(option) == "Options" and option.name not in _RARE


def _by_heading(options: list[click.Option]) -> dict[str, list[click.Option]]:
    sections: dict[str, list[click.Option]] = {"Options": []}
    for option in options:
        sections.setdefault(_heading(option), []).append(option)
    return {heading: items for heading, items in sections.items() if items}


def _describe(
    ctx: click.Context, formatter: click.HelpFormatter, heading: str, options: list[click.Option]
) -> None:
    with formatter.section(heading):
        formatter.write_dl([record for item in options if (record := item.get_help_record(ctx))])
