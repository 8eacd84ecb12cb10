import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix

import fsc
from fsc._formulas.coding import code_formula
from fsc._formulas.design import require_independent
from fsc._formulas.formula import parse_formula

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "x": RNG.uniform(1, 3, 60),
        "a": RNG.choice(["p", "q", "r"], 60),
        "b": RNG.choice(["u", "v", "w"], 60),
        "n": RNG.choice([2, 10], 60),
        "Région de l'usine": RNG.choice(["Sud", "Nord"], 60),
        "load (kg)": RNG.uniform(1, 3, 60),
        "had(f1+f2)": RNG.integers(2, size=60),
        "torn": ["1", "2", "3", "n.a."] * 15,
    }
)


def columns(text):
    design = code_formula(parse_formula(text, list(FRAME)), FRAME)
    return design, pd.DataFrame(design.matrix(FRAME), columns=design.names)


@pytest.mark.parametrize("text", ["a + x", "a * b", "a:x", "a / x", "a:b", "(a + b + x)**2"])
def test_the_coding_is_formulaics(text):
    expected = pd.DataFrame(model_matrix(text, FRAME)).drop(columns="Intercept").astype(float)
    pd.testing.assert_frame_equal(columns(text)[1], expected, check_like=True)


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        ("I(2 * x^2)", "I(2 * x ^ 2)", 2 * FRAME["x"] ** 2),
        ("~ log(X)", "log(x)", np.log(FRAME["x"])),
        ("pmin(x, 2)", "pmin(x, 2)", FRAME["x"].clip(upper=2)),
        ("I(x > 1e0 + 1)", "I(x > 1.0 + 1)", FRAME["x"] > 2),
        ("I(a == 'x')", "I(a == 'x')", FRAME["a"] == "x"),
        ("factor(n)", "n[T.10]", FRAME["n"] == 10),
        ("C(n, base=10)", "n[T.2]", FRAME["n"] == 2),
        ("région de l'usine", "Région de l'usine[T.Sud]", FRAME["Région de l'usine"] == "Sud"),
        ("`load (kg)`", "load (kg)", FRAME["load (kg)"]),
        ("sqrt(load (kg))", "sqrt(`load (kg)`)", FRAME["load (kg)"] ** 0.5),
        ("had('f1+f2')", "had(f1+f2)", FRAME["had(f1+f2)"]),
    ],
)
def test_a_term_has_its_r_meaning(text, name, values):
    assert columns(text)[1].to_dict("list") == {name: pytest.approx(list(values.astype(float)))}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("xx", "Did you mean 'x'"),
        ("x +", "Cannot read"),
        ("x ~ a", "two sides"),
        ("(x | a)", "but not a slope"),
        ("x - 1", "removes the constant"),
        ("open('f')", "not allowed"),
        ("I(x.x)", "not allowed"),
        ("I([x for x in a])", "no covariate"),
        ("log(a)", "arithmetic on text"),
        ("log(x - 2)", "no finite value where x is"),
        ("count(f1)", "needs a failure type and a cap"),
        ("torn", "holds numbers, but also the text 'n.a.'"),
        ("C(a, base='z')", "has not seen"),
    ],
)
def test_a_wrong_formula_names_its_fault(text, message):
    with pytest.raises(fsc.FscError, match=message):
        columns(text)


def test_a_collinear_term_is_named():
    design, matrix = columns("x + a + I(3 * x - 1)")
    with pytest.raises(fsc.ModelError, match=r"'I\(3 \* x - 1\)' is constant, or collinear"):
        require_independent(design, matrix.to_numpy(), "--failures")
