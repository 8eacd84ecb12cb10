import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def missing():
    """Skip a test for want of something optional; in CI nothing is optional."""

    def skip(reason):
        if os.environ.get("FSC_REQUIRE_ALL"):
            pytest.fail(reason)
        pytest.skip(reason)

    return skip


@pytest.fixture(scope="session")
def data(missing):
    """The folder of public data sets."""
    folder = os.environ.get("FSC_DATA")
    if not folder or not Path(folder).is_dir():
        missing("needs the reference data sets: set FSC_DATA to their folder")
    return Path(folder).resolve()
