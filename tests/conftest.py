import os
import shutil
from importlib.util import find_spec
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


@pytest.fixture(scope="session")
def rscript(missing):
    return shutil.which("Rscript") or missing("needs R: see docs/r.md")


@pytest.fixture(scope="session")
def rpy2(rscript, missing):
    if find_spec("rpy2") is None:
        missing("needs rpy2: see docs/r.md")


@pytest.fixture(scope="session")
def random_model():
    """A hand-written model with any baseline, history covariates, frailty and cost families."""
    import fsc

    def make(rng):
        kappa = rng.choice([0.0, 1.0, rng.uniform()], p=[0.1, 0.2, 0.7])
        baseline = [
            {"alpha": rng.uniform(0.1, 1), "kappa": kappa, "gamma": rng.uniform(0, 1)},
            {"shape": rng.uniform(0.5, 1), "scale": rng.uniform(0.3, 2), "kappa": kappa},
            {"shape": rng.uniform(1, 3), "scale": rng.uniform(2, 3), "kappa": kappa},
            {"rate": rng.uniform(0.3, 3)},
        ][rng.integers(4)]

        def effects(*terms):
            return {term: rng.normal(0, 0.4) for term in terms if rng.random() < 0.45}

        def cost(mean):
            spread = {"shape": rng.uniform(1, 9)} if rng.random() < 0.6 else {"sigma": 0.6}
            terms = effects("load", "had(a)", "overhauled()")
            return {"mean": mean, "zero": rng.choice([0, 0.3]), **spread, **terms}

        overhauls = {"rate": rng.uniform(0.1, 1), "shape": rng.uniform(0.6, 4), **effects("load")}
        overhauls = overhauls if rng.random() < 0.85 else None
        costs = {"a": cost(50), "b": cost(120), "m": cost(30)}
        return fsc.make_model(
            baseline=baseline,
            failures=effects("load", "had(a)", "had(ab)", "count(b, 2)", "overhauled()"),
            catastrophic=overhauls,
            types={"a": {"Intercept": 0.3, **effects("load", "had(a)")}, "ab": {}, "b": {}},
            joint={"ab": ("a", "b")},
            costs=costs | ({"fc": cost(300)} if overhauls else {}),
            copula={"ab": rng.uniform(-8, 8)},
            frailty=rng.choice([0, 0, rng.uniform(0.1, 1.5)]),
            covariates={"load": [0, 1]},
            pm_interval=rng.uniform(0.3, 2),
        )

    return make


@pytest.fixture(scope="session")
def paper_log():
    import fsc

    return fsc.simulate(fsc.paper_model(), 600, seed=1)


@pytest.fixture(scope="session")
def fit_paper():
    """Read a log of the paper's kind and fit its tariff c: the fleet and the model."""
    import fsc

    def fit(log, **options):
        fleet = fsc.read_events(log, joint={"f3": ("f1", "f2")})
        formulas = {"failures": "x1 + x2 + x3 + x4 + had(f3)", "types": "x1 + x2 + x3 + x4"}
        return fleet, fsc.fit(fleet, **formulas | options)

    return fit
