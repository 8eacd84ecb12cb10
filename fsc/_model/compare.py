"""Fitted models side by side."""

from collections.abc import Mapping

import pandas as pd

from fsc._errors import ModelError
from fsc._model.model import Model
from fsc._process.baselines import Baseline
from fsc._process.costs import Cost
from fsc._process.estimates import ratio_p_value
from fsc._process.intensity import Intensity
from fsc._process.maintenance import RHO, is_share
from fsc._process.process import Part
from fsc._words import listed


def compare(models: Mapping[str, Model]) -> pd.DataFrame:
    """The log-likelihood, AIC and BIC of models that were fitted to the same log.

    Args:
        models: By name.

    Returns:
        A row per model, with its distance from the lowest AIC and BIC. A model's figures are the
        sums over its parts, which ``Model.fit_statistics`` lists. Parameters that a penalty holds
        together, such as the rates of bands, count as their effective number.

    Examples:
        >>> fleet = fsc.read_events(fsc.simulate(fsc.paper_model(), 200, seed=1))
        >>> models = {name: fsc.fit(fleet, baseline=name) for name in ("linear", "constant")}
        >>> fsc.compare(models).set_index("model")["aic"].idxmin()
        'linear'
    """
    _require_same_data(list(models.values()))
    table = pd.DataFrame(
        {
            "model": name,
            "parameters": sum(
                part.estimates.parameters
                for part in model.process.parts.values()
                if part.estimates.log_likelihood is not None
            ),
            **model.fit_statistics[["log_likelihood", "aic", "bic"]].sum(),
        }
        for name, model in models.items()
    )
    return table.assign(
        delta_aic=table["aic"] - table["aic"].min(), delta_bic=table["bic"] - table["bic"].min()
    )


def likelihood_ratio_test(smaller: Model, larger: Model) -> pd.DataFrame:
    """Test each part in which ``larger`` extends ``smaller``.

    Adding frailty or a random factor tests a variance on its bound, so that p-value is from a
    mixture of chi-squares.

    Args:
        smaller: A model that is a special case of ``larger``.
        larger: A model with more terms, fitted to the same log.

    Returns:
        ``part, statistic, degrees_of_freedom, p_value``.

    Examples:
        >>> fleet = fsc.read_events(fsc.simulate(fsc.paper_model(), 200, seed=1))
        >>> test = fsc.likelihood_ratio_test(fsc.fit(fleet), fsc.fit(fleet, failures="x2 + x3"))
        >>> test[["part", "degrees_of_freedom"]].values.tolist()
        [['minor', 2]]
    """
    _require_same_data([smaller, larger])
    rows = []
    for name, big in larger.process.parts.items():
        small = smaller.process.parts.get(name)
        if small is None or not _is_nested(small, big):
            raise ModelError(
                f"In the part '{name}', the first model is no special case of the second. Give the "
                "smaller model first, or compare them by AIC with fsc.compare."
            )
        if freedom := round(big.estimates.parameters - small.estimates.parameters):
            statistic = max(small.estimates.deviance - big.estimates.deviance, 0.0)
            p_value = ratio_p_value(statistic, freedom, _on_bounds(big) - _on_bounds(small))
            rows.append((name, statistic, freedom, p_value))
    if not rows:
        raise ModelError("The two models have the same terms, so there is nothing to test.")
    return pd.DataFrame(rows, columns=["part", "statistic", "degrees_of_freedom", "p_value"])


def _on_bounds(part: Part) -> int:
    """The parameters that a smaller model would have on their bound 0."""
    random = len(part.design.random) if isinstance(part, Intensity | Cost) else 0
    return random + (part.has_frailty + (RHO in part.terms) if isinstance(part, Intensity) else 0)


def _is_nested(small: Part, big: Part) -> bool:
    if (
        isinstance(small, Intensity | Cost)
        and isinstance(big, Intensity | Cost)
        and {*small.design.offsets} != {*big.design.offsets}
    ):
        return False
    if isinstance(small, Intensity) and isinstance(big, Intensity):
        own, other = big.wear.baseline, small.wear.baseline
        assert isinstance(own, Baseline) and isinstance(other, Baseline)
        # A constant rate leaves kappa undefined, so only a baseline without it extends that.
        comparable = small.baseline == big.baseline or not any(map(is_share, big.terms))
        effects = {*small.estimates.names[len(small.terms) :]} <= {*big.estimates.names}
        return effects and comparable and own.extends(other) and _clock_is_nested(small, big)
    if isinstance(small, Cost) and isinstance(big, Cost) and small.family != big.family:
        return False
    return {*small.estimates.names} <= {*big.estimates.names}


def _clock_is_nested(small: Intensity, big: Intensity) -> bool:
    own, other = big.maintenance, small.maintenance
    if not any(map(is_share, small.terms)):
        return True
    # Under --memory last, a repair restarts the visits' memory even at rho = 0.
    by_repairs = own.repairs_help and (
        own.memory.carried or [*filter(is_share, small.terms)] == [RHO]
    )
    repairs = own.repairs_help == other.repairs_help or bool(by_repairs)
    return own.memory == other.memory and repairs and other.services in ((), own.services)


def _require_same_data(models: list[Model]) -> None:
    if not models:
        raise ModelError("There is no model to compare. Give them by name: {'flat': model}.")
    seen = set()
    for model in models:
        timing = (model.process.minor, model.process.catastrophic)
        if model.training is None or any(p and p.estimates.log_likelihood is None for p in timing):
            raise ModelError("Only fitted models have a likelihood, and not after with_parameters.")
        events = tuple(part.estimates.observations if part else 0 for part in timing)
        kinds = tuple(kind.label for kind in model.process.kinds)
        units = tuple(sorted(model.training.unit_costs))
        seen.add((f"{model.training.exposure:.9g}", events, kinds, units))
    if len(seen) > 1:
        raise ModelError(
            "These models were not fitted to the same events and types, so their likelihoods do "
            f"not compare (exposure {listed(sorted({item[0] for item in seen}))}). Fit them to one "
            "fleet, with the same --min-type-count and --unit-cost."
        )
