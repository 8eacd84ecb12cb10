# The public interface. __init__.py reads this file, and loads each name on first use.

from . import plots as plots
from ._cli.python_settings import load_config as load_config
from ._contracts.contract import Contract as Contract
from ._crosscheck.check import crosscheck as crosscheck
from ._crosscheck.export import export as export
from ._diagnostics.diagnose import diagnose as diagnose
from ._diagnostics.diagnostics import Diagnostics as Diagnostics
from ._diagnostics.monitor import Monitor as Monitor
from ._diagnostics.monitor import monitor as monitor
from ._errors import ContractError as ContractError
from ._errors import ConvergenceError as ConvergenceError
from ._errors import DataError as DataError
from ._errors import FscError as FscError
from ._errors import FscWarning as FscWarning
from ._errors import LimitError as LimitError
from ._errors import ModelError as ModelError
from ._errors import OutputError as OutputError
from ._evaluation.backtest import backtest as backtest
from ._evaluation.evaluation import Evaluation as Evaluation
from ._evaluation.evaluation import evaluate as evaluate
from ._fitting.fit import fit as fit
from ._fitting.lifelines_interface import IntensityFitter as IntensityFitter
from ._history.fleet import Fleet as Fleet
from ._history.reading import read_events as read_events
from ._model.compare import compare as compare
from ._model.compare import likelihood_ratio_test as likelihood_ratio_test
from ._model.handwritten import make_model as make_model
from ._model.handwritten import paper_model as paper_model
from ._model.model import Model as Model
from ._model.model import load as load
from ._pricing.cost_distribution import CostDistribution as CostDistribution
from ._pricing.optimize import optimize as optimize
from ._pricing.optimize import visit_cost_curve as visit_cost_curve
from ._pricing.periods import price_by_period as price_by_period
from ._pricing.portfolio import portfolio_risk as portfolio_risk
from ._pricing.quotes import cost_distribution as cost_distribution
from ._pricing.quotes import quote as quote
from ._pricing.quotes import tariff as tariff
from ._report.price_list import PriceList as PriceList
from ._report.price_list import price as price
from ._report.rating import rating_table as rating_table
from ._report.results import write_results as write_results
from ._report.table_formats import format_table as format_table
from ._simulation.simulate import simulate as simulate

__version__: str
