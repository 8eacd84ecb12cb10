import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from fsc._fitting.credibility import fit_credibility
from fsc._formulas.coding import code_formula
from fsc._formulas.formula import parse_formula


def shrink(frame, text, row_likelihood, scatter=0):
    """Fit a regression whose parameters are a constant, the effects and perhaps a log scatter."""
    design = code_formula(parse_formula(text, list(frame)), frame, offsets=True, random=True)
    dense = np.c_[np.ones(len(frame)), design.fixed.matrix(frame)]
    x = sparse.hstack([sparse.csr_array(dense), design.indicators(frame)]).tocsr()
    offset, width = design.offset(frame), x.shape[1]

    def objective(point):
        value, slope, curvature, *more = row_likelihood(offset + x @ point[:width], *point[width:])
        gradient, hessian = x.T @ slope, x.T @ sparse.diags_array(curvature) @ x
        if more:
            cross = (x.T @ more[2])[:, None]
            gradient = np.r_[gradient, more[0]]
            hessian = sparse.block_array([[hessian, cross], [cross.T, np.array([[more[1]]])]])
        return value, gradient, hessian

    factors = {name: slice(s.start + 1, s.stop + 1) for name, s in design.random.items()}
    start = np.zeros(width + scatter)
    return design, fit_credibility(objective, start, factors, spread=range(width, len(start)))


def poisson(y):
    return lambda eta: (y @ eta - np.exp(eta).sum(), y - np.exp(eta), -np.exp(eta))


def test_crossed_factors_have_the_variances_and_slope_of_lme4(rscript, tmp_path):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"a": rng.integers(40, size=400), "b": rng.integers(12, size=400)})
    frame = frame.assign(x=rng.normal(size=400), t=rng.uniform(1, 3, 400))
    eta = 0.3 * frame.x + rng.normal(0, 0.5, 40)[frame.a] + rng.normal(0, 0.3, 12)[frame.b]
    frame["y"] = rng.poisson(frame.t * np.exp(eta))
    frame.to_csv(tmp_path / "d.csv")
    text = "x + offset(log(t)) + (1 | a) + (1 | b)"
    code = f"""m <- lme4::glmer(y ~ {text}, read.csv('d.csv'), poisson, nAGQ = 0)
        cat(unlist(lme4::VarCorr(m)), lme4::fixef(m), sqrt(diag(as.matrix(vcov(m)))))"""
    said = subprocess.run([rscript, "-e", code], cwd=tmp_path, capture_output=True, check=True)
    _, fit = shrink(frame, text, poisson(frame.y.to_numpy()))
    ours = [*fit.variances.values(), *fit.point[:2], *np.sqrt(np.diag(fit.covariance)[:2])]
    assert ours == pytest.approx([float(x) for x in said.stdout.split()], rel=2e-3, abs=1e-5)


def test_a_balanced_normal_layout_has_its_closed_form():
    rng = np.random.default_rng(2)
    table = rng.normal(0, 0.7, (30, 1)) + rng.normal(0, 0.5, (30, 4))
    y = table.ravel()

    def normal(eta, log_sigma):
        w, r = np.exp(-2 * log_sigma), y - eta
        value = -len(y) * log_sigma - w * r @ r / 2
        return value, w * r, np.full(len(y), -w), w * r @ r - len(y), -2 * w * r @ r, -2 * w * r

    _, fit = shrink(pd.DataFrame({"g": np.repeat(range(30), 4)}), "(1 | g)", normal, scatter=1)
    within = table.var(axis=1, ddof=1).mean()
    between = table.mean(axis=1).var() - within / 4
    weight = between / (between + within / 4)
    assert np.exp(2 * fit.point[-1]) == pytest.approx(within, rel=1e-4)
    assert fit.variances == {"(1 | g)": pytest.approx(between, rel=1e-4)}
    means = weight * (table.mean(axis=1) - y.mean()) + (1 - weight) * between / 2
    assert fit.point[1:31] == pytest.approx(means, abs=1e-4)
    assert (fit.point[31], fit.covariance[31, 31]) == pytest.approx((between / 2, between), 1e-4)


def test_levels_that_differ_less_than_chance_are_equal():
    frame = pd.DataFrame({"g": range(20)})
    _, fit = shrink(frame, "(1 | g)", poisson(np.tile([9.0, 11.0], 10)))
    assert fit.variances == {"(1 | g)": 0}
    assert fit.point == pytest.approx([np.log(10)] + [0] * 21)


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_thousands_of_thin_levels_keep_the_total_and_give_a_new_level_the_mean(family):
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"g": np.repeat(range(2000), 2)})
    mean = np.exp(rng.normal(0, 0.5, 2000))[frame.g]
    y = rng.poisson(mean).astype(float) if family == "poisson" else rng.exponential(mean)

    def gamma(eta):
        ratio = y * np.exp(-eta)
        return -(ratio + eta).sum(), ratio - 1, -ratio

    design, fit = shrink(frame, "(1 | g)", poisson(y) if family == "poisson" else gamma)
    for rows in frame, pd.DataFrame({"g": ["new"]}):
        fitted = np.exp(fit.point[0] + design.predictor(rows, fit.point[1:]))
        assert fitted.mean() == pytest.approx(y.mean(), rel=0.03)
    assert fit.variances["(1 | g)"] == pytest.approx(0.25, abs=0.08)
