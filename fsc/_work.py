"""Long work: a progress bar, BLAS's threads, and repeated tasks through joblib."""

import _thread
import functools
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from numbers import Real
from typing import TYPE_CHECKING, TypeVar

from fsc._errors import FscError
from fsc._output import Terminated, stoppable
from fsc._progress import busy, track

if TYPE_CHECKING:
    from distributed import Client
    from threadpoolctl import ThreadpoolController

__all__ = ["busy", "cluster", "one_thread", "run_tasks", "track"]

T = TypeVar("T")

_WAIT_FOR_WORKERS, _BETWEEN_LOOKS = 10, 0.5  # Seconds.

# The limit holds for the whole process, and only the thread that set it can lift it.
_limiting_blas = threading.Lock()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread, in ``with one_thread():`` or under ``@one_thread()``.

    Our matrices are many and small, and waking threads for them takes longer than the sums.
    """
    if not _limiting_blas.acquire(blocking=False):
        yield
        return
    try:
        with _blas_libraries().limit(limits=1):
            yield
    finally:
        _limiting_blas.release()


@functools.cache
def _blas_libraries() -> "ThreadpoolController":
    # SciPy brings a BLAS of its own, and only a library that is loaded can be found.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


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
    with client, stoppable(), _watching(client, address), parallel_config(backend="dask"):
        yield


@contextmanager
def _watching(client: "Client", address: str) -> Iterator[None]:
    """Stop the block when the cluster is without workers: Dask would wait for ever."""
    finished, deserted = threading.Event(), threading.Event()
    failure = FscError(
        f"The Dask cluster at {address} has had no workers for {_WAIT_FOR_WORKERS} seconds. "
        "Start some, or leave out --scheduler."
    )

    def has_workers() -> bool:
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS)
        except Exception:  # A scheduler that has gone fails in many ways.
            return False
        return True

    def watch() -> None:
        while not finished.wait(_BETWEEN_LOOKS):
            if not has_workers() and not finished.is_set():
                deserted.set()
                _thread.interrupt_main(signal.SIGTERM)
                return

    if not has_workers():
        raise failure
    if threading.current_thread() is threading.main_thread():
        threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except Terminated:
        if deserted.is_set():
            raise failure from None
        raise
    finally:
        finished.set()


@contextmanager
def _lost_workers_explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        from_dask = type(error).__module__.startswith("distributed.")
        if not (from_dask or isinstance(error, BrokenExecutor | CancelledError)):
            raise
        raise FscError(
            f"A worker was lost ({type(error).__name__}), perhaps for want of memory. Run again "
            "with a lower --n-jobs, or check the cluster."
        ) from error


def run_tasks(
    function: Callable[..., T], tasks: Sequence[tuple[object, ...]], n_jobs: int | None, what: str
) -> Iterator[T]:
    """Yield ``function(*task)`` in order, on the active joblib backend.

    Tasks carry their own seeds, so the results do not depend on the backend or the workers.
    """
    from joblib import Parallel, delayed, effective_n_jobs

    if n_jobs is not None:
        if not isinstance(n_jobs, Real) or n_jobs == 0 or n_jobs % 1:
            raise FscError(
                f"--n-jobs is {n_jobs!r}. Give the number of workers, or -1 for one per core."
            )
        n_jobs = int(n_jobs)

    def results() -> Iterator[T]:
        # Batches bound the memory held by finished tasks, on backends with no generators too.
        workers = effective_n_jobs(n_jobs)
        step = 1 if workers == 1 else 8 * workers
        with _lost_workers_explained(), Parallel(n_jobs=n_jobs) as parallel:
            for start in range(0, len(tasks), step):
                batch = tasks[start : start + step]
                yield from parallel(delayed(_run_task)(function, task) for task in batch)

    return track(results(), len(tasks), what)


def _run_task(function: Callable[..., T], task: tuple[object, ...]) -> T:
    with one_thread():
        return function(*task)
