import os
import subprocess
import sys
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import fsc
from fsc._work import one_thread, run_tasks


def threads():
    return {item["num_threads"] for item in threadpool_info() if item["user_api"] == "blas"}


@pytest.fixture
def three_threads(missing):
    with one_thread():
        if not threads():
            missing("needs a BLAS whose threads can be set")
    with threadpool_limits(3, "blas"):
        yield


def test_the_users_threads_come_back_after_nested_blocks_and_an_error(three_threads):
    @one_thread()
    def fail():
        with one_thread():
            assert threads() == {1}
        assert threads() == {1}
        raise KeyError

    for _ in range(2):
        with pytest.raises(KeyError):
            fail()
        assert threads() == {3}
    assert list(run_tasks(threads, [()], None, "Counting")) == [{1}]


def test_the_users_threads_come_back_after_calls_that_overlap(three_threads):
    entered, done = threading.Event(), threading.Event()
    other = threading.Thread(target=one_thread()(lambda: (entered.set(), done.wait(60))))
    with one_thread():
        other.start()
        entered.wait(60)
    done.set()
    other.join()
    assert threads() == {3}


def test_a_blas_that_is_first_imported_inside_the_block_is_limited_too():
    script = """
from threadpoolctl import threadpool_info
import fsc
from fsc._work import one_thread
with one_thread():
    import scipy.linalg
    assert all(i["num_threads"] == 1 for i in threadpool_info() if i["user_api"] == "blas")
"""
    settings = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", script], env=settings, check=True)


def test_a_worker_that_dies_is_an_error_of_ours():
    with pytest.raises(fsc.FscError, match=r"A worker was lost.*n_jobs"):
        list(run_tasks(os._exit, [(1,), (1,)], 2, "Dying"))
