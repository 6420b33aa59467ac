"""The rivals that rest on least squares. Each estimator comes first, and then the models."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import between, option, whole
from econboost._notes import Note
from econboost._types import Floats, Ints
from econboost.core.stages import Learners
from econboost.core.stopping import PLAIN
from econboost.engine.prices import price
from econboost.formula.columns import accumulate, gather
from econboost.formula.design import Design
from econboost.formula.roles import BlockRole, Role, SplineRole
from econboost.rivals.base import Rival, RivalResults
from econboost.rivals.method import (
    JITTER,
    Curve,
    Method,
    Reduced,
    Rule,
    Sample,
    by_order,
    nested,
    padded,
    read_flag,
)

# Least squares: on all the columns, at the orders that a criterion prefers, or averaged over small models.


@dataclass(frozen=True)
class OLSMethod(Method):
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
class DiffusionIndexMethod(Method):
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
class CombinedADLMethod(Method):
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


# A vector autoregression without its insignificant coefficients.


@dataclass(frozen=True)
class RestrictedVARMethod(Method):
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


# Forward and backward selection among columns, blocks and unpenalised splines.


@dataclass(frozen=True)
class StepwiseMethod(Method):
    ic: str
    max_terms: int
    backward: bool
    knots: int | None

    def __post_init__(self) -> None:
        self.settle(
            ic=option("ic", self.ic, PLAIN),
            max_terms=whole("max_terms", self.max_terms, 1),
            backward=read_flag("backward", self.backward),
            knots=None if self.knots is None else whole("knots", self.knots, 1, _limits.KNOTS),
        )

    @classmethod
    def refusal(cls, role: Role) -> str | None:
        if isinstance(role, BlockRole):
            return role.ic and "a block with its own order. Write block(..., ic=None), or leave block() out."
        if not isinstance(role, SplineRole):
            return role.rival_refusal()
        if role.extrapolate == "fallback":
            return "spline(..., extrapolate='fallback'), which is boosting's. Use 'linear' or 'constant'."
        return None

    def idle_settings(self, design: Design) -> dict[str, str]:
        return {"knots": "the formula has no spline()"} if self.knots and not design.layout.splines else {}

    def rule(self, design: Design, sample: Sample) -> Rule:
        knots = self.knots or int(len(sample.y) ** 0.2 + 1e-9)
        layout = design.layout
        layout = replace(
            layout,
            constant=False,
            splines=[s._replace(role=replace(s.role, knots=knots)) for s in layout.splines],
        )
        fixed = np.repeat(sample.fixed, layout.sizes)
        reduced = Reduced(replace(sample, x=layout.expand(sample.x), fixed=fixed).joint())
        terms = Learners.of(layout, ~sample.fixed)
        place = np.cumsum(~fixed) - 1
        starts = place[layout.position[terms.first]]
        sizes = layout.sizes[terms.first] * terms.count
        groups = [np.arange(start, start + size) for start, size in zip(starts, sizes, strict=True)]
        chosen = _search(reduced, groups, self)
        constant, coef = reduced.line(reduced.least_squares(_columns(groups, chosen)))
        curves = [Curve.of(s, coef[layout.position[s.column] :][: s.size]) for s in layout.splines]
        return Rule(
            constant,
            coef[layout.position] * (layout.sizes == 1),
            tuple(curve for curve in curves if curve.coef.any()),
            {"knots": knots} if curves else {},
            {"capped": len(chosen) == self.max_terms < len(groups)},
        )

    def notes(self, design: Design, rule: Rule) -> list[str]:
        return ["The best model has max_terms terms, and a larger one might be better."] * rule.found.get(
            "capped", False
        )

    def scores(self, sample: Sample, rank_all: bool) -> Floats:
        reduced = Reduced(sample)
        groups = list(np.arange(reduced.width)[:, None])
        order = (
            _forward(reduced, groups, "bic", len(groups))[0] if rank_all else _search(reduced, groups, self)
        )
        return by_order(order, reduced.width)


def _columns(groups: list[Ints], terms: list[int]) -> Ints:
    return np.concatenate([np.zeros(0, int), *(groups[term] for term in terms)])


def _gains(gram: Floats, cross: Floats) -> tuple[Floats, Floats]:
    """What sets of columns explain, and their ranks."""
    values, vectors = np.linalg.eigh(gram)
    counted = values > 100 * JITTER
    along = (cross[..., None, :] @ vectors)[..., 0, :]
    return (along**2 / np.where(counted, values, np.inf)).sum(axis=-1), counted.sum(axis=-1)


def _forward(reduced: Reduced, groups: list[Ints], ic: str, most: int) -> tuple[list[int], list[float]]:
    """The terms in their order of entry, and the criterion with none, one, two... of them."""
    # Each term's columns are kept clear of all that has entered, and a short term is filled out with zeros.
    z = np.vstack([reduced.z.T, np.zeros(reduced.rows)])[padded(groups, reduced.width)]
    order = list[int]()
    values = [float(reduced.criterion(ic, 1.0, 0))]
    left = 1.0
    count = 0
    for _ in range(min(most, len(groups))):
        gains, ranks = _gains(z @ z.transpose(0, 2, 1), z @ reduced.u)
        trial = np.where(ranks > 0, reduced.criterion(ic, left - gains, count + ranks), np.inf)
        if trial[term := int(trial.argmin())] == np.inf:
            break
        order.append(term)
        values.append(float(trial[term]))
        left = left - gains[term]
        count = count + ranks[term]
        basis = np.linalg.svd(z[term], full_matrices=False)[2][: ranks[term]]
        flat = z.reshape(-1, reduced.rows)
        flat -= (flat @ basis.T) @ basis
    return order, values


def _search(reduced: Reduced, groups: list[Ints], method: StepwiseMethod) -> list[int]:
    order, values = _forward(reduced, groups, method.ic, method.max_terms)
    models = [order[:k] for k in range(len(order) + 1)]
    columns = _columns(groups, order)
    z = reduced.z[:, columns]
    owner = np.repeat(order, [len(groups[term]) for term in order])
    gram = z.T @ z
    cross = reduced.u @ z
    while method.backward and len(order) > 1:
        kept = owner != np.array(order)[:, None]
        gains, ranks = _gains(gram * kept[:, :, None] * kept[:, None, :], cross * kept)
        trial = reduced.criterion(method.ic, 1 - gains, ranks)
        worst = int(trial.argmin())
        order = order[:worst] + order[worst + 1 :]
        rest = kept[worst]
        gram = gram[np.ix_(rest, rest)]
        cross = cross[rest]
        owner = owner[rest]
        models.append(order)
        values.append(float(trial[worst]))
    return models[int(np.argmin(values))]


# The rivals that rest on least squares.


class OLS(Rival):
    """Least squares on every column. ``fixed(lags(y, 12), ic="bic")`` makes it an AR with its order by BIC.

    Parameters
    ----------
    formula, data, horizon, target, multistep, weights
        As for `Rival`.

    Examples
    --------
    >>> res = rivals.OLS("realgdp ~ fixed(lags(realgdp, 4), ic='bic')", data).fit()
    >>> found = res.params
    """

    _method = OLSMethod

    def fit(self, *, cov_type: Literal["nonrobust", "HC1", "HAC"] = "nonrobust") -> RivalResults:
        """Estimate the model.

        Parameters
        ----------
        cov_type : {"nonrobust", "HC1", "HAC"}
            Classical, White's, or Newey and West's standard errors.

        Returns
        -------
        RivalResults
        """
        return self._fit_with(cov_type=cov_type)


class DiffusionIndex(Rival):
    """Stock and Watson's diffusion index forecast: least squares at the orders that a criterion prefers.

    The formula gives the largest model, as in ``"y ~ lags(y, 4) + lags(factors(panel(), k=8), 4)"``. The
    search is over the order of the response's lags, the number of leading other series, and their common lag
    order.

    Parameters
    ----------
    formula, data, horizon, target, multistep, weights
        As for `Rival`.

    References
    ----------
    Stock and Watson (2002), "Macroeconomic forecasting using diffusion indexes".

    Examples
    --------
    >>> res = rivals.DiffusionIndex("realgdp ~ lags(realgdp, 4) + lags(factors(panel(), k=3), 2)", data).fit()
    >>> found = res.tuning
    """

    _method = DiffusionIndexMethod

    def fit(self, *, ic: Literal["bic", "aic", "aicc", "hqic"] = "bic") -> RivalResults:
        """Compare every combination of the three orders on the same rows.

        Parameters
        ----------
        ic : {"bic", "aic", "aicc", "hqic"}
            The criterion.

        Returns
        -------
        RivalResults
        """
        return self._fit_with(ic=ic)


class CombinedADL(Rival):
    """The mean of bivariate autoregressive distributed lag forecasts, one for each series but the response.

    With ``"y ~ lags(y, 12) + lags(panel(), 4)"``, each has 0 to 12 lags of y and 1 to 4 of its own series,
    and all have the ``fixed`` terms.

    Parameters
    ----------
    formula, data, horizon, target, multistep, weights
        As for `Rival`.

    References
    ----------
    Kim and Swanson (2014), "Forecasting financial and macroeconomic variables using data reduction methods".

    Examples
    --------
    >>> res = rivals.CombinedADL("realgdp ~ lags(panel(), 2)", data).fit()
    >>> found = res.forecast()
    """

    _method = CombinedADLMethod

    def fit(self, *, ic: Literal["bic", "aic", "aicc", "hqic"] | None = "bic") -> RivalResults:
        """Fit each model, and average their coefficients.

        Parameters
        ----------
        ic : {"bic", "aic", "aicc", "hqic", None}
            The criterion for each model's two orders. With None, each has all its lags.

        Returns
        -------
        RivalResults
        """
        return self._fit_with(ic=ic)


class Stepwise(Rival):
    """Least squares on the terms that a stepwise search prefers.

    A term is a column, a ``block(..., ic=None)``, or a ``spline()`` with few knots and no penalty. Over
    splines this is Huang and Yang's search.

    Parameters
    ----------
    formula, data, horizon, target, multistep, weights
        As for `Rival`.

    References
    ----------
    Huang and Yang (2004), "Identification of non-linear additive autoregressive models".

    Examples
    --------
    >>> res = rivals.Stepwise("realgdp ~ lags(panel(), 2)", data).fit()
    >>> found = res.selected
    """

    _method = StepwiseMethod

    def fit(
        self,
        *,
        ic: Literal["bic", "aic", "aicc", "hqic"] = "bic",
        max_terms: int = 10,
        backward: bool = True,
        knots: int | None = None,
    ) -> RivalResults:
        """Add the best term until there are ``max_terms``, drop the worst until there are none, and keep the
        best model met on the way.

        Parameters
        ----------
        ic : {"bic", "aic", "aicc", "hqic"}
            The criterion.
        max_terms : int
            The most terms, apart from the fixed ones. Kim and Swanson's ARX has 6.
        backward : bool
            Whether to run the second pass.
        knots : int, optional
            The inner knots of every spline, in place of the formula's. By default the fifth root of the number
            of rows, rounded down.

        Returns
        -------
        RivalResults
        """
        return self._fit_with(ic=ic, max_terms=max_terms, backward=backward, knots=knots)


class RestrictedVAR(Rival):
    """A VAR whose order is chosen by a criterion, and whose equations are then pruned by t tests.

    ``"ip ~ lags(ip, 12) + lags(survey, 12)"`` is a system in ip and survey with at most 12 lags, which
    forecasts ip. The whole system is always iterated, whatever ``multistep``, so it needs no future values.
    The results' ``equations`` are the one-step coefficients, and their ``params`` those implied for the target
    at the horizon.

    Parameters
    ----------
    formula, data, horizon, target, multistep, weights
        As for `Rival`.

    References
    ----------
    Robinzonov (2008), "Boosting techniques for nonlinear time series models".

    Examples
    --------
    >>> res = rivals.RestrictedVAR("realgdp ~ lags(realgdp, 2) + lags(realcons, 2)", data).fit()
    >>> found = res.equations
    """

    _method = RestrictedVARMethod

    def fit(
        self, *, ic: Literal["aic", "bic", "hqic"] | None = "aic", threshold: float = 2.0
    ) -> RivalResults:
        """Choose the order. Then in each equation drop the lag with the least t statistic, until all pass.

        Parameters
        ----------
        ic : {"aic", "bic", "hqic", None}
            The criterion for the order, from 1 up. With None the formula's lags are all candidates.
        threshold : float
            The absolute t statistic that a lag needs. Zero gives the unrestricted VAR. The constant and
            ``fixed`` lags always stay.

        Returns
        -------
        RivalResults
        """
        return self._fit_with(ic=ic, threshold=threshold)
