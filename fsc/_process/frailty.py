"""A machine's own multiplier of its minor failure rate."""

from fsc._arrays import Floats


def frailty_posterior_mean(variance: float, failures: Floats, expected: Floats) -> Floats:
    """A machine's frailty given that it had ``failures`` where ``expected`` were expected."""
    return (1 + variance * failures) / (1 + variance * expected)
