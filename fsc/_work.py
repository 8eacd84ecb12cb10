"""Long work: a progress bar, BLAS's threads, and repeated tasks through joblib."""

import functools
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, TypeVar

from fsc._errors import FscError

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_PATIENCE = 0.5
_showing = False

# The limit on BLAS holds for the whole process, so the last block to end lifts it.
_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread, in ``with one_thread():`` or under ``@one_thread()``.

    Our matrices are many and small, and waking threads for them takes longer than the sums.
    """
    global _blas_users
    with _blas_lock:
        if not _blas_users:
            _blas_limit.enter_context(_blas_libraries().limit(limits=1))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()


@functools.cache
def _blas_libraries() -> "ThreadpoolController":
    # SciPy brings a BLAS of its own, and only a library that is loaded can be found.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def track(items: Iterable[T], total: int, description: str) -> Iterator[T]:
    """Yield ``items``, with a progress bar on a terminal once the work proves slow."""
    global _showing
    if _showing or not (sys.stderr and sys.stderr.isatty()):
        yield from items
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(description, total=total)
    began = time.monotonic()
    _showing = total > 1
    try:
        for item in items:
            yield item
            bar.advance(task)
            if total > 1 and time.monotonic() - began > _PATIENCE:
                bar.start()
    finally:
        _showing = False
        if bar.live.is_started:
            bar.stop()


@contextmanager
def busy(description: str) -> Iterator[None]:
    """A spinner on a terminal, for work that has no steps to count."""
    global _showing
    if _showing or not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    from rich.console import Console
    from rich.text import Text

    _showing = True
    try:
        with Console(stderr=True).status(Text(description)):
            yield
    finally:
        _showing = False


@contextmanager
def cluster(address: str) -> Iterator[None]:
    """Send the block's joblib tasks to a Dask scheduler."""
    from joblib import parallel_config

    try:
        from distributed import Client
    except ImportError:
        raise FscError('--scheduler needs Dask. Install fsc with its extra: ".[dask]".') from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise FscError(
            f"Cannot reach the Dask scheduler at {address} ({error}). Check --scheduler."
        ) from None
    with client, parallel_config(backend="dask"):
        yield


def run_tasks(
    function: Callable[..., T], tasks: Sequence[tuple[object, ...]], n_jobs: int | None, what: str
) -> Iterator[T]:
    """Yield ``function(*task)`` in order, on the active joblib backend.

    Tasks carry their own seeds, so the results do not depend on the backend or the workers.
    """
    from joblib import Parallel, delayed, effective_n_jobs

    if n_jobs == 0:
        raise FscError("n_jobs is 0. Give the number of workers, or -1 for one per core.")

    def results() -> Iterator[T]:
        # Batches bound the memory held by finished tasks, on backends with no generators too.
        workers = effective_n_jobs(n_jobs)
        step = 1 if workers == 1 else 8 * workers
        with Parallel(n_jobs=n_jobs) as parallel:
            for start in range(0, len(tasks), step):
                batch = tasks[start : start + step]
                yield from parallel(delayed(_run_task)(function, task) for task in batch)

    return track(results(), len(tasks), what)


def _run_task(function: Callable[..., T], task: tuple[object, ...]) -> T:
    with one_thread():
        return function(*task)
