"""A path is the fit: the learner chosen at each step, and what it added to the coefficients."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from econboost._types import Floats, Ints
from econboost.engine.changes import Changes


@dataclass(frozen=True, eq=False)
class Path:
    """Step m adds the next ``size[m]`` of ``increments`` to the coefficients at those ``positions``, and
    ``shared[m]`` to those at ``shared_positions``: the constant and the terms that are partialled out.
    ``learner`` is -1 where only they moved. ``loss`` and ``ssr`` begin at step 0.

    The steps are those of the columns as boosted. `coefficients` and `history` undo their ``changes``.
    """

    start: Floats
    learner: Ints
    size: Ints
    positions: Ints
    increments: Floats
    shared_positions: Ints
    shared: Floats
    loss: Floats
    ssr: Floats
    changes: Changes = field(default_factory=Changes)

    def __len__(self) -> int:
        return len(self.learner)

    def until(self, step: int) -> Path:
        """Its first steps."""
        if step >= len(self):
            return self
        moves = int(self.size[:step].sum())
        return replace(
            self,
            learner=self.learner[:step],
            size=self.size[:step],
            positions=self.positions[:moves],
            increments=self.increments[:moves],
            shared=self.shared[:step],
            loss=self.loss[: step + 1],
            ssr=self.ssr[: step + 1],
        )

    def coefficients(self, step: int) -> Floats:
        end = self.size[:step].sum()
        coef = self.start + np.bincount(self.positions[:end], self.increments[:end], len(self.start))
        coef[self.shared_positions] += self.shared[:step].sum(axis=0)
        return self.changes.levels(coef)

    def history(self) -> Floats:
        """The coefficients at every step, one step to a row."""
        moves = np.zeros((len(self) + 1, len(self.start)))
        moves[0] = self.start
        moves[self._step_of_increment(), self.positions] = self.increments
        moves[1:, self.shared_positions] += self.shared
        return self.changes.levels(np.cumsum(moves, axis=0, out=moves))

    def entry(self) -> Ints:
        """The step at which each coefficient leaves zero; past the end if it never does."""
        steps = np.full(len(self.start), len(self) + 1)
        np.minimum.at(steps, self.positions, self._step_of_increment())
        steps[self.start != 0] = 0
        steps[self.shared_positions] = 0
        return steps

    def count(self, values: Floats) -> Floats:
        """At each step, the sum of ``values`` over the coefficients that have left zero."""
        return np.cumsum(np.bincount(self.entry(), values, len(self) + 2), dtype=float)[:-1]

    def returns(self, signed: Ints) -> Ints:
        """By step: -1 if it takes one of these coefficients back to zero, 1 if it takes one out again, or else 0."""
        found = np.zeros(len(self), np.intp)
        if not len(signed):
            return found
        mine = np.isin(self.positions, signed)
        steps = self._step_of_increment()[mine] - 1
        held: dict[int, float] = {}
        for step, position, increment in zip(steps, self.positions[mine], self.increments[mine], strict=True):
            was_back = held.get(position) == 0
            held[position] = held.get(position, 0.0) + increment
            found[step] = int(was_back) - int(held[position] == 0)
        return found

    def _step_of_increment(self) -> Ints:
        return np.repeat(np.arange(1, len(self) + 1), self.size)
