"""The references in R, and what to say when R is not there."""

import json
import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from fsc._crosscheck import embedded_r
from fsc._crosscheck.export import write_tables
from fsc._crosscheck.layout import Tables
from fsc._errors import OutputError

INSTALL = """\
To run them, install R and then rpy2:
  Linux:   sudo apt install r-base-dev r-recommended libtirpc-dev (Debian, Ubuntu)
  macOS:   brew install r
  Windows: winget install RProject.R, and set R_HOME to R's folder
  R 4.5 or later: pip install rpy2 (fsc's extra [r])
  an older R:     pip install rpy2==3.5.17
After changing R, rebuild rpy2: add --force-reinstall --no-cache-dir. Or do without rpy2: \
fsc export writes refit.R, which runs the same checks with plain Rscript."""


class NoR(Exception):
    """R gave no results. The message says why and what to do."""


def refit_in_r(tables: Tables) -> pd.DataFrame:
    """The comparison of ``refit.R``; ``row`` is the position in the parameter table."""
    if find_spec("rpy2") is None:
        raise NoR(f"rpy2 is not installed, so the checks in R did not run. {INSTALL}")
    try:
        with tempfile.TemporaryDirectory(prefix="fsc-") as name:
            write_tables(tables, Path(name))
            result = _run(Path(name))
    except OSError as error:
        raise OutputError(
            f"Cannot run R in the temporary folder {tempfile.gettempdir()}: "
            f"{error.strerror or error}. Free some space, or set TMPDIR to another place."
        ) from error
    return result.assign(row=result["row"] - 1)


def _run(folder: Path) -> pd.DataFrame:
    # The child must find the packages that this process finds.
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    done = subprocess.run(
        [sys.executable, "-P", "-m", embedded_r.__name__],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if (folder / embedded_r.RESULT).exists():
        return pd.DataFrame(json.loads((folder / embedded_r.RESULT).read_text()))
    said = [line.strip() for line in done.stderr.splitlines() if line.strip()]
    cause = said[-1] if said else f"exit status {done.returncode}"
    if (folder / embedded_r.STARTED).exists():
        raise NoR(
            f"R stopped before it had finished its checks ({cause}). It may lack memory, or not "
            f"go with this rpy2. {INSTALL}"
        )
    raise NoR(
        f"rpy2 could not start R ({cause}), so the checks in R did not run. Either R is missing, "
        f"or this rpy2 does not go with it. {INSTALL}"
    )
