"""Generated formulas must give the columns of R's ``model.matrix``."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest

from fsc._errors import FscError
from fsc._formulas.coding import code_formula
from fsc._formulas.formula import parse_formula

ROWS = 120
_RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        **{name: _RNG.uniform(0.5, 3, ROWS) for name in "xy"},
        "a": _RNG.choice(["p", "q", "r"], ROWS),
        "b": _RNG.choice(["u", "v"], ROWS),
        "n": _RNG.choice([2, 5, 10], ROWS),
    }
)


def arithmetic(rng, depth):
    """Brackets fall at random, so that precedence decides the meaning."""
    if not depth:
        return rng.choice(["x", "y", "x", "y", "2", "0.5", "3"])
    left, right = arithmetic(rng, depth - 1), arithmetic(rng, rng.integers(depth))
    shape = rng.choice(
        [
            *("{} + {}", "{}-{}", "{} * {}", "{}/{}", "{}^2 - {}", "{} ^ {}", "{}**2*{}"),
            *("-{}^2/{}", "{}^-{}", "pmin({}, {})", "log(abs({})) + {}", "({} > {})"),
        ]
    )
    return shape.format(*(f"({side})" if rng.random() < 0.6 else side for side in (left, right)))


def terms(rng, depth):
    if not depth:
        return rng.choice(["a", "b", "x", "log(y)", "factor(n)", "I((x - 2)^2)", "poly(y, 2)"])
    left, right = terms(rng, depth - 1), terms(rng, rng.integers(depth))
    shape = rng.choice(
        ["{} + {}", "{}:{}", "{} * {}", "{} / {}", "({} + {})^2", "{} %in% {}", "{} - {}"]
    )
    return shape.format(*(f"({side})" if rng.random() < 0.6 else side for side in (left, right)))


def ours(text):
    """The columns of a model that was saved and opened again."""
    design = code_formula(parse_formula(text, list(FRAME)), FRAME)
    return type(design).from_json(json.loads(json.dumps(design.to_json()))).matrix(FRAME)


@pytest.fixture
def in_r(rscript, tmp_path):
    """The matrix of each formula, with its constant and a column for every level.

    R's own contrasts lose a slope in ``x:y + a:x``, where it takes ``x:y`` to stand for ``x``.
    """

    def matrices(texts):
        FRAME.to_csv(tmp_path / "frame.csv", index=False)
        (tmp_path / "formulas.txt").write_text("".join(f"~ {text}\n" for text in texts))
        script = """
            library(splines)
            every_level <- function(levels, ...) diag(length(levels))
            options(contrasts = c("every_level", "every_level"))
            frame <- read.csv("frame.csv")
            for (text in readLines("formulas.txt")) {
              rows <- model.frame(as.formula(text), frame, na.action = na.pass)
              cat(sprintf("%.17g", model.matrix(as.formula(text), rows)), "\\n")
            }
        """
        said = subprocess.check_output([rscript, "-"], input=script, cwd=tmp_path, text=True)
        lines = said.replace("NA", "nan").splitlines()
        return [np.array(line.split(), dtype=float).reshape(-1, ROWS).T for line in lines]

    return matrices


def test_arithmetic_has_the_values_that_r_gives(in_r):
    rng = np.random.default_rng(1)
    texts = [f"I({arithmetic(rng, 3)} + 0 * x)" for _ in range(300)]
    compared = 0
    for text, theirs in zip(texts, in_r(texts), strict=True):
        if np.isfinite(theirs).all():
            np.testing.assert_allclose(ours(text), theirs[:, 1:], 1e-9, 1e-12, err_msg=text)
            compared += 1
        else:
            with pytest.raises(FscError, match="no finite value"):
                ours(text)
    assert compared > 150


def test_operators_between_terms_give_the_model_that_r_gives(in_r):
    rng = np.random.default_rng(2)
    texts = [terms(rng, 2) for _ in range(120)]
    for text, theirs in zip(texts, in_r(texts), strict=True):
        own = np.c_[np.ones(ROWS), ours(text)]
        ranks = {np.linalg.matrix_rank(m, 1e-8) for m in (own, theirs, np.c_[own, theirs])}
        assert len(ranks) == 1, text


def test_curves_have_the_columns_of_r(in_r):
    texts = [
        *("bs(x)", "bs(x, 5)", "bs(log(x), df=4, degree=2)", "bs(x, knots=c(1, 2), degree=1)"),
        *("poly(x, 3)", "poly((x - 1)^2, 2, raw=TRUE)"),
    ]
    for text, theirs in zip(texts, in_r(texts), strict=True):
        np.testing.assert_allclose(ours(text), theirs[:, 1:], atol=1e-10, err_msg=text)
