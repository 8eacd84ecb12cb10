"""Run ``refit.R`` in the working directory through rpy2. This is a program, not a library.

It has a process of its own because an embedded R cannot be shut down, takes over signals and
environment variables, and can crash when rpy2 was built for another R.
"""

import json
from pathlib import Path

STARTED, RESULT = "started", "comparison.json"


def main() -> None:
    from rpy2 import rinterface

    rinterface.initr(interactive=False)
    Path(STARTED).touch()
    rinterface.baseenv["source"]("refit.R")
    table = rinterface.globalenv["comparison"]
    columns = dict(zip(table.names, table, strict=True))
    result = {name: list(columns[name]) for name in ("row", "reference", "verdict", "problem")}
    for name in "reference_estimate", "reference_std_error":
        result[name] = columns[name].memoryview().tolist()  # NA becomes NaN.
    Path(RESULT).write_text(json.dumps(result))


if __name__ == "__main__":
    main()
