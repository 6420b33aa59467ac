"""Boosting for time-series econometrics, in the manner of statsmodels."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

# The engine comes first, so that an unbuilt checkout says how to build it.
from econboost import engine  # noqa: F401
from econboost._version import __version__  # noqa: F401
from econboost.core.errors import ExtrapolationWarning
from econboost.core.stopping import CV, StoppingWarning
from econboost.data.dataset import Dataset, load_us_macro
from econboost.data.readers.reader import read_dataset
from econboost.data.vintages import Vintages, read_vintages
from econboost.engine.losses import Huber, Quantile
from econboost.formula.specification import LocalWeights
from econboost.models.boost.ardl_results import BoostARDLResults
from econboost.models.boost.models import BoostAR, BoostARDL, BoostReg
from econboost.models.boost.results import BoostARResults, BoostResults

if TYPE_CHECKING:
    from econboost import results, rivals
    from econboost.data.interpolation import chow_lin
    from econboost.evaluation.backtest import backtest
    from econboost.evaluation.compare import compare
    from econboost.evaluation.results import BacktestResults
    from econboost.inference.debias import DebiasedResults
    from econboost.inference.projection import LocalProjection, LocalProjectionResults
    from econboost.loading import load
    from econboost.models.auto import AutoBoost, AutoBoostResults
    from econboost.models.custom import Custom
    from econboost.models.hpfilter import hpfilter
    from econboost.models.panel.model import AutoVAR
    from econboost.models.panel.results import AutoVARResults
    from econboost.models.var.boosted import BoostVAR
    from econboost.models.var.boosted_results import BoostVARResults

# These wait for their first use, so that a script pays only for the parts that it needs.
_MODULE_OF = {
    "Custom": "models.custom",
    "chow_lin": "data.interpolation",
    "LocalProjection": "inference.projection",
    "LocalProjectionResults": "inference.projection",
    "DebiasedResults": "inference.debias",
    "AutoBoost": "models.auto",
    "AutoBoostResults": "models.auto",
    "backtest": "evaluation.backtest",
    "compare": "evaluation.compare",
    "BacktestResults": "evaluation.results",
    "hpfilter": "models.hpfilter",
    "load": "loading",
    "AutoVAR": "models.panel.model",
    "AutoVARResults": "models.panel.results",
    "BoostVAR": "models.var.boosted",
    "BoostVARResults": "models.var.boosted_results",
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
    "results",
    "rivals",
]


if not TYPE_CHECKING:  # or a checker would accept any name

    def __getattr__(name: str) -> object:
        if name in ("results", "rivals"):
            return _import_module(f"econboost.{name}")
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'econboost' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"econboost.{_MODULE_OF[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
