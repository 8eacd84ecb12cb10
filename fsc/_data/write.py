"""Writing CSV."""

import os
from typing import TextIO

import pandas as pd


def write_csv(frame: pd.DataFrame, target: str | os.PathLike[str] | TextIO) -> None:
    frame.to_csv(target, index=False, lineterminator="\n")
