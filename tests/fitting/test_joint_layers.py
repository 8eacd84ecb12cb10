"""Deductibles and limits on the sum of two costs."""

import numpy as np
import pytest
from scipy import integrate, stats

import fsc


def layer(first, second, theta, deductible, limit):
    model = fsc.make_model(
        baseline={"rate": 1},
        types={"ab": {}},
        joint={"ab": ("a", "b")},
        costs={"a": first, "b": second},
        copula={"ab": theta},
    )
    contract = fsc.Contract(1, deductible=deductible, event_limit=limit)
    return fsc.quote(model, contract)["price"].iloc[0]


@pytest.mark.parametrize(
    ("sigma", "deductible", "limit"), [(2.2, 6000, 200), (1.2, 3000, 500), (1.2, 1500, 1000)]
)
def test_a_thin_layer_on_a_heavy_tail_has_its_closed_form(sigma, deductible, limit):
    def stop_loss(x):
        z = np.log(300 / x) / sigma + sigma / 2
        return 300 * stats.norm.cdf(z) - x * stats.norm.cdf(z - sigma)

    other = stats.gamma.ppf((np.arange(20_000) + 0.5) / 20_000, 30, scale=500 / 30)
    right = np.mean(stop_loss(deductible - other) - stop_loss(deductible + limit - other))
    found = layer({"mean": 300, "sigma": sigma}, {"mean": 500, "shape": 30}, 0, deductible, limit)
    assert found == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize("theta", [-30, -4, 4, 30])
def test_a_layer_on_dependent_costs_is_the_integral_of_their_sums_tail(theta):
    def above(total):
        """P(X + Y > total) for exponential costs of mean 1 and 2, by conditioning on X."""

        def given(x):
            u, v = -np.expm1(-x), -np.expm1((x - total) / 2)
            ahead = np.exp(-theta * u) * np.expm1(-theta * v)
            behind = np.exp(-theta * v) * np.expm1(-theta * (1 - v))
            return np.exp(-x) * behind / (ahead + behind)

        return np.exp(-total) + integrate.quad(given, 0, total)[0]

    found = layer({"mean": 1, "shape": 1}, {"mean": 2, "shape": 1}, theta, 6, 0.5)
    assert found == pytest.approx(integrate.fixed_quad(np.vectorize(above), 6, 6.5)[0], rel=1e-3)
