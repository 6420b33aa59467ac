"""Boosting for time-series econometrics, in the manner of statsmodels."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

# The engine comes first, so that an unbuilt checkout says how to build it.
from econboost import engine  # noqa: F401
from econboost._version import __version__  # noqa: F401
from econboost.boost.ardl_results import BoostARDLResults
from econboost.boost.autoregressions import BoostAR, BoostARDL
from econboost.boost.models import BoostReg
from econboost.boost.results import BoostARResults, BoostResults
from econboost.data.dataset import Dataset, load_us_macro
from econboost.data.readers.reader import read_dataset
from econboost.data.vintages import Vintages, read_vintages
from econboost.engine.losses import Huber, Quantile
from econboost.forecasting.distribution import ExtrapolationWarning
from econboost.stopping.folds import CV
from econboost.stopping.rules import StoppingWarning
from econboost.terms.specification import LocalWeights

if TYPE_CHECKING:
    from econboost import rivals
    from econboost.adapters.custom import Custom
    from econboost.data.interpolation import chow_lin
    from econboost.debiasing.projection import LocalProjection, LocalProjectionResults
    from econboost.debiasing.results import DebiasedResults
    from econboost.ensemble.auto import AutoBoost, AutoBoostResults
    from econboost.evaluation.backtest import backtest
    from econboost.evaluation.fit_table import compare
    from econboost.evaluation.results import BacktestResults
    from econboost.filters.hp import hpfilter
    from econboost.loading import load
    from econboost.panel.model import AutoVAR
    from econboost.panel.results import AutoVARResults
    from econboost.var.least_squares import ShrinkageWarning
    from econboost.var.model import BoostVAR
    from econboost.var.results import BoostVARResults

# These wait for their first use, so that a script pays only for the parts that it needs.
_MODULE_OF = {
    "Custom": "adapters.custom",
    "chow_lin": "data.interpolation",
    "LocalProjection": "debiasing.projection",
    "LocalProjectionResults": "debiasing.projection",
    "DebiasedResults": "debiasing.results",
    "AutoBoost": "ensemble.auto",
    "AutoBoostResults": "ensemble.auto",
    "backtest": "evaluation.backtest",
    "compare": "evaluation.fit_table",
    "BacktestResults": "evaluation.results",
    "hpfilter": "filters.hp",
    "load": "loading",
    "AutoVAR": "panel.model",
    "AutoVARResults": "panel.results",
    "ShrinkageWarning": "var.least_squares",
    "BoostVAR": "var.model",
    "BoostVARResults": "var.results",
}

__all__ = [
    "CV",
    "AutoBoost",
    "AutoBoostResults",
    "AutoVAR",
    "AutoVARResults",
    "BacktestResults",
    "BoostAR",
    "BoostARDL",
    "BoostARDLResults",
    "BoostARResults",
    "BoostReg",
    "BoostResults",
    "BoostVAR",
    "BoostVARResults",
    "Custom",
    "Dataset",
    "DebiasedResults",
    "ExtrapolationWarning",
    "Huber",
    "LocalProjection",
    "LocalProjectionResults",
    "LocalWeights",
    "Quantile",
    "ShrinkageWarning",
    "StoppingWarning",
    "Vintages",
    "backtest",
    "chow_lin",
    "compare",
    "hpfilter",
    "load",
    "load_us_macro",
    "read_dataset",
    "read_vintages",
    "rivals",
]


if not TYPE_CHECKING:  # or a checker would accept any name

    def __getattr__(name: str) -> object:
        if name == "rivals":
            return _import_module("econboost.rivals")
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'econboost' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"econboost.{_MODULE_OF[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
