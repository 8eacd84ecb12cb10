"""The values in Deprez, Antonio and Boute, "Pricing service maintenance contracts using predictive
analytics", under fsc's names."""

import io
import math

import pandas as pd

import fsc

FACTORS = ["x1", "x2", "x3", "x4"]
LOSS_RATIOS = {"a": 0.992, "b": 0.989, "c": 0.994}

# Each tariff's estimate and 95% interval, and the mean estimate in the study of 250 fleets.
_PARAMETERS = """
component    term      a      a_low  a_high b      b_low  b_high c      c_low  c_high study
baseline     alpha     0.620  0.587  0.654  0.482  0.453  0.512  0.472  0.443  0.502  0.496
baseline     kappa     0.590  0.562  0.617  0.590  0.563  0.618  0.599  0.571  0.626  0.613
baseline     gamma     0.139  0.123  0.157  0.108  0.095  0.122  0.110  0.097  0.124  0.099
minor        x1        -      -      -      -0.196 -0.224 -0.168 -0.186 -0.214 -0.157 -0.199
minor        x2        -      -      -      0.316  0.287  0.344  0.311  0.282  0.339  0.305
minor        x3        -      -      -      0.415  0.387  0.444  0.411  0.382  0.439  0.399
minor        x4        -      -      -      -0.103 -0.131 -0.074 -0.097 -0.125 -0.068 -0.101
minor        had(f3)   -      -      -      -      -      -      0.101  0.066  0.136  0.088
catastrophic rate      0.198  0.195  0.202  0.198  0.195  0.202  0.198  0.195  0.202  0.200
catastrophic shape     1.990  1.936  2.045  1.990  1.936  2.045  1.990  1.936  2.045  2.009
type:f1      Intercept 1.206  1.160  1.252  0.948  0.845  1.052  0.948  0.845  1.052  0.894
type:f1      x1        -      -      -      0.363  0.268  0.459  0.363  0.268  0.459  0.409
type:f1      x2        -      -      -      0.055  -0.038 0.149  0.055  -0.038 0.149  0.101
type:f1      x3        -      -      -      0.027  -0.066 0.121  0.027  -0.066 0.121  0.017
type:f1      x4        -      -      -      0.141  0.048  0.235  0.141  0.048  0.235  0.095
type:f2      Intercept 1.368  1.322  1.413  0.956  0.853  1.058  0.956  0.853  1.058  0.892
type:f2      x1        -      -      -      0.474  0.380  0.568  0.474  0.380  0.568  0.514
type:f2      x2        -      -      -      -0.033 -0.125 0.059  -0.033 -0.125 0.059  0.001
type:f2      x3        -      -      -      0.213  0.121  0.306  0.213  0.121  0.306  0.215
type:f2      x4        -      -      -      0.232  0.140  0.324  0.232  0.140  0.324  0.195
cost:m       shape     20.154 19.798 20.509 20.154 19.798 20.509 20.154 19.798 20.509 20.005
cost:m       scale     2.984  2.931  3.038  2.984  2.931  3.038  2.984  2.931  3.038  3.001
cost:f1      shape     20.158 19.530 20.785 20.158 19.530 20.785 20.158 19.530 20.785 19.945
cost:f1      scale     2.984  2.893  3.081  2.984  2.893  3.081  2.984  2.893  3.081  3.013
cost:f2      shape     29.474 28.626 30.322 29.474 28.626 30.322 29.474 28.626 30.322 29.986
cost:f2      scale     5.100  4.957  5.253  5.100  4.957  5.253  5.100  4.957  5.253  5.008
cost:fc      shape     19.813 18.909 20.718 19.813 18.909 20.718 19.813 18.909 20.718 20.092
cost:fc      scale     10.070 9.625  10.558 10.070 9.625  10.558 10.070 9.625  10.558 9.976
copula:f3    theta     0.509  0.264  0.753  0.509  0.264  0.753  0.509  0.264  0.753  0.511
"""

# From a table that the paper's LaTeX source holds and does not print.
_FIVE_YEAR_PRICES = """
x1 x2 x3 x4 a      b       c
0  0  0  0  930.34 826.72  825.98
1  0  0  0  930.34 752.67  749.85
0  1  0  0  930.34 958.64  957.12
0  0  1  0  930.34 1028.03 1028.70
0  0  0  1  930.34 790.25  788.12
1  1  0  0  930.34 860.39  857.24
1  0  1  0  930.34 917.14  918.04
1  0  0  1  930.34 721.92  721.08
0  1  1  0  930.34 1233.78 1234.89
0  1  0  1  930.34 905.23  905.70
0  0  1  1  930.34 972.26  970.26
1  1  1  0  930.34 1082.29 1081.68
0  1  1  1  930.34 1156.04 1153.77
1  0  1  1  930.34 873.74  872.32
1  1  0  1  930.34 818.38  817.53
1  1  1  1  930.34 1024.00 1021.45
"""

PARAMETERS = pd.read_csv(io.StringIO(_PARAMETERS), sep=r"\s+", na_values="-", index_col=[0, 1])
FIVE_YEAR_PRICES = pd.read_csv(io.StringIO(_FIVE_YEAR_PRICES), sep=r"\s+")


def model(tariff: str, frailty: float = 0.0) -> fsc.Model:
    """A model with the paper's estimates for tariff ``a``, ``b`` or ``c``, or its ``true`` one."""
    true = fsc.paper_model().summary.set_index(["component", "term"])["estimate"]
    values = true if tariff == "true" else PARAMETERS[tariff].dropna()
    parts = {name: terms.droplevel(0).to_dict() for name, terms in values.groupby(level=0)}
    costs = {}
    for label in "m", "f1", "f2", "fc":
        own = parts[f"cost:{label}"]
        mean = own["shape"] * own["scale"] if "scale" in own else math.exp(own["Intercept"])
        costs[label] = {"mean": mean, "shape": own["shape"]}
    return fsc.make_model(
        baseline=parts["baseline"],
        failures=parts.get("minor"),
        catastrophic=parts["catastrophic"],
        types={"f1": parts["type:f1"], "f2": parts["type:f2"], "f3": {}},
        joint={"f3": ("f1", "f2")},
        costs=costs,
        frailty=frailty,
        copula={"f3": parts["copula:f3"]["theta"]},
        covariates=dict.fromkeys(FACTORS, (0, 1)),
        pm_interval=1.0,
    )
