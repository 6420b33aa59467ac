"""What every single-equation model is: a formula, data, a horizon and a target."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import option, whole
from econboost._types import Floats
from econboost.data.frames import Frame
from econboost.engine.losses import Loss
from econboost.models.selectors import Selectors
from econboost.storage import records
from econboost.terms.design import Design
from econboost.terms.scope import State
from econboost.terms.specification import Specification
from econboost.terms.targets import TARGETS

if TYPE_CHECKING:
    from econboost.models.results import Results


class Model:
    """A subclass adds ``fit``, and `_fit`, which does the same from a dict of checked options."""

    _loss = Loss()

    def _setup(
        self,
        spec: Specification,
        frame: Frame,
        horizon: int,
        target: str,
        multistep: str,
        state: State | None = None,
    ) -> None:
        self._horizon = whole("horizon", horizon, 1, _limits.HORIZON)
        self._target = option("target", target, TARGETS)
        self._multistep = option("multistep", multistep, ("direct", "iterated"))
        fitted_horizon = self._horizon if multistep == "direct" else 1
        self._design = Design(spec, frame, fitted_horizon, target, Selectors(), state)
        self._design.spec = spec.keeping(self._design.used)
        self._check_design()

    @classmethod
    def _with_defaults(cls, spec: Specification, frame: Frame, horizon: int, target: str) -> Self:
        """A direct model from a bound formula."""
        model = cls.__new__(cls)
        model._setup(spec, frame, horizon, target, "direct")
        return model

    def _check_design(self) -> None:
        """Refuse a design that the method cannot take."""

    @property
    def horizon(self) -> int:
        """How many periods after the origin the model forecasts."""
        return self._horizon

    @property
    def target(self) -> str:
        """``"point"``, ``"sum"``, ``"mean"`` or ``"double_sum"``."""
        return self._target

    @property
    def multistep(self) -> str:
        """``"direct"`` or ``"iterated"``."""
        return self._multistep

    @property
    def formula(self) -> str:
        """The formula."""
        return self._design.spec.formula.text

    @property
    def endog(self) -> Floats:
        """The target in the rows used."""
        return self._design.y.copy()

    @property
    def exog(self) -> Floats:
        """The design matrix in the rows used, with a column for each of `exog_names`."""
        return self._design.matrix()

    @property
    def endog_names(self) -> str:
        """The response's name."""
        return self._design.response.name

    @property
    def exog_names(self) -> list[str]:
        """The coefficients' names."""
        return list(self._design.layout.names)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.formula[:200]}>"

    def _fit(self, options: Mapping[str, Any]) -> Results:
        raise NotImplementedError

    def _new_data(self, data: Any, exog: Any, regular: bool) -> Frame:
        """The arguments of ``append`` and ``apply`` as one frame."""
        if exog is not None:
            raise ValueError("A formula model takes all its new data in one frame. Leave exog out.")
        if isinstance(data, pd.Series) and data.name is None:
            data = data.rename(self.endog_names)
        return Frame.of(data, regular)

    def _applied(self, frame: Frame) -> Self:
        """On other data, with all that the terms learnt kept."""
        new = copy.copy(self)
        new._design = self._design.applied(frame)
        return new

    def _relearnt(self, frame: Frame, horizon: int, target: str) -> Self:
        new = copy.copy(self)
        new._setup(self._design.spec, frame, horizon, target, self._multistep)
        return new

    # The forecaster protocol: see models/forecaster.py.

    @property
    def _frame(self) -> Frame:
        return self._design.full

    def _responses(self) -> dict[str, Floats]:
        values = np.full(len(self._frame), np.nan)
        values[: len(self._design.endog)] = self._design.endog
        return {self.endog_names: values}

    def _first_lags(self) -> dict[str, float]:
        return self._design.layout.first_lags()

    def _refit(self, frame: Frame, horizon: int, target: str, options: Mapping[str, Any] | None) -> Results:
        model = self._relearnt(frame, horizon, target)
        return model.fit() if options is None else model._fit(options)  # type: ignore[attr-defined]

    def _record(self) -> dict[str, Any]:
        design = self._design
        return {
            "class": type(self).__name__,
            "specification": records.specification_record(design.spec),
            "data": records.frame_record(design.full),
            "horizon": self._horizon,
            "target": self._target,
            "multistep": self._multistep,
            "state": design.state,
        }

    @classmethod
    def _restore(cls, record: dict[str, Any], env: Mapping[str, Any]) -> Self:
        model = cls.__new__(cls)
        frame = records.restore_frame(record["data"])
        spec = records.restore_specification(record["specification"], frame, env)
        model._setup(spec, frame, record["horizon"], record["target"], record["multistep"], record["state"])
        return model
