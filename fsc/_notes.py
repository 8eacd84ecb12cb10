"""Notes and warnings: whatever fsc drops, merges or assumes, it says here."""

import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType

from fsc._dialect import for_caller
from fsc._errors import FscWarning

AUTO = "Auto: "  # Starts each note that tells of a choice of --auto.


@dataclass(frozen=True)
class Note:
    text: str
    is_warning: bool = False

    @property
    def is_choice(self) -> bool:
        return self.text.startswith(AUTO)


class Noted:
    """A result that keeps what was said while it was made."""

    _notes: tuple[Note, ...]

    @property
    def notes(self) -> list[str]:
        """What was chosen, merged, assumed or left out."""
        return [for_caller(item.text) for item in self._notes if not item.is_warning]

    @property
    def warnings(self) -> list[str]:
        """What may make the result unfit for use."""
        return [for_caller(item.text) for item in self._notes if item.is_warning]


def _tell_python(item: Note) -> None:
    if not item.is_warning:
        logging.getLogger("fsc").info(for_caller(item.text))
        return
    # Point at the user's line, however deep in the package the warning arose.
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        frame, level = frame.f_back, level + 1
    warnings.warn(for_caller(item.text), FscWarning, stacklevel=level)


_listener: ContextVar[Callable[[Note], None]] = ContextVar("listener", default=_tell_python)


def tell(item: Note) -> None:
    _listener.get()(item)


def note(text: str) -> None:
    tell(Note(text))


def warn(text: str) -> None:
    tell(Note(text, is_warning=True))


@contextmanager
def listen(listener: Callable[[Note], None]) -> Iterator[None]:
    """Send the block's notes to ``listener`` instead of to logging and warnings."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def collect(*, silent: bool = False) -> Iterator[list[Note]]:
    """Gather the block's notes, each once, and pass them on unless ``silent``."""
    outer = _listener.get()
    gathered: list[Note] = []

    def gather(item: Note) -> None:
        if item not in gathered:
            gathered.append(item)
            if not silent:
                outer(item)

    with listen(gather):
        yield gathered
