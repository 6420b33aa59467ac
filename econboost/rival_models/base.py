"""What the public rival classes share: their arguments, and how they are fitted and restored."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar, Self, TypeVar

from econboost._checks import option, warn
from econboost._stored import Refused
from econboost._types import Data, Multistep, Target
from econboost.data.frames import Frame
from econboost.equation.model import EquationModel
from econboost.equation.task import Equation
from econboost.estimators.method import Method
from econboost.estimators.scikit import cloned
from econboost.forecasting.model import with_task
from econboost.forecasting.results import with_stored_data
from econboost.rival_models.results import RivalResults
from econboost.terms.binding import bind, callers_variables
from econboost.terms.specification import Specification, Weights


class Rival(EquationModel):
    """The base of the methods to race against boosting. They share its formulas and its results.

    Parameters
    ----------
    formula : str
        As for `BoostReg.from_formula`. ``fixed`` terms are neither shrunk nor dropped.
    data : DataFrame
        On regular dates. It is copied.
    horizon : int
        The target is this many periods after the origin.
    target : {"point", "sum", "mean", "double_sum"}
        The value at the horizon, or the sum, the mean or the sum of the sums up to it.
    multistep : {"direct", "iterated"}
        Fit a model for each step ahead, or fit one step ahead and feed the forecasts back.
    weights : Series, array, str or LocalWeights, optional
        One for each target date, or the name of a column. Zero leaves a date out.

    Examples
    --------
    >>> res = rivals.Ridge("realgdp ~ lags(panel(), 2)", data).fit()
    >>> isinstance(res.model, rivals.Rival)
    True
    """

    _method: ClassVar[type[Method]]
    _settings: Mapping[str, Any] = MappingProxyType({})  # of the estimator, beside the arguments of `fit`

    def __init__(
        self,
        formula: str,
        data: Data,
        *,
        horizon: int = 1,
        target: Target = "point",
        multistep: Multistep = "direct",
        weights: Weights = None,
    ) -> None:
        self._task = self._checked(
            bind(formula, data, callers_variables(1), weights), horizon, target, multistep
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        *,
        horizon: int = 1,
        target: Target = "point",
        multistep: Multistep = "direct",
        weights: Weights = None,
    ) -> Self:
        """Do the same as calling the class.

        Parameters
        ----------
        formula, data, horizon, target, multistep, weights
            As for the class.

        Returns
        -------
        Rival
        """
        return rival_of(cls, bind(formula, data, callers_variables(1), weights), horizon, target, multistep)

    @classmethod
    def _checked(
        cls, bound: tuple[Specification, Frame], horizon: int, target: str, multistep: str, **extras: Any
    ) -> Equation:
        option("multistep", multistep, ("direct", "iterated"))
        task = Equation(
            *bound, horizon, target, "direct" if cls._method.iterates_itself else multistep, extras=extras
        )
        cls._method.check(task.design)
        return task

    def _fit(self, **options: Any) -> RivalResults:
        method = self._method(**options, **self._settings)
        for name, reason in method.idle_settings(self._task.design).items():
            warn(f"{name} is not used, as {reason}. Leave it out.")
        return RivalResults(self, self._task.fit(method))


AnyRival = TypeVar("AnyRival", bound=Rival)


def rival_of(
    kind: type[AnyRival], bound: tuple[Specification, Frame], horizon: int, target: str, multistep: str
) -> AnyRival:
    return with_task(kind, kind._checked(bound, horizon, target, multistep))


def restore(record: dict[str, Any], env: Mapping[str, Any]) -> RivalResults:
    """Results from what `save` wrote."""
    stored = record["model"]
    options = record["fit"]["options"]
    name = stored.get("extends", stored["class"])
    kinds = {
        kind.__name__: kind for kind in Rival.__subclasses__() if kind.__module__.startswith("econboost.")
    }
    if name not in kinds:
        raise Refused(f"The file holds a {name!r} fit, a method that this econboost lacks. Upgrade it.")
    kind = kinds[name]
    task = Equation.restore(stored, env)
    model = with_task(kind, task)
    if "estimator" in stored:
        if "estimator" not in env:
            raise Refused(
                f"A file cannot hold the {stored['estimator']['class']} of this fit. Give one with the same "
                "settings, as in load(path, env={'estimator': estimator}), and it is fitted again."
            )
        options = {**options, "regressor": cloned(env["estimator"])}
        model._settings = {"regressor": options["regressor"]}
    method = kind._method(**options)
    return with_stored_data(RivalResults(model, task.restored_fit(method, record["fit"])), record)
