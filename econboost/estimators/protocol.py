"""What every single-equation method supplies: an estimator, and the estimate that it makes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import fields
from typing import Any

from econboost._types import Floats, Ints
from econboost.estimators.predictors import Predictor
from econboost.stopping.folds import CV, splits
from econboost.terms.design import Design


class Estimate(ABC):
    """What an estimator found on one design."""

    design: Design

    @property
    @abstractmethod
    def predictor(self) -> Predictor: ...

    @abstractmethod
    def refit(self, counts: Floats) -> Predictor:
        """Fit again with the same tuning, taking each row of the design this many times."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The estimate as arrays and JSON values."""

    def kept(self) -> Ints | None:
        """The inputs in the fit; None for a method that never leaves one out."""
        return self.predictor.used

    def is_idle(self) -> bool:
        """Whether a stopping rule left every candidate out."""
        return False

    def notes(self) -> list[str]:
        """What the summary should say of how it was made."""
        return []

    def folds(self, cv: CV) -> list[Predictor]:
        """The fit to the training rows of each fold."""
        return [self.refit(train) for train, _ in splits(cv, len(self.design.rows), self.design.horizon)]


class Estimator(ABC):
    """A method with its settings. Subclasses are frozen dataclasses that check the arguments of ``fit``."""

    @abstractmethod
    def fit(self, design: Design) -> Estimate: ...

    def fit_for_forecasts(self, design: Design) -> Estimate:
        """The same fit, for an equation that is never shown or saved, and so may lack what only reports read."""
        return self.fit(design)

    @abstractmethod
    def restore(self, design: Design, record: dict[str, Any]) -> Estimate:
        """Vet and rebuild what `Estimate.record` gave."""

    def options(self) -> dict[str, Any]:
        """The arguments of the public ``fit`` that repeat these settings."""
        return {part.name: getattr(self, part.name) for part in fields(self) if not part.kw_only}  # type: ignore[arg-type]

    def settle(self, **checked: Any) -> None:
        """Replace arguments by their checked forms, in ``__post_init__``."""
        vars(self).update(checked)
