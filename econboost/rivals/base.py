"""What the rivals share: their arguments, the roles that they accept, and the fit."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from econboost._checks import between
from econboost._types import Floats, Ints
from econboost.data.frames import Frame
from econboost.models.fit import Fit
from econboost.models.model import Model
from econboost.rivals.estimates import Estimate
from econboost.rivals.results import RivalResults
from econboost.rivals.sample import Sample
from econboost.stopping.rules import read_stop, stop_record
from econboost.terms.columns import Role
from econboost.terms.specification import bind, callers_variables

Options = Mapping[str, Any]


class Rival(Model):
    """A method to race against boosting.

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
    weights : Series, array or str, optional
        One for each target date, or the name of a column. Zero leaves a date out.
    """

    _selects: ClassVar[bool] = True  # whether it can leave a candidate out

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        horizon: int = 1,
        target: str = "point",
        multistep: str = "direct",
        weights: Any = None,
    ) -> None:
        self._setup(*bind(formula, Frame.of(data), callers_variables(1), weights), horizon, target, multistep)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        horizon: int = 1,
        target: str = "point",
        multistep: str = "direct",
        weights: Any = None,
    ) -> Self:
        """The same as calling the class."""
        model, bound = cls.__new__(cls), bind(formula, Frame.of(data), callers_variables(1), weights)
        model._setup(*bound, horizon, target, multistep)
        return model

    def _check_design(self) -> None:
        layout = self._design.layout
        for number, j in zip(*np.unique(layout.role, return_index=True), strict=True):
            if (role := layout.roles[number]) and (reason := self._refusal(role)):
                raise ValueError(f"{type(self).__name__} cannot take {layout.inputs[j]} in {reason}")

    def _refusal(self, role: Role) -> str | None:
        """Why the method cannot take columns in this role, and the remedy; None if it can."""
        if role.kind == "block":
            return "block(). Leave block() out, or use Stepwise with block(..., ic=None)."
        if role.kind == "spline":
            return "spline(). Use patsy's cr(x, df=4) for a basis, or Stepwise, Mars or Bruto."
        if role.method in ("iterated", "boost"):
            return f"fixed(..., method={role.method!r}), which is boosting's. Use 'ols' or 'partial'."
        return None

    def _fit(self, options: Options) -> RivalResults:
        sample = Sample.of(self._design)
        if sample.fixed.any():
            sample.require_rows(int(sample.fixed.sum()), "fixed()", "Fix fewer terms.")
        self._admit(sample)
        return RivalResults(RivalFit(self, options, self._estimate(sample, options)))

    def _admit(self, sample: Sample) -> None:
        """Refuse a sample that the method cannot fit. The folds of an admitted one are not checked."""

    def _estimate(self, sample: Sample, options: Options) -> Estimate:
        raise NotImplementedError

    def _restored(self, record: dict[str, Any], options: Options) -> Estimate:
        return Estimate.restore(record)

    def _restored_fit(self, record: dict[str, Any]) -> RivalFit:
        options = {key: read_stop(v) if key == "cv" else v for key, v in record["options"].items()}
        return RivalFit(self, options, self._restored(record["estimate"], options))

    @classmethod
    def _scores(cls, sample: Sample, rank_all: bool, **changes: Any) -> Floats:
        """What ``targeted()`` asks for: a score for each candidate, under the default settings."""
        raise ValueError(
            f"{cls.__name__} does not rank candidates, so it cannot serve in targeted(). Use Lars, Ridge, "
            "ElasticNet, Garrote, Bagging, BMA or Stepwise."
        )

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        return dict(cls.fit.__kwdefaults__)  # type: ignore[attr-defined]

    @property
    def _is_linear(self) -> bool:
        return not self._design.layout.splines

    def _notes(self, estimate: Estimate, options: Options) -> list[str]:
        return []


class Flexible(Rival):
    """A rival that finds its own curves, in what a first stage of the fixed terms leaves of the target."""

    def _refusal(self, role: Role) -> str | None:
        if role.extrapolate in ("constant", "fallback"):
            return (
                f"spline(..., extrapolate={role.extrapolate!r}): it fits its own curves. Leave spline() out."
            )
        if role.method == "partial":
            return "fixed(..., method='partial'): its fixed terms are a first stage. Use 'ols'."
        return None if role.kind == "spline" else super()._refusal(role)

    @property
    def _is_linear(self) -> bool:
        return False

    @property
    def _seen(self) -> Ints:
        """The inputs of the second stage: each column once. The fixed ones are among them, as a formula has no
        way to make a column both fixed and a plain candidate.
        """
        return np.sort(np.unique(np.array(self._design.layout.inputs, str), return_index=True)[1])

    def _notes(self, estimate: Estimate, options: Options) -> list[str]:
        note = f"{type(self).__name__} fits its own curves, so the settings of spline() play no part."
        return [note] * bool(self._design.layout.splines)

    def _require_constant(self) -> None:
        if not self._design.layout.constant:
            raise ValueError(f"{type(self).__name__} always has a constant. Take '- 1' out of the formula.")


class RivalFit(Fit):
    model: Rival

    def __init__(self, model: Rival, options: Options, estimate: Estimate) -> None:
        super().__init__(model, options)
        self.estimate = estimate

    @cached_property
    def predictor(self) -> Estimate:
        return self.estimate

    def refit(self, counts: Floats) -> Estimate:
        # A search is run again, so that held-out errors include the cost of its choices.
        sample = Sample.of(self.design).counted(counts)
        return self.model._estimate(sample, {**self.options, **self.estimate.tuned})

    @property
    def selected(self) -> Ints:
        """The inputs that the method chose; a fixed one only if a curve in it was chosen."""
        estimate = self.estimate
        if "selected" in estimate.found:
            return estimate.found["selected"]
        free = ~self.design.layout.where("fixed")
        return np.union1d(np.flatnonzero((estimate.slopes != 0) & free), estimate.curved)

    def record(self) -> dict[str, Any]:
        options = {key: stop_record(value) for key, value in self.options.items()}
        return {"options": options, "estimate": self.estimate.record()}


def read_charge(name: str, value: Any) -> float | str:
    """What a GCV criterion charges: a number, or "log" for log T."""
    if isinstance(value, str) and value != "log":
        raise ValueError(
            f"{name} must be a number or 'log', for the log of the number of rows, not {value!r}."
        )
    return value if isinstance(value, str) else between(name, value, 0, np.inf, "[)")


def read_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def by_order(order: Any, width: int) -> Floats:
    """Scores that fall along these columns, and are zero for the rest."""
    scores = np.zeros(width)
    scores[np.asarray(order, int)] = np.arange(len(order), 0, -1)
    return scores
