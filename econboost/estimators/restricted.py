"""A vector autoregression without its insignificant coefficients."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from econboost._checks import between, option
from econboost._notes import Note
from econboost._types import Floats, Ints
from econboost.estimators.method import Method
from econboost.estimators.rules import Rule
from econboost.estimators.sample import JITTER, Reduced, Sample
from econboost.stopping.criteria import price
from econboost.terms.columns import gather
from econboost.terms.design import Design
from econboost.terms.targets import accumulate


@dataclass(frozen=True)
class RestrictedVAR(Method):
    ic: str | None
    threshold: float

    # The iterated system is linear in the lags at the origin, so it takes the form of a direct forecast.
    iterates_itself = True

    def __post_init__(self) -> None:
        option("ic", self.ic, ("aic", "bic", "hqic", None))
        self.settle(threshold=between("threshold", self.threshold, 0, np.inf, "[)"))

    @classmethod
    def check(cls, design: Design) -> None:
        super().check(design)
        layout = design.layout
        if not design.own.any():
            raise ValueError(f"A VAR needs the response's own lags. Add lags({design.response.name}, 4).")
        if not layout.lag.all():
            name = layout.inputs[int(layout.lag.argmin())]
            raise ValueError(f"RestrictedVAR takes only lagged series, and {name} has no lag. Leave it out.")
        for name, inputs in _system(design).items():
            if layout.lag[inputs].tolist() != list(range(1, len(inputs) + 1)):
                raise ValueError(
                    f"RestrictedVAR forecasts every series in its formula, so it takes only lags 1 to p of each, "
                    f"but {name} has lags {layout.lag[inputs].tolist()}. Write lags({name}, p), or leave it out."
                )

    def _one_step(self, design: Design, sample: Sample, order: int) -> tuple[list[Sample], Ints]:
        """Each equation's sample with lags up to this order, and the inputs that those are."""
        layout = design.layout
        inputs = np.flatnonzero((layout.lag <= order) | sample.fixed)
        dates = np.arange(len(design.frame))
        x = gather(design.values, layout.series[inputs], layout.lag[inputs], dates)
        y = design.values[[layout.series[own[0]] for own in _system(design).values()]]
        # A fold takes a one-step row as often as the design's row with the same origin.
        partner = np.minimum(np.searchsorted(design.rows, dates + design.horizon - 1), len(design.rows) - 1)
        weights = (sample.weights / design.weights)[partner]
        if design.spec.weights is not None:
            weights = weights * design.frame.numbers(design.spec.weights)
        kept = ~np.isnan(x).any(axis=1) & ~np.isnan(y).any(axis=0) & (weights > 0)
        fixed = sample.fixed[inputs]
        common = Sample(x[kept], y[0, kept], weights[kept], 1, sample.constant, fixed, fixed)
        return [replace(common, y=series[kept]) for series in y], inputs

    def admit(self, design: Design, sample: Sample) -> None:
        equations, inputs = self._one_step(design, sample, int(design.layout.lag.max()))
        # The errors' covariance needs a spare row for each equation.
        needed = len(inputs) + len(equations) - 1
        equations[0].require_rows(needed, "RestrictedVAR", "Use fewer series or lags, or BoostVAR.")

    def _order(self, design: Design, sample: Sample, ic: str | None) -> int:
        lag = design.layout.lag
        if ic is None:
            return int(lag.max())
        equations = [Reduced(equation) for equation in self._one_step(design, sample, int(lag.max()))[0]]
        first = equations[0]
        u = np.column_stack([equation.u for equation in equations])
        values = []
        for order in range(1, lag.max() + 1):
            z = first.z[:, lag[first.candidates] <= order]
            left = u - z @ np.linalg.solve(z.T @ z + JITTER * np.eye(z.shape[1]), z.T @ u)
            volume = np.linalg.slogdet(left.T @ left + JITTER * np.eye(len(equations)))[1]
            values.append(first.size * volume + price(ic, first.size) * len(equations) * z.shape[1])
        return int(np.argmin(values)) + 1

    def rule(self, design: Design, sample: Sample) -> Rule:
        system = _system(design)
        width = sample.x.shape[1]
        order = self._order(design, sample, self.ic)
        equations, inputs = self._one_step(design, sample, order)
        # One step takes (1, the lags at this origin) to the same at the next.
        step = np.zeros((width + 1, width + 1))
        step[0, 0] = 1
        for own, equation in zip(system.values(), equations, strict=True):
            reduced = Reduced(equation)
            step[own[0] + 1, 0], step[own[0] + 1, inputs + 1] = reduced.line(_pruned(reduced, self.threshold))
            step[own[1:] + 1, own[:-1] + 1] = 1
        path = [step[system[design.response.name][0] + 1]]
        for _ in range(sample.horizon - 1):
            path.append(path[-1] @ step)
        coef = accumulate(np.array(path).T, design.target)[:, -1]
        table = step[[own[0] + 1 for own in system.values()], int(not sample.constant) :].T
        return Rule(coef[0], coef[1:], found={"chosen": {"order": order}, "equations": [list(system), table]})

    def notes(self, design: Design, rule: Rule) -> list[str]:
        note = Note(
            "The coefficients are those that the iterated system implies for the target.", "See equations."
        )
        return [note] if design.horizon > 1 else []


def _pruned(reduced: Reduced, threshold: float) -> Floats:
    kept = np.arange(reduced.width)
    while len(kept) and threshold:
        inverse = np.linalg.inv(reduced.gram[np.ix_(kept, kept)] + JITTER * np.eye(len(kept)))
        beta = inverse @ reduced.cross[kept]
        spare = max(reduced.size - reduced.spent - len(kept), 1)
        variance = max(1 - float(beta @ reduced.cross[kept]), JITTER) / spare
        t = np.abs(beta) / np.sqrt(variance * inverse.diagonal())
        if t.min() >= threshold:
            break
        kept = np.delete(kept, t.argmin())
    return reduced.least_squares(kept)


def _system(design: Design) -> dict[str, Ints]:
    """Each series' inputs, by rising lag."""
    layout = design.layout
    names = np.array([layout.about[i].name for i in layout.series])
    order = np.argsort(layout.lag, kind="stable")
    return {name: order[names[order] == name] for name in dict.fromkeys(names.tolist())}
