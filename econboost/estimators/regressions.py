"""Least squares: on all the columns, at the orders that a criterion prefers, or averaged over small models."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from econboost._checks import option
from econboost._notes import Note
from econboost._types import Ints
from econboost.estimators.method import Method
from econboost.estimators.rules import Rule
from econboost.estimators.sample import JITTER, Reduced, Sample, nested, padded
from econboost.stopping.criteria import PLAIN
from econboost.terms.design import Design


@dataclass(frozen=True)
class OLS(Method):
    cov_type: str

    selects = False

    def __post_init__(self) -> None:
        option("cov_type", self.cov_type, ("nonrobust", "HC1", "HAC"))

    def admit(self, design: Design, sample: Sample) -> None:
        sample.require_rows(sample.x.shape[1], "OLS", "Use factors(), targeted(), Ridge or ElasticNet.")

    def rule(self, design: Design, sample: Sample) -> Rule:
        reduced = Reduced(sample.joint())
        return Rule(*reduced.line(reduced.least_squares()))

    def regression(self, design: Design) -> Any:
        """statsmodels' results for the same regression."""
        from statsmodels.regression.linear_model import WLS

        cov_type = self.cov_type
        exog = pd.DataFrame(design.matrix(), columns=design.layout.names)
        settings = {"maxlags": newey_west_lags(len(exog), design.horizon)} if cov_type == "HAC" else None
        return WLS(design.y, exog, design.weights).fit(cov_type=cov_type, cov_kwds=settings)

    def notes(self, design: Design, rule: Rule) -> list[str]:
        notes: list[str] = []
        x = design.matrix()
        if design.horizon > 1 and self.cov_type != "HAC":
            notes.append(
                Note(
                    "Errors at this horizon overlap, which these standard errors ignore.",
                    "Use cov_type='HAC'.",
                )
            )
        if x.size and np.linalg.matrix_rank(x / np.maximum(np.linalg.norm(x, axis=0), 1e-300)) < x.shape[1]:
            notes.append(
                "Some columns are collinear, so their separate coefficients and errors mean nothing."
            )
        return notes


@dataclass(frozen=True)
class DiffusionIndex(Method):
    ic: str

    def __post_init__(self) -> None:
        option("ic", self.ic, PLAIN)

    def rule(self, design: Design, sample: Sample) -> Rule:
        reduced = Reduced(sample.joint())
        own, others, lag = _by_series(design, reduced)
        best: tuple[float, Ints, dict[str, int]] = (
            np.inf,
            own[:0],
            {"own lags": 0, "factors": 0, "factor lags": 0},
        )
        for depth in sorted({int(k) for group in others for k in lag[group]}) or [0]:
            groups = [group[lag[group] <= depth] for group in others]
            ends = np.cumsum([0, *map(len, groups)])
            for p in range(len(own) + 1):
                columns = np.concatenate([own[:p], *groups])[: reduced.rows // 2]
                counts = p + ends[p + ends <= len(columns)]
                if not len(counts):
                    break
                left = nested(reduced.gram[np.ix_(columns, columns)], reduced.cross[columns])[counts]
                values = reduced.criterion(self.ic, left, counts)
                if values[k := int(values.argmin())] < best[0]:
                    orders = {"own lags": int(lag[own[:p]].max(initial=0)), "factors": k}
                    best = values[k], columns[: counts[k]], {**orders, "factor lags": depth * (k > 0)}
        return Rule(*reduced.line(reduced.least_squares(best[1])), found={"chosen": best[2]})


@dataclass(frozen=True)
class CombinedADL(Method):
    ic: str | None

    selects = False

    def __post_init__(self) -> None:
        option("ic", self.ic, (*PLAIN, None))

    def admit(self, design: Design, sample: Sample) -> None:
        own, others, _ = _by_series(design, Reduced(sample))
        if not others:
            raise ValueError(
                "CombinedADL needs a series besides the response. Add lags(panel(), 4), or use OLS."
            )
        largest = int(sample.fixed.sum()) + len(own) + max(map(len, others))
        sample.require_rows(largest, "Each model of CombinedADL", "Use fewer lags.")

    def rule(self, design: Design, sample: Sample) -> Rule:
        reduced = Reduced(sample.joint())
        own, others, _ = _by_series(design, reduced)
        # Models with fewer columns are filled out with one of zeros.
        columns = padded([np.concatenate([own, group]) for group in others], reduced.width)
        z = np.vstack([reduced.z.T, np.zeros(reduced.rows)])[columns]
        gram = z @ z.transpose(0, 2, 1)
        cross = z @ reduced.u
        place = np.arange(columns.shape[1])
        kept = columns < reduced.width
        if self.ic is not None:
            values = []
            for p in range(len(own) + 1):
                at = place[(place < p) | (place >= len(own))]
                left = nested(gram[:, at[:, None], at], cross[:, at])[:, p + 1 :]
                values.append(reduced.criterion(self.ic, left, np.arange(p, len(at)) + 1))
            first, second = np.divmod(np.hstack(values).argmin(axis=1), len(place) - len(own))
            kept &= np.where(place < len(own), place < first[:, None], place <= len(own) + second[:, None])
        gram = gram * kept[:, :, None] * kept[:, None, :] + JITTER * np.eye(len(place))
        betas = np.linalg.solve(gram, (cross * kept)[..., None])[..., 0]
        beta = np.bincount(columns[kept], betas[kept], reduced.width) / len(others)
        return Rule(*reduced.line(beta), found={"chosen": {"models": len(others)}})


def newey_west_lags(rows: int, horizon: int) -> int:
    """Newey and West's rule of thumb, and at least the overlap of the errors."""
    return min(max(horizon - 1, int(4 * (rows / 100) ** (2 / 9))), rows - 1)


def _by_series(design: Design, reduced: Reduced) -> tuple[Ints, list[Ints], Ints]:
    """Among the candidates, by rising lag: the response's, and each other series'. Then each one's lag."""
    layout = design.layout
    inputs = reduced.candidates
    lag = layout.lag[inputs]
    own = design.own[inputs]
    groups = dict[str, list[int]]()
    for i in np.flatnonzero(~own).tolist():
        series = layout.described(inputs[i])
        groups.setdefault(series.group or series.name, []).append(i)
    found = [np.array(group, int) for group in (np.flatnonzero(own), *groups.values())]
    first, *others = (group[np.argsort(lag[group], kind="stable")] for group in found)
    return first, others, lag
