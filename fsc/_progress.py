"""What a terminal shows of long work: the step, the time so far and, if it has a count, a bar."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")

_PATIENCE = 0.5  # Seconds. Quicker work shows nothing.


class _Line:
    """One line on standard error, for the steps that are under way, one inside the other."""

    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        self.bar = progress.Progress(
            progress.SpinnerColumn("line"),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        )
        self._timer: threading.Timer | None = None

    @contextmanager
    def step(self, description: str, total: int | None) -> Iterator[Callable[[], None]]:
        task = self.bar.add_task(description, total=total, visible=False)
        self._choose()
        if self._timer is None:
            self._timer = threading.Timer(_PATIENCE, self.bar.start)
            self._timer.daemon = True
            self._timer.start()
        try:
            yield lambda: self.bar.advance(task)
        finally:
            self.bar.remove_task(task)
            self._choose()

    def _choose(self) -> None:
        """The outermost count says most of how long is left; without one, the innermost step."""
        tasks = self.bar.tasks
        shown = [task for task in tasks if task.total][:1] or tasks[-1:]
        for task in tasks:
            task.visible = task in shown

    def clear(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer.join()
            self._timer = None
        if self.bar.live.is_started:
            self.bar.stop()


_line: _Line | None = None


@contextmanager
def _step(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    global _line
    is_worker = (
        threading.current_thread() is not threading.main_thread()
        or multiprocessing.parent_process() is not None
    )
    is_counted = _line is not None and any(task.total for task in _line.bar.tasks)
    if is_worker or is_counted or not (_line or (sys.stderr and sys.stderr.isatty())):
        yield lambda: None
        return
    line = _line = _line or _Line()
    try:
        with line.step(description, total) as advance:
            yield advance
    finally:
        if not line.bar.tasks:
            line.clear()
            _line = None


def track(items: Iterable[T], total: int, description: str) -> Iterator[T]:
    """Yield ``items``, with a bar on a terminal once the work proves slow."""
    with _step(description, total if total > 1 else None) as advance:
        for item in items:
            yield item
            advance()


@contextmanager
def busy(description: str) -> Iterator[None]:
    """The same for work that has no steps to count."""
    with _step(description, None):
        yield


def clear_progress() -> None:
    """Make room for other output. The next step brings the line back."""
    if _line is not None:
        _line.clear()
