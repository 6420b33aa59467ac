"""The methods that boosting is raced against, on the same formulas and with the same results."""

from econboost.rivals.averaging import BMA, Bagging
from econboost.rivals.base import Rival
from econboost.rivals.bruto import Bruto
from econboost.rivals.combination import BottomUp, Combination, CombinationResults
from econboost.rivals.learners import Sklearn
from econboost.rivals.mars import Mars
from econboost.rivals.penalised import ElasticNet, Garrote, Lars, Ridge
from econboost.rivals.regressions import OLS, CombinedADL, DiffusionIndex
from econboost.rivals.results import RivalResults
from econboost.rivals.stepwise import Stepwise
from econboost.rivals.var import RestrictedVAR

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
