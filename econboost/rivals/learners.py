"""Any scikit-learn regressor as a forecasting model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from econboost._checks import require, seed
from econboost._types import Floats
from econboost.data.frames import Frame
from econboost.rivals.base import Flexible, Options
from econboost.rivals.estimates import Estimate, Learner
from econboost.rivals.results import RivalResults
from econboost.rivals.sample import Sample, first_stage
from econboost.storage import records
from econboost.storage.archive import digest
from econboost.terms.specification import bind, callers_variables

_CHECKED = 20  # fitted values that a file keeps, to tell whether a refit came out the same


class Sklearn(Flexible):
    """A scikit-learn regressor on the formula's columns, which it gets in the data's units.

    With ``fixed`` terms it is fitted to their least-squares residuals, and sees the fixed columns too: so
    ``"y ~ fixed(lags(y, 4))"`` is a two-stage model. A saved file does not hold the estimator:
    ``econboost.load(path, env={"estimator": estimator})`` fits it again.

    Parameters
    ----------
    estimator : scikit-learn regressor
        It is cloned, and never changed.
    formula, data, horizon, target, multistep, weights
        As for `Rival`.
    """

    _selects = False

    def __init__(
        self,
        estimator: Any,
        formula: str,
        data: Any,
        *,
        horizon: int = 1,
        target: str = "point",
        multistep: str = "direct",
        weights: Any = None,
    ) -> None:
        self._estimator = _cloned(estimator)
        self._setup(*bind(formula, Frame.of(data), callers_variables(1), weights), horizon, target, multistep)

    @classmethod
    def from_formula(  # type: ignore[override]
        cls,
        formula: str,
        data: Any,
        *,
        estimator: Any,
        horizon: int = 1,
        target: str = "point",
        multistep: str = "direct",
        weights: Any = None,
    ) -> Self:
        """The same as calling the class, with the estimator as a keyword."""
        model, bound = cls.__new__(cls), bind(formula, Frame.of(data), callers_variables(1), weights)
        model._estimator = _cloned(estimator)
        model._setup(*bound, horizon, target, multistep)
        return model

    def fit(self, *, rng: Any = 0) -> RivalResults:
        """Estimate.

        Parameters
        ----------
        rng : int or numpy.random.Generator
            The seed for each ``random_state`` of the estimator that is None.
        """
        return self._fit({"rng": seed(rng)})

    def _estimate(self, sample: Sample, options: Options) -> Estimate:
        estimator, seen, kept = _cloned(self._estimator), self._seen, sample.weights > 0
        slopes: Floats
        constant, slopes, u = 0.0, np.zeros(sample.x.shape[1]), sample.y
        if sample.fixed.any() or not len(seen):
            constant, slopes, u = first_stage(sample)
        if not len(seen):
            return Estimate(constant, slopes, found={"fitted": np.zeros(0)})
        settings = estimator.get_params()
        unset = [key for key in settings if key.split("__")[-1] == "random_state" and settings[key] is None]
        estimator.set_params(**dict.fromkeys(unset, options["rng"] % 2**32))
        x, weights = sample.x[kept][:, seen], {}
        if np.ptp(sample.weights[kept]):
            if not require("sklearn.utils.validation", "rivals").has_fit_parameter(
                estimator, "sample_weight"
            ):
                raise ValueError(f"{type(estimator).__name__} takes no sample_weight. Leave weights out.")
            weights = {"sample_weight": sample.weights[kept]}
        estimator.fit(x, u[kept], **weights)
        learner = Learner(seen, estimator)
        return Estimate(constant, slopes, (learner,), found={"fitted": learner(x[-_CHECKED:])})

    def _notes(self, estimate: Estimate, options: Options) -> list[str]:
        return [f"The estimator is {self._estimator!r}.", *super()._notes(estimate, options)]

    def _record(self) -> dict[str, Any]:
        settings = {name: records.value_record(value) for name, value in self._estimator.get_params().items()}
        estimator = {"class": type(self._estimator).__name__, "settings": digest(settings)}
        return {**super()._record(), "estimator": estimator}

    @classmethod
    def _restore(cls, record: dict[str, Any], env: Mapping[str, Any]) -> Self:
        if "estimator" not in env:
            raise ValueError(
                f"A file cannot hold the {record['estimator']['class']} of this fit. Give one with the same "
                "settings, as in load(path, env={'estimator': estimator}), and it is fitted again."
            )
        model = super()._restore(record, env)
        model._estimator = _cloned(env["estimator"])
        return model

    def _restored(self, record: dict[str, Any], options: Options) -> Estimate:
        estimate, saved = self._estimate(Sample.of(self._design), options), record["found"]["fitted"]
        if not np.allclose(estimate.found["fitted"], saved, rtol=0, atol=1e-6 * self._design.y.std()):
            raise ValueError(
                f"{self._estimator!r} does not repeat the saved fit. Give the estimator the settings that it had, "
                "under the same version of scikit-learn."
            )
        return estimate


def _cloned(estimator: Any) -> Any:
    base = require("sklearn.base", "rivals")
    if isinstance(estimator, type) or not all(hasattr(estimator, name) for name in ("fit", "get_params")):
        raise TypeError(
            f"The estimator must be a scikit-learn regressor such as RandomForestRegressor(), not {estimator!r}. "
            "Write Sklearn(estimator, formula, data)."
        )
    if not hasattr(estimator, "predict") or base.is_classifier(estimator):
        raise TypeError(f"{type(estimator).__name__} is not a regressor. Use one that predicts a number.")
    return base.clone(estimator)
