"""The settings file that ``fsc price`` leaves beside its results, to repeat the run."""

from pathlib import Path

from fsc import __version__
from fsc._cli.contract_options import CONTRACT
from fsc._cli.parsing import Invocation
from fsc._cli.settings_text import comment, quoted, setting
from fsc._errors import OutputError
from fsc._notes import note, warn
from fsc._output import is_input

NAMES = ("fsc.toml", "fsc-run.toml")
_OPENING = "# The run that made this folder"
# These say where the options came from and where the work ran. No result depends on them.
_LEFT_OUT = ("config", "product", "output", "n_jobs", "scheduler")


def record_of_run(folder: Path) -> dict[str, str]:
    """The file's name and text. A user's own settings in the folder are never replaced."""
    text = _text(Invocation.current(), folder)
    for name in NAMES:
        path = folder / name
        earlier = path.read_bytes().decode(errors="replace") if path.is_file() else None
        is_free = earlier is None or (earlier.startswith(_OPENING) and not is_input(path))
        if not is_free and _settings(earlier or "") != _settings(text):
            continue
        if name != NAMES[0]:
            tell = warn if _is_record(folder / NAMES[0]) else note
            tell(f"{folder / NAMES[0]} is left as it is. The settings of this run are in {name}.")
        return {name: text} if is_free else {}
    raise OutputError(
        f"{folder} holds {' and '.join(NAMES)}, and the settings of this run would overwrite one. "
        "Choose another folder with --output."
    )


def _is_record(path: Path) -> bool:
    return path.read_bytes().startswith(_OPENING.encode())


def _settings(text: str) -> list[str]:
    return [line for line in text.splitlines() if line and not line.startswith("#")]


def _text(run: Invocation, folder: Path) -> str:
    lines = [
        f"{_OPENING}, by fsc {__version__}. Paths start from this file.",
        "#   To repeat it:            fsc price --config fsc.toml",
        "#   To quote on its terms:   fsc quote --config fsc.toml --machines FILE",
        *(comment(f"Product: {name}") for name in run.written.get("product", ())),
        "",
        'model = "model.json"',
    ]
    sections: dict[str, list[str]] = {"Options": []}
    for parameter in run.command.params:
        if parameter.name not in _LEFT_OUT and (values := run.written.get(str(parameter.name))):
            heading = getattr(parameter, "heading", "Options").partition(" (")[0]
            sections.setdefault(heading, []).append(setting(parameter, values, folder))
    lines += sections.pop("Options")
    for heading, settings in sections.items():
        lines += ["", comment(heading), *settings]
    lines += ["", "[price]", 'output = "."']
    for name, written in run.products.items():
        lines += ["", f"[products.{quoted(name)}]"]
        written = {"duration": run.written["duration"]} | written
        for parameter in CONTRACT.options:
            if (values := written.get(str(parameter.name), ())) != run.written.get(
                str(parameter.name), ()
            ):
                lines.append(setting(parameter, values, folder))
    return "\n".join([*lines, ""])
