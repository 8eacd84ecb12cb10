"""The options that say which model is fitted."""

import fsc
from fsc._cli.options import PARALLEL, OptionGroup, Options, choice, labels, option, pairs
from fsc._work import busy

MODEL = OptionGroup(
    "The model",
    option(
        "--auto",
        "",
        "Choose baseline, factors, experience rating, level and costs. Best for real fleets.",
    ),
    option("--failures", "FORMULA", "For minor failures, as in 'country + log(load) + had(f3)'."),
    option("--types", "FORMULA", "For the type of a minor failure."),
    pairs("--costs", "[LABEL=]FORMULA", "For all costs, or one type's. Repeatable.", bare="*"),
    option("--overhauls", "FORMULA", "For catastrophic failures."),
    choice(
        "--baseline", "linear weibull constant bands auto", "Default: linear. auto goes by AIC."
    ),
    option("--frailty", "", "Rate each machine by its own history."),
    option("--robust", "", "Cluster standard errors by machine."),
    option("--select", "", "Choose among the formulas' terms by BIC."),
    choice(
        "--earlier-overhauls",
        "none unknown",
        "For machines first seen at a later age. Default: unknown, if machines go on after one.",
    ),
    choice("--repair", "minimal imperfect", "Whether a repair takes back age. Default: minimal."),
    choice("--memory", "last all", "Take back age since the last action (default), or of all."),
    labels("--service", "A kind of visit with its own cost, interval and kappa. Repeatable."),
    option(
        "--drift-floor",
        "SD",
        "With --auto: drift that the log cannot show. Default: 0.08.",
        type=float,
    ),
    pairs(
        "--cost-family",
        "[LABEL=]FAMILY",
        "gamma (default), lognormal, empirical or auto.",
        bare="*",
    ),
    option("--cost-trend", "", "Bring past costs to the last day's money by a fitted trend."),
    option("--cost-index", "FILE", "The same by a table of dates and a price index."),
    pairs("--unit-cost", "LABEL=AMOUNT", "A fixed cost for a type. Repeatable.", float),
    option("--min-type-count", "N", "Pool types with fewer failures. Default: 5.", type=int),
)


def fit_model(options: Options, fleet: "fsc.Fleet") -> "fsc.Model":
    with busy("Fitting"):
        return fsc.fit(fleet, **MODEL.given(options), **PARALLEL.given(options))
