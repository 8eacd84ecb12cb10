"""Writing files so that no input is overwritten, and a failure leaves earlier output whole."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

from fsc._errors import OutputError

PathLike = str | os.PathLike[str]

_inputs: ContextVar[tuple[Path, ...]] = ContextVar("inputs", default=())
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Terminated(SystemExit):
    """The process was asked to end. The code is the shell's: 128 plus the signal's number."""


def expanded(path: PathLike) -> Path:
    """``path``, with ``~`` as the home folder."""
    return Path(os.path.expanduser(path))


def same_file(first: PathLike, second: PathLike) -> bool:
    """Whether both exist and are one, under whatever links and spellings."""
    try:
        return expanded(first).samefile(expanded(second))
    except (OSError, ValueError):
        return False


@contextmanager
def protect(*inputs: PathLike) -> Iterator[None]:
    """Refuse, in the block, to write over these files or those now in these folders."""
    files = []
    for path in map(expanded, inputs):
        with suppress(OSError):  # What cannot be listed cannot have been read.
            files += list(path.iterdir()) if path.is_dir() else [path]
    token = _inputs.set((*_inputs.get(), *files))
    try:
        yield
    finally:
        _inputs.reset(token)


def is_input(path: PathLike) -> bool:
    return os.path.isfile(expanded(path)) and any(same_file(path, item) for item in _inputs.get())


def refuse_inputs(*targets: PathLike) -> None:
    for target in filter(is_input, targets):
        raise OutputError(
            f"{os.fspath(target)} is an input, and the output would overwrite it. Write to "
            "another place. Nothing was changed."
        )


@contextmanager
def staged_folder(folder: PathLike) -> Iterator[Path]:
    """Yield a scratch folder whose files move into ``folder`` only if the block succeeds."""
    folder = expanded(folder)
    created = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    stage = folder / f".fsc-{secrets.token_hex(6)}"
    with stoppable():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # On Windows a file keeps the rights of the folder in which it was made.
            stage.mkdir(mode=0o777 if os.name == "nt" else 0o700)
            yield stage
            _publish(stage, folder)
        except OutputError:
            raise
        except OSError as error:
            raise OutputError(
                f"Cannot write to {folder}: {error.strerror or error}. Free some space, close the "
                "files if they are open, or choose another place. Earlier output is unchanged."
            ) from error
        finally:
            shutil.rmtree(stage, ignore_errors=True)
            for path in created:
                with suppress(OSError):  # It holds the output.
                    path.rmdir()


@contextmanager
def staged_file(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` only if the block succeeds."""
    path = expanded(path)
    refuse_inputs(path)
    if os.path.isdir(path):
        raise OutputError(f"{path} is a folder. Give the name of a file.")
    if os.path.exists(path) and not path.is_file():
        try:
            yield path  # A pipe or a device cannot be replaced, only written to.
        except BrokenPipeError:
            raise
        except OSError as error:
            raise OutputError(
                f"Cannot write to {path}: {error.strerror or error}. Choose another place."
            ) from error
        return
    if os.path.islink(path):
        path = Path(os.path.realpath(path))
    with staged_folder(path.parent) as stage:
        yield stage / path.name


def _publish(stage: Path, folder: Path) -> None:
    files = sorted(stage.iterdir())
    refuse_inputs(*(folder / file.name for file in files))
    for file in files:
        if (folder / file.name).is_dir():
            raise OutputError(f"{folder / file.name} is a folder. Move it, or write elsewhere.")
        with file.open("rb+") as handle:
            os.fsync(handle.fileno())
        _copy_rights(folder / file.name, file)
    if len(files) == 1:
        files[0].replace(folder / files[0].name)
        return
    # A workbook that is open in Excel cannot be replaced; new prices must not stand beside it.
    earlier = stage / ".earlier"
    earlier.mkdir()
    placed = []
    with _handling([signal.SIGINT, *_ENDINGS], signal.SIG_IGN):
        try:
            for file in files:
                if os.path.lexists(folder / file.name):
                    (folder / file.name).replace(earlier / file.name)
                placed.append(file.replace(folder / file.name))
        except OSError:
            for file in placed:
                file.unlink()
            for file in earlier.iterdir():
                file.replace(folder / file.name)
            raise


def _copy_rights(old: Path, new: Path) -> None:
    # There may be no old file, and some drives keep no owners or modes.
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, old.stat().st_gid)
            os.chown(new, old.stat().st_uid, -1)
    with suppress(OSError):
        shutil.copymode(old, new)


@contextmanager
def stoppable() -> Iterator[None]:
    """Let a signal that would end the process at once raise ``Terminated``, so that we clean up."""

    def stop(number: int, frame: FrameType | None) -> None:
        raise Terminated(128 + number)

    with _handling([item for item in _ENDINGS if signal.getsignal(item) == signal.SIG_DFL], stop):
        yield


@contextmanager
def _handling(
    signals: list[int], handler: Callable[[int, FrameType | None], None] | signal.Handlers
) -> Iterator[None]:
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in signals:
                # One that was set outside Python, by an embedded R for one, could not be put back.
                if signal.getsignal(number) is not None:
                    restore.callback(signal.signal, number, signal.signal(number, handler))
        yield
