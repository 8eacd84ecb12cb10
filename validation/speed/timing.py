"""Wall-clock time and peak memory, of a call or of a whole process."""

import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# A child starts with its parent's peak memory, so a small process stands between the two.
_LAUNCHER = """
import os, subprocess, sys, time
began = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - began, usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float


def time_call(function: Callable[[], Any], repeats: int) -> Usage:
    """The fastest of some calls, and what an untimed call allocates at its peak."""
    function()
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return Usage(min(times), peak / 1e6)


def time_process(*command: Any, repeats: int = 1, folder: Path | None = None) -> Usage:
    """The fastest of some runs, with its peak resident memory."""
    runs = []
    for _ in range(repeats):
        done = subprocess.run(
            [sys.executable, "-c", _LAUNCHER, *map(str, command)],
            capture_output=True,
            text=True,
            cwd=folder,
        )
        if done.returncode:
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
        seconds, peak = map(float, done.stdout.split())
        runs.append(Usage(seconds, peak * _RSS_UNIT / 1e6))
    return min(runs, key=lambda usage: usage.seconds)


def time_fsc(*arguments: Any, repeats: int = 1, folder: Path | None = None) -> Usage:
    command = Path(sys.executable).with_name("fsc")
    return time_process(command, *arguments, repeats=repeats, folder=folder)


def hardware() -> str:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{os.cpu_count()} cores, {memory:.0f} GiB, Python {sys.version.split()[0]}"
