"""Writing files so that a failure, Ctrl-C or a full disk leaves earlier output whole."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fsc._errors import OutputError

PathLike = str | os.PathLike[str]


@contextmanager
def staged_folder(folder: PathLike) -> Iterator[Path]:
    """Yield a scratch folder whose files move into ``folder`` only if the block succeeds."""
    folder = Path(folder)
    created = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    stage = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".fsc-", dir=folder))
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
        if stage is not None:
            shutil.rmtree(stage, ignore_errors=True)
        for path in created:
            with suppress(OSError):  # It holds the output.
                path.rmdir()


@contextmanager
def staged_file(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` only if the block succeeds."""
    path = Path(path)
    if path.is_dir():
        raise OutputError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not path.is_file():
        yield path  # A pipe or a device cannot be replaced, only written to.
        return
    if path.is_symlink():
        path = path.resolve()
    with staged_folder(path.parent) as stage:
        yield stage / path.name


def _publish(stage: Path, folder: Path) -> None:
    files = sorted(stage.iterdir())
    for file in files:
        if (folder / file.name).is_dir():
            raise OutputError(f"{folder / file.name} is a folder. Move it, or write elsewhere.")
        with file.open("rb+") as handle:
            os.fsync(handle.fileno())
    if len(files) == 1:
        files[0].replace(folder / files[0].name)
        return
    # A workbook that is open in Excel cannot be replaced; new prices must not stand beside it.
    earlier = Path(tempfile.mkdtemp(dir=stage))
    placed = []
    with _uninterrupted():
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


@contextmanager
def _uninterrupted() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.getsignal(signal.SIGINT)
    if handler is None:  # Set outside Python, by an embedded R for one: it could not be put back.
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
