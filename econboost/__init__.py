"""Boosting for time-series econometrics, in the manner of statsmodels."""

from __future__ import annotations

import econboost.engine  # noqa: F401  (first, so that an unbuilt checkout says how to build it)
from econboost.data.dataset import Dataset, load_us_macro
from econboost.data.reader import read_dataset
from econboost.engine.losses import Huber, Quantile
from econboost.evaluation.backtest import backtest
from econboost.evaluation.results import BacktestResults
from econboost.models.boost_results import BoostARResults, BoostResults
from econboost.models.regression import BoostAR, BoostReg
from econboost.stopping.folds import CV
from econboost.stopping.rules import StoppingWarning
from econboost.storage.files import load

__version__ = "0.1.0"

__all__ = [
    "CV",
    "BacktestResults",
    "BoostAR",
    "BoostARResults",
    "BoostReg",
    "BoostResults",
    "Dataset",
    "Huber",
    "Quantile",
    "StoppingWarning",
    "backtest",
    "load",
    "load_us_macro",
    "read_dataset",
]


def __getattr__(name: str):  # type: ignore[no-untyped-def]
    import importlib

    late = {"BoostVAR": "models.var.model", "AutoBoost": "auto", "compare": "report.compare"}
    if name == "rivals":
        return importlib.import_module("econboost.rivals")
    if name in late:
        return getattr(importlib.import_module(f"econboost.{late[name]}"), name)
    raise AttributeError(name)
