"""Printing. Users' text is never read as markup, and no number is cut off."""

import datetime
import json
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from fsc._notes import AUTO, Note
from fsc._progress import clear_progress

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 500
_LONG_WORK, _LONG_WAIT = 2.0, 5.0  # Seconds of computing, and on the clock.
_MONEY = ("price", "cost", "premium", "fee", "saving", "sd", "var_", "tvar_", "mean")
_MONEY_TOO = (
    "shortfall",
    "change",
    "old",
    "new",
    "risk_loading",
    "expenses",
    "commission",
    "provision",
    "change",
)


class Screen:
    """Holds notes back until there is a result, so that an error stands alone."""

    def __init__(self, form: str | None = None) -> None:
        self.form = form or "table"
        self._waiting: list[Note] = []
        self._seen: set[Note] = set()
        self._lock = threading.Lock()

    def hear(self, item: Note) -> None:
        with self._lock:
            if item not in self._seen:
                self._seen.add(item)
                self._waiting.append(item)

    def flush(self, *, warnings_only: bool = False) -> None:
        if not warnings_only:
            clear_progress()
        with self._lock:
            due = [item for item in self._waiting if item.is_warning or not warnings_only]
            self._waiting = [
                item for item in self._waiting if warnings_only and not item.is_warning
            ]
            for item in sorted(due, key=lambda item: (item.is_warning, not item.is_choice)):
                if item.is_warning:
                    write(item.text, label="Warning: ", style="bold yellow", error=True)
                elif item.is_choice:
                    write(item.text.removeprefix(AUTO), label=AUTO, style="bold", error=True)
                else:
                    write(item.text, label="Note: ", style="dim", error=True)

    @contextmanager
    def warning_in_time(self) -> Iterator[None]:
        """Once the block proves slow, show warnings as they come: the user may want to stop it."""
        finished = threading.Event()
        began, worked = time.monotonic(), time.process_time()

        def watch() -> None:
            while not finished.wait(0.2):
                if (
                    time.process_time() - worked > _LONG_WORK
                    or time.monotonic() - began > _LONG_WAIT
                ):
                    with suppress(OSError):
                        self.flush(warnings_only=True)

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            finished.set()
            watcher.join()

    def say(self, text: str = "", *, style: str = "") -> None:
        """Prose: on standard output, unless that is kept for one table."""
        self.flush()
        write("", label=text, style=style, error=self.form != "table")

    def files(self, paths: Iterable[str | os.PathLike[str]]) -> None:
        self.say("\nWrote", style="bold")
        for path in paths:
            self.say(f"  {path}")

    def table(self, frame: "pd.DataFrame", title: str = "", *, most: int = _MOST_ROWS) -> None:
        """A table for reading."""
        self.flush()
        if title:
            self.say(f"\n{title}", style="bold")
        _print_table(frame.head(most), error=self.form != "table")
        if len(frame) > most:
            self.say(f"... and {len(frame) - most:,} more rows.")

    def result(self, frame: "pd.DataFrame", title: str = "") -> None:
        """The command's one table, in the format that was asked for."""
        self.flush()
        if self.form == "table":
            self.table(frame, title)
            if len(frame) > _MOST_ROWS:
                self.say("--format csv prints them all.")
            return
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        if self.form == "csv":
            from fsc._tables.write import write_csv

            write_csv(frame, sys.stdout)
        else:
            finite = frame.notna() & ~frame.isin([float("inf"), -float("inf")])
            rows = frame.astype(object).where(finite, None).to_dict("records")
            lines = ",\n".join(json.dumps(row, ensure_ascii=False, default=_text) for row in rows)
            sys.stdout.write(f"[\n{lines}\n]\n")


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def write(text: str, *, label: str = "", style: str = "", error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    if not stream.isatty():
        print(_printable(label + text), file=stream, flush=True)
        return
    from rich.console import Console
    from rich.text import Text

    line = Text.assemble((_printable(label), style), _printable(text))
    # A command or a path must stay on one line to be copied.
    Console(file=stream).print(line, soft_wrap=label.startswith("  "))


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return str(value)


def _cells(column: "pd.Series") -> list[str]:
    name = str(column.name)
    if column.dtype.kind != "f":
        counts = column.dtype.kind in "iu" and name in ("rows", "events", "with_cost")
        cells = [f"{value:,}" if counts else _text(value) for value in column.dropna().tolist()]
    elif name.endswith("_failures") and column.max() >= 0.01:
        cells = [f"{value:,.4f}" for value in column.dropna()]
    elif name == "p_value":
        cells = ["<0.0001" if p < 1e-4 else f"{p:.4f}" for p in column.dropna()]
    elif (any(word in name for word in _MONEY) or name in _MONEY_TOO) and not (
        0 < column.abs().max() < 1
    ):
        cells = [f"{value:,.2f}" for value in column.dropna()]
    else:
        cells = [f"{x:,.1f}" if 1e4 <= abs(x) < 1e12 else f"{x:.6g}" for x in column.dropna()]
    known = iter(cells)
    return ["" if missing else _printable(next(known)) for missing in column.isna()]


def _print_table(frame: "pd.DataFrame", *, error: bool) -> None:
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console(stderr=error)
    names = [_printable(str(name)) for name in frame.columns]
    columns = [_cells(frame.iloc[:, j]) for j in range(len(names))]

    def width() -> int:
        pieces = zip(names, columns, strict=True)
        return sum(2 + max(map(cell_len, [*name.split("\n"), *cells])) for name, cells in pieces)

    if console.is_terminal and width() > console.width:
        names = [name.replace("_", "_\n") for name in names]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for name, dtype in zip(names, frame.dtypes, strict=True):
        table.add_column(Text(name), justify="right" if dtype.kind in "fiu" else "left")
    for row in zip(*columns, strict=True):
        table.add_row(*map(Text, row))
    Console(stderr=error, width=width() + 2).print(table)
