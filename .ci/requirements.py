"""Print the requirements of a test run: ``lowest`` or ``newest``."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
needed = project["dependencies"]
versions = {
    "lowest": [line.replace(">=", "==", 1) for line in needed],
    "newest": [
        "pandas>=3",
        *(line for line in needed if not line.startswith(("copulae", "lifelines"))),
    ],
}
print(*versions[sys.argv[1]], *project["optional-dependencies"]["test"], sep="\n")
