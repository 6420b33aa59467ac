"""A single equation before it is fitted: a formula, data, a horizon, a target and a loss."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from econboost import _limits, _stored
from econboost._checks import option, warn, whole
from econboost._types import Floats
from econboost.data.frames import Frame
from econboost.engine.losses import SQUARED, Loss
from econboost.equation.fitted import FittedEquation
from econboost.estimators.protocol import Estimate, Estimator
from econboost.estimators.targeting import Regressions
from econboost.formula.task import FormulaTask
from econboost.formula.weighting import local_weights
from econboost.stopping.rules import IdleWarning, idle_note
from econboost.storage import records
from econboost.terms.context import State
from econboost.terms.design import Design
from econboost.terms.midas_plans import as_known
from econboost.terms.specification import WEIGHTS, Specification
from econboost.terms.targets import TARGETS


class Equation(FormulaTask):
    """``extras`` are what else the public model puts in its record."""

    horizon: int
    target: str

    def __init__(
        self,
        spec: Specification,
        frame: Frame,
        horizon: int,
        target: str,
        multistep: str,
        *,
        loss: Loss = SQUARED,
        extras: Mapping[str, Any] | None = None,
        state: State | None = None,
        like: Design | None = None,
    ) -> None:
        self.horizon = whole("horizon", horizon, 1, _limits.HORIZON)
        self.target = option("target", target, TARGETS)
        self.multistep = option("multistep", multistep, ("direct", "iterated"))
        self.iterated = multistep == "iterated"
        self.loss = loss
        self.extras = dict(extras or {})
        self.arrays = bool(self.extras.get("arrays"))
        if spec.link != loss.link:
            spec = replace(spec, link=loss.link)
        if state is None:
            frame = as_known(spec, frame)
        if spec.weighting is not None and state is None:
            frame = frame.with_numbers(WEIGHTS, local_weights(spec, frame, self.horizon))
        self.use(
            Design(
                spec, frame, self.horizon if multistep == "direct" else 1, target, Regressions(), state, like
            )
        )

    @classmethod
    def restore(cls, record: dict[str, Any], env: Mapping[str, Any], loss: Loss = SQUARED) -> Equation:
        frame = records.restore_frame(record["data"])
        spec = records.restore_specification(record["specification"], frame, env)
        _stored.expect(isinstance(record["state"], dict), "what the terms learnt")
        _stored.expect(frame.timeline.step is not None or not spec.formula.has_lags, "the dates' step")
        extras: dict[str, Any] = {
            name: record[name] for name in ("loss", "arrays", "estimator") if name in record
        }
        timing = record["horizon"], record["target"], record["multistep"]
        return cls(spec, frame, *timing, loss=loss, extras=extras, state=record["state"])

    @property
    def name(self) -> str:
        return self.design.response.name

    def responses(self) -> dict[str, Floats]:
        values = np.full(len(self.frame), np.nan)
        values[: len(self.design.endog)] = self.design.endog
        return {self.name: values}

    def first_lags(self) -> dict[str, float]:
        return self.design.layout.first_lags()

    def made_from(self, response: str) -> frozenset[str]:
        return self.design.response.sources

    def tied_columns(self) -> set[str]:
        design = self.design
        if self.iterated or design.own.any() or design.derived.any():
            return super().tied_columns()
        tied = design.layout.sources(design.layout.lag == 0) | design.response.sources | self._fast_columns()
        return tied if design.spec.weights is None else tied | {design.spec.weights}

    def origin_columns(self) -> set[str]:
        if self.iterated:
            return set()
        layout = self.design.layout
        return layout.sources(layout.lag > 0) - self.design.response.sources - self._fast_columns()

    def _fast_columns(self) -> set[str]:
        return {name for plan in self.faster() for name in plan.hidden}

    def response_on(self, frame: Frame, response: str) -> Floats:
        design = self.design.changed()
        design.read_response(frame)
        return np.append(design.endog, np.full(len(frame) - len(design.endog), np.nan))

    def at(self, frame: Frame, horizon: int, target: str) -> Self:
        like = self.design if frame is self.design.full and self.design.spec.weighting is None else None
        return type(self)(
            self.design.spec,
            frame,
            horizon,
            target,
            self.multistep,
            loss=self.loss,
            extras=self.extras,
            like=like,
        )

    def fit(self, estimator: Estimator) -> FittedEquation:
        estimate = estimator.fit(self.design)
        if estimate.is_idle():
            warn(idle_note(), IdleWarning)
        return self.holding(estimator, estimate)

    def restored_fit(self, estimator: Estimator, record: dict[str, Any]) -> FittedEquation:
        """From what `FittedEquation.record` gave."""
        fitted = self.holding(estimator, estimator.restore(self.design, record))
        for stored in record["siblings"]:
            frame = self.frame
            if self.design.spec.weighting is not None:
                weights = _stored.floats(stored["weights"], "the weights", len(frame), low=0)
                frame = frame.with_numbers(WEIGHTS, weights)
            _stored.expect(isinstance(stored["state"], dict) and not self.iterated, "a further horizon")
            timing = stored["horizon"], self.target, self.multistep
            task = type(self)(
                self.design.spec, frame, *timing, loss=self.loss, extras=self.extras, state=stored["state"]
            )
            fitted.add_sibling(task, stored)
        return fitted

    def holding(self, estimator: Estimator, estimate: Estimate) -> FittedEquation:
        return FittedEquation(self, estimator, estimate)

    def record(self) -> dict[str, Any]:
        timing = {"horizon": self.horizon, "target": self.target, "multistep": self.multistep}
        return {**super().record(), **timing, **self.extras}
