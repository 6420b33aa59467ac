"""The classes that users receive, for annotations and ``isinstance``."""

from econboost.core.news import News
from econboost.core.prediction import Prediction, SystemForecast
from econboost.core.results import Results
from econboost.evaluation.results import BacktestResults, SystemBacktestResults
from econboost.formula.components import FactorModel
from econboost.inference.debias import DebiasedResults
from econboost.inference.projection import LocalProjectionResults
from econboost.models.auto import AutoBoostResults
from econboost.models.boost.ardl_results import BoostARDLResults
from econboost.models.boost.results import BoostARResults, BoostResults
from econboost.models.hpfilter import HPFilterResults
from econboost.models.panel.results import AutoVARResults
from econboost.models.pool import CombinationResults
from econboost.models.var.boosted_results import BoostVARResults
from econboost.models.var.responses import ImpulseResponses
from econboost.models.var.shocks import ShockResponses
from econboost.models.var.statsmodels_results import FEVD
from econboost.report.effects import StabilityTable
from econboost.rivals.base import RivalResults

__all__ = [
    "AutoBoostResults",
    "AutoVARResults",
    "BacktestResults",
    "BoostARDLResults",
    "BoostARResults",
    "BoostResults",
    "BoostVARResults",
    "CombinationResults",
    "DebiasedResults",
    "FEVD",
    "FactorModel",
    "HPFilterResults",
    "ImpulseResponses",
    "LocalProjectionResults",
    "News",
    "Prediction",
    "Results",
    "RivalResults",
    "ShockResponses",
    "StabilityTable",
    "SystemBacktestResults",
    "SystemForecast",
]
