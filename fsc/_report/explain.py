"""``explain``: from price lists or their folders to the causes of a change."""

import os

from fsc._book.explanation import Explanation, explain_runs
from fsc._book.runs import Run
from fsc._errors import DataError
from fsc._output import PathLike
from fsc._report.price_list import PriceList
from fsc._work import one_thread


@one_thread()
def explain(old: PriceList | PathLike, new: PriceList | PathLike) -> Explanation:
    """Split the change in the fleet's expected cost between two runs into its causes.

    They are, in this order: machines that came and went, ageing, experience, the failure rate,
    visits (if the models differ in them), the mix of types, costs and terms.

    Args:
        old: From ``price``, or the folder that ``fsc price`` or ``write_results`` wrote.
        new: Likewise.

    Returns:
        The steps, which add up exactly, and each machine's part in them.

    Examples:
        >>> fleet = fsc.read_events(fsc.simulate(fsc.paper_model(), 100, seed=1))
        >>> model = fsc.fit(fleet)
        >>> old, new = (fsc.price(model, fsc.Contract(2, deductible=d), fleet) for d in (0, 50))
        >>> fsc.explain(old, new).steps.query("change < -1")["cause"].tolist()
        ['terms']
    """
    return explain_runs(_run(old, "the old run"), _run(new, "the new run"))


def _run(given: PriceList | PathLike, name: str) -> Run:
    if isinstance(given, PriceList):
        return Run.of(name, given.model, given.contract, given.quotes)
    if not isinstance(given, str | os.PathLike):
        raise DataError(
            f"explain takes results of fsc.price or folders, not {type(given).__name__}."
        )
    return Run.read(given)
