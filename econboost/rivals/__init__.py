"""The methods that boosting is raced against, on the same formulas and with the same results."""

from econboost.models.pool import CombinationResults
from econboost.rivals.averaging import BMA, Bagging
from econboost.rivals.base import Rival, RivalResults
from econboost.rivals.combination import BottomUp, Combination
from econboost.rivals.curves import Bruto, Mars, Sklearn
from econboost.rivals.least_squares import OLS, CombinedADL, DiffusionIndex, RestrictedVAR, Stepwise
from econboost.rivals.penalised import ElasticNet, Garrote, Lars, Ridge

__all__ = [
    "BMA",
    "OLS",
    "Bagging",
    "BottomUp",
    "Bruto",
    "Combination",
    "CombinationResults",
    "CombinedADL",
    "DiffusionIndex",
    "ElasticNet",
    "Garrote",
    "Lars",
    "Mars",
    "RestrictedVAR",
    "Ridge",
    "Rival",
    "RivalResults",
    "Sklearn",
    "Stepwise",
]
