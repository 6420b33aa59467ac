"""Boosting a system: its settings, its stages and its search."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import NotDefined, between, listing, option, whole
from econboost._types import Floats, Ints
from econboost.core import stopping
from econboost.core.persistence import change_name, changes_of, pull, read_persistent
from econboost.core.stopping import CV
from econboost.engine.changes import Changes
from econboost.engine.prices import factor_price, price
from econboost.engine.system import Moments, Steps, System, shrinkage
from econboost.formula.terms.builtin import TRENDS, lag_list
from econboost.models.var.design import SystemDesign

# The checked arguments of `BoostVAR.fit`.


@dataclass(frozen=True, eq=False)
class SystemSettings:
    maxlags: Any
    method: str
    trend: str
    cov: Any
    stop: Any
    nu: float
    max_steps: int | None
    persistent: Any = ()
    own_lags: int = 0
    ic: str | None = None
    extremes: str = "keep"
    extended: bool | None = False
    names: list[str] = field(kw_only=True)

    def __post_init__(self) -> None:
        names = self.names
        stop = self.stop
        lags = lag_list(1 if self.maxlags is None else self.maxlags, "maxlags")
        if 0 in lags:
            raise ValueError("The lags in maxlags must be positive: lag 1 is the last date known.")
        option("method", self.method, ("componentwise", "row", "equation"))
        if self.method == "equation" and np.ndim(stop) == 1:
            if len(stop) != len(names):
                raise ValueError(
                    f"stop has {len(stop)} numbers of steps for {len(names)} equations. Give one each."
                )
            stop = [whole("stop", count, 0, _limits.STEPS) for count in stop]
        else:
            stop = stopping.read_stop(stop)
        option("trend", self.trend, TRENDS)
        vars(self).update(
            maxlags=None if self.maxlags is None and self.ic else lags,
            persistent=read_persistent(self.persistent),
            own_lags=whole("own_lags", self.own_lags, 0, _limits.LAG),
            ic=option("ic", self.ic, (None, "aic", "bic", "hqic", "fpe")),
            cov=_read_covariance(self.cov, names),
            stop=stop,
            extremes=option("extremes", self.extremes, ("auto", "keep")),
            extended=stopping.read_extended(self.extended),
            nu=between("nu", self.nu, 0, 1, "(]"),
            max_steps=None
            if self.max_steps is None
            else whole("max_steps", self.max_steps, 0, _limits.STEPS),
        )

    @property
    def caps_extremes(self) -> bool:
        """With the steps given, boosting is the textbook's."""
        return self.extremes == "auto" and isinstance(self.stop, str | CV)

    def options(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "names"}


def _read_covariance(cov: Any, names: list[str]) -> str | Floats:
    if np.ndim(cov) == 0:
        return option("cov", cov, ("auto", "estimate", "diagonal", "identity"))
    if isinstance(cov, pd.DataFrame) and not isinstance(cov.columns, pd.RangeIndex):
        cov = cov.rename(index=str, columns=str)
        if lacking := [name for name in names if name not in cov.index or name not in cov.columns]:
            raise ValueError(
                f"cov has no row and column for {listing(lacking)}. Label both by the responses."
            )
        cov = cov.loc[names, names]
    matrix = np.array(cov, dtype=float)
    q = len(names)
    if matrix.shape != (q, q):
        raise ValueError(f"cov has shape {matrix.shape}, but the {q} series need a {q} by {q} matrix.")
    if np.isfinite(matrix).all() and (matrix.diagonal() > 0).all():
        scaled = matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
        if np.allclose(scaled, scaled.T) and np.linalg.eigvalsh(scaled)[0] > 1e-12:
            return (matrix + matrix.T) / 2
    raise ValueError("cov must be a symmetric, positive definite matrix. Correct it, or use cov='estimate'.")


# A system's regressors as the engine takes them: weighted, in changes where persistent, and with first stages.


class Staging:
    """Regressors are numbered in the design's order. ``walks`` has 1 where an equation starts as a random walk,
    and ``pulls`` has what each equation's start adds to that.
    """

    def __init__(
        self,
        design: SystemDesign,
        persistent: tuple[str, ...] = (),
        own_lags: int = 0,
        pulls: Floats | None = None,
    ) -> None:
        self.design = design
        self.persistent = persistent
        self.own_lags = own_lags
        place = np.argsort(design.order) + design.layout.constant
        changes, nearest = changes_of(design, persistent)
        self.changes = Changes(place[changes.later], place[changes.earlier])
        self.walks = np.zeros((len(design.labels), len(design.names)))
        for k, name in enumerate(design.names):
            if name in nearest:
                self.walks[place[nearest[name]], k] = 1
        self.pulls = self._pulls() if pulls is None else pulls
        self.start = self.walks * (1 + self.pulls)

    def _pulls(self) -> Floats:
        design = self.design
        pulls = np.zeros(len(design.names))
        if self.walks.any() and design.layout.constant:
            x = design.regressors()
            fixed = x[:, design.marked("fixed") & ~self.walks.any(axis=1)].T
            for k in np.flatnonzero(self.walks.any(axis=0)):
                level = x @ self.walks[:, k]
                pulls[k] = pull(level, design.targets[:, k] - level, fixed, design.weights)
        return pulls

    @cached_property
    def labels(self) -> list[str]:
        """Those of the regressors as they are boosted."""
        labels = list(self.design.labels)
        described = self.design.described
        for later, earlier in zip(self.changes.later, self.changes.earlier, strict=True):
            labels[later] = change_name(
                described[later][0], described[earlier][1], described[later][1], lag_first=True
            )
        return labels

    def explained(self, x: Floats, y: Floats) -> Floats:
        """What the equations explain: the responses less their starts."""
        return y - x @ self.start if self.persistent else y

    def _own(self, equation: int) -> Ints:
        """Its unshrunk lags. A persistent series' are its changes, and its level stays shrunk."""
        lags, series = self.design.lagged
        regressors = self.design.lead + np.flatnonzero(series == equation)
        in_changes = self.walks[:, equation].any()
        return regressors[
            (lags[series == equation] <= self.own_lags + in_changes) & (self.walks[regressors, equation] == 0)
        ]

    def system(self, x: Floats, y: Floats, weights: Floats, allowed: Any = True) -> tuple[System, Ints]:
        """The engine's view of rows of regressors, and the regressor behind each of its coefficients."""
        design = self.design
        x = self.changes.columns(x)
        fixed, free = (np.flatnonzero(design.marked(kind) & allowed) for kind in ("fixed", None))
        rest = fixed[int(design.layout.constant) :]
        own = [np.flatnonzero(np.isin(free, self._own(k))) for k in range(y.shape[1] if self.own_lags else 0)]
        shared = design.marked("fixed", "partial")[rest]
        weighted = weights if np.ptp(weights) else None
        return System(x[:, free], y, x[:, rest], shared, design.layout.constant, weighted, own), np.append(
            fixed, free
        )

    def boosted(self, system: System, order: Ints, moments: Moments, slopes: Floats) -> Floats:
        """The coefficients of the regressors as they are boosted, by equation. ``slopes`` may be a stack."""
        coef = np.zeros((*slopes.shape[:-2], len(self.labels), slopes.shape[-1]))
        coef[..., order, :] = system.coefficients(moments, slopes)
        return coef

    def levels(self, boosted: Floats, equations: Any = slice(None)) -> Floats:
        """Those coefficients as the model's in levels."""
        return self.changes.levels(boosted.swapaxes(-1, -2)).swapaxes(-1, -2) + self.start[:, equations]


# Running a system's boosting, and stopping it.


_ONE = np.ones((1, 1))
# Between these values of `commonality`, cov="auto" is left to cross-validation.
_SPECIFIC = 0.75
_COMMON = 0.95


@dataclass(frozen=True, eq=False)
class SystemSearch:
    """A path, the step chosen on it, the error covariance that it used, and what was computed to choose it.

    Equation-wise paths are merged into one: the steps that were kept, in turns, and then the rest.
    """

    steps: Steps
    step: int
    covariance: Floats
    cv_path: Floats | None = None
    df: Floats | None = None
    exact: bool = True
    capped: bool = False

    @property
    def taken(self) -> Steps:
        return self.steps[: self.step]

    @property
    def by_equation(self) -> Ints:
        """How many of the steps taken changed each equation."""
        return np.bincount(self.taken.equations.ravel(), minlength=len(self.covariance))


def first_run(method: str, equations: int) -> int:
    """How many steps are enough for most systems. A componentwise step serves one equation, and a row step all."""
    return 300 + round({"componentwise": 500, "row": 80, "equation": 0}[method] * (equations - 1) ** 0.5)


def criterion(name: str, log_det: Any, d: Any, rows: float, equations: int) -> Any:
    """From log det(R'R / T) and the trace ``d``. The penalty for factors is the caller's."""
    if name != "aicc":
        return log_det + price(name, rows) * d / rows
    spare = rows - d / equations - equations - 1
    return log_det + np.where(
        spare > 0, equations * (rows + d / equations) / np.where(spare > 0, spare, 1), np.inf
    )


def factor_penalty(name: str, steps: Steps, widths: Ints) -> Floats:
    """From step 0 on, Bai and Ng's charge for the coefficients on factors, if the criterion has one."""
    moves = np.zeros(len(steps) + 1)
    if name.endswith("_adj"):
        _, first = np.unique(steps.equation * len(widths) + steps.column, return_index=True)
        moves[first + 1] = factor_price(name, widths)[steps.column[first]] * steps.delta.shape[1]
    return moves.cumsum()


def require_regular(residuals: Floats, names: Sequence[str], what: str, remedy: str = "") -> None:
    """Refuse residuals whose covariance has no inverse, and say why it has none."""
    rows, q = residuals.shape
    reason = f"the {q} series have only {rows} rows"
    if rows > q:
        pivots = np.abs(np.diagonal(np.linalg.qr(residuals, mode="r")))
        lost = pivots <= 1e-7 * np.linalg.norm(residuals, axis=0)
        if not lost.any():
            return
        reason = f"the residuals of {names[lost.argmax()]!r} are a combination of those before it"
    raise NotDefined(
        f"{what} is not defined, since the residual covariance is singular: {reason}. "
        f"{remedy or 'Use fewer series or more data.'}"
    )


def inverse(covariance: Floats) -> Floats:
    # On the scale of correlations, so that the series' units do not matter.
    unit = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    precision = np.linalg.inv(covariance / unit) / unit
    return (precision + precision.T) / 2


def commonality(fitted: Floats, covariance: Floats) -> float:
    """How far the fitted values move together as the errors do: 1 if just as far.

    Weighting by the errors' correlations helps when what can be predicted is specific to each series. On real
    panels it is mostly common to them. The weights then reward fitting the small differences between series, and
    output no longer responds to the interest rate.
    """
    sizes = np.sqrt(covariance.diagonal())
    correlations = covariance / np.outer(sizes, sizes)
    z = fitted / sizes
    total = np.vdot(z, z) * np.vdot(correlations, correlations) / len(sizes)
    return float(np.vdot(z @ correlations, z) / total) if total > 0 else 1.0


class Searcher:
    """Searches one system. ``widths`` has, for each candidate that is a factor, the width of its panel."""

    def __init__(
        self, system: System, options: Mapping[str, Any], names: Sequence[str], widths: Ints | None = None
    ) -> None:
        self.system = system
        self.options = options
        self.names = names
        self.widths = np.zeros(system.x.shape[1], int) if widths is None else widths
        self.method = options["method"]
        self.nu = options["nu"]
        self.q = len(names)

    def search(self, fit: Moments) -> SystemSearch:
        """The whole fit, given the system's unweighted moments."""
        pilot = None if self.method == "equation" else self._pilot(fit)
        covariance = None

        def run(most: int) -> SystemSearch:
            nonlocal covariance
            search = self._search(fit, pilot, most, covariance)
            covariance = search.covariance  # a longer run need not choose it again
            return search

        return stopping.until_satisfied(
            run, self.options["max_steps"], first_run(self.method, self.q), self._turns
        )

    @property
    def _turns(self) -> int:
        """Componentwise steps take turns among the equations."""
        return self.q if self.method == "componentwise" else 1

    def _wants_more(self, curve: Floats, step: int, most: int, scale: float) -> bool:
        """Whether ``most`` steps were too few."""
        if self.options["max_steps"] is not None:
            return stopping.still_improving(curve, step, most, scale)
        return len(curve) > most and stopping.satisfied_at(curve, scale, self._turns) is None

    def _search(self, fit: Moments, pilot: Steps | None, most: int, chosen: Floats | None) -> SystemSearch:
        stop = self.options["stop"]
        longest = most if isinstance(stop, str | CV) else np.max(stop)
        width = 1 if self.method == "componentwise" else self.q
        _limits.check_memory("The path", 16.0 * longest * width, "Use fewer steps.")
        if pilot is None:
            return self._separately(fit, stop, most)
        ready = None
        covariance = self._covariance(fit, pilot) if chosen is None else chosen
        if chosen is None and self._is("auto") and self.method == "componentwise":
            common = commonality(fit.x @ pilot.slopes(fit.x.shape[1], self.q), covariance)
            if common > _COMMON:
                covariance = np.diag(covariance.diagonal())
            elif common > _SPECIFIC:
                ready = self._better_of(
                    fit, covariance, most if stop == CV() else 3 * first_run(self.method, self.q)
                )
                covariance = ready.covariance
        if ready is not None and stop == CV():
            return ready
        precision = inverse(covariance)
        steps = self._run(fit, precision, longest)
        if isinstance(stop, str):
            require_regular(fit.r, self.names, f"stop={stop!r}", "Use stop='cv' or method='equation'.")
            search = self._by_criterion(fit, steps, precision, stop, most)
        elif isinstance(stop, CV):
            step, curve = self._cross_validate(fit, [steps], precision, stop)[0]
            search = SystemSearch(
                steps,
                step,
                _ONE,
                curve,
                capped=self._wants_more(curve, step, most, stopping.loss_scale(curve)),
            )
        else:
            search = SystemSearch(steps, len(steps), _ONE)
        return replace(search, covariance=covariance)

    def _is(self, cov: str) -> bool:
        return isinstance(self.options["cov"], str) and self.options["cov"] == cov

    def _better_of(self, fit: Moments, estimate: Floats, most: int) -> SystemSearch:
        """The default search under the estimated covariance if that forecasts better than its diagonal, both the
        series one by one and their common movement.
        """
        diagonal = np.diag(estimate.diagonal())
        cv = CV(min(5, len(fit.r)))
        pairs = list(self._folds(fit, [], _ONE, cv))
        sizes = np.sqrt(estimate.diagonal())
        correlations = estimate / np.outer(sizes, sizes)
        found = []
        for covariance in (diagonal, estimate):
            precision = inverse(covariance)
            runs = [(train.boost_pairs(precision, self.nu, most), test) for train, test in pairs]
            step, curve = stopping.choose(
                cv, [test.losses(run, precision) for run, test in runs], [len(t.r) for _, t in runs]
            )
            errors = (
                np.vstack([test.r - test.x @ run[:step].slopes(fit.x.shape[1], self.q) for run, test in runs])
                / sizes
            )
            found.append(
                (
                    np.array([np.vdot(errors, errors), np.vdot(errors @ correlations, errors)]),
                    covariance,
                    step,
                    curve,
                )
            )
        _, covariance, step, curve = found[int((found[1][0] < found[0][0]).all())]
        steps = fit.boost_pairs(inverse(covariance), self.nu, most)
        curve = np.pad(curve, (0, max(len(steps) + 1 - len(curve), 0)), "edge")
        capped = self._wants_more(curve, step, most, stopping.loss_scale(curve))
        return SystemSearch(steps, min(step, len(steps)), covariance, curve[: len(steps) + 1], capped=capped)

    def slopes(self, fit: Moments, search: SystemSearch) -> Floats:
        """Those of a fit to other rows or data, with the covariance and the number of steps of ``search``."""
        if self.method == "equation":
            return self._slopes(self._each(fit, search.by_equation))
        return self._slopes([self._run(fit, inverse(search.covariance), search.step)])

    def _slopes(self, paths: list[Steps]) -> Floats:
        p = self.system.x.shape[1]
        return np.hstack([path.slopes(p, self.q // len(paths)) for path in paths])

    def _run(self, fit: Moments, precision: Floats, most: int) -> Steps:
        return (
            fit.boost_rows(self.nu, most)
            if self.method == "row"
            else fit.boost_pairs(precision, self.nu, most)
        )

    def _each(self, fit: Moments, counts: Any) -> list[Steps]:
        counts = np.broadcast_to(counts, self.q)
        return [fit.equation(k).boost_pairs(_ONE, self.nu, counts[k]) for k in range(self.q)]

    def _pilot(self, fit: Moments) -> Steps:
        """The first, equation-wise fit; empty if the covariance needs none. It is always stopped alike, so that the
        path does not depend on the rule that stops it.
        """
        if self._is("identity") or not isinstance(self.options["cov"], str):
            return fit.boost_pairs(np.eye(self.q), self.nu, 0)
        pilot = Searcher(self.system, {**self.options, "method": "equation"}, self.names)
        return pilot._separately(fit, CV(min(5, len(fit.r))) if len(fit.r) > 2 else 0, 1000).taken

    def _covariance(self, fit: Moments, first: Steps) -> Floats:
        """The one given, or that of a first equation-wise fit."""
        cov = self.options["cov"]
        if not isinstance(cov, str):
            return cov
        if cov == "identity":
            return np.eye(self.q)
        residuals = fit.r - fit.x @ first.slopes(fit.x.shape[1], self.q)
        covariance = residuals.T @ residuals
        # A series that is fitted exactly must not get an infinite weight.
        variances = np.maximum(covariance.diagonal(), 1e-12 * fit.spread.diagonal() + 1e-300)
        linked = cov == "estimate" or (cov == "auto" and self.method == "componentwise")
        covariance *= 1 - shrinkage(residuals) if linked else 0
        np.fill_diagonal(covariance, variances)
        return covariance / len(residuals)

    def _by_criterion(
        self, fit: Moments, steps: Steps, precision: Floats, name: str, most: int
    ) -> SystemSearch:
        rows, q = fit.r.shape
        df, exact = self.system.trace(fit, steps, precision, self.nu)
        log_det = fit.log_determinants(steps) - q * np.log(rows)
        if q == 1:
            log_det[np.isnan(log_det)] = -np.inf
        curve = criterion(name, log_det, df, rows, q) + factor_penalty(name, steps, self.widths)
        candidates = fit.x.shape[1]
        if stopping.is_extended(self.options.get("extended"), candidates, rows):
            is_new = np.zeros(len(steps) + 1)
            is_new[np.unique(steps.equation * candidates + steps.column, return_index=True)[1] + 1] = 1
            curve += stopping.search_charge(is_new.cumsum(), candidates * q // steps.delta.shape[1]) / rows
        if name == "aicc" and q > 1 and np.isinf(curve[0]):
            raise NotDefined(
                f"stop='aicc' is not defined for {q} series on {rows} rows. Use stop='cv' or method='equation'."
            )
        step = int(np.where(np.isnan(curve), np.inf, curve).argmin())
        return SystemSearch(
            steps, step, _ONE, df=df, exact=exact, capped=self._wants_more(curve, step, most, q)
        )

    def _separately(self, fit: Moments, stop: Any, most: int) -> SystemSearch:
        """Each equation boosted and stopped alone."""
        paths = self._each(fit, most if isinstance(stop, str | CV) else stop)
        if isinstance(stop, CV):
            found = self._cross_validate(fit, paths, _ONE, stop)
            alone = [
                SystemSearch(
                    path, m, _ONE, capped=self._wants_more(curve, m, most, stopping.loss_scale(curve))
                )
                for path, (m, curve) in zip(paths, found, strict=True)
            ]
        elif isinstance(stop, str):
            alone = [
                self._by_criterion(fit.equation(k), path, _ONE, stop, most) for k, path in enumerate(paths)
            ]
        else:
            alone = [SystemSearch(path, len(path), _ONE) for path in paths]
        steps = Steps.joined([replace(path, equation=path.equation + k) for k, path in enumerate(paths)])
        turn = np.concatenate([np.arange(len(path)) for path in paths])
        late = turn >= np.array([s.step for s in alone])[steps.equation]
        order = np.lexsort((turn, late))
        steps = steps[order]
        step = int((~late).sum())
        cv_path = None
        # The covariance plays no part in these steps. Its diagonal only weights the equations in cv_path.
        variances = self._covariance(fit, steps[:step]).diagonal()
        if isinstance(stop, CV):
            curves = [curve / variance for (_, curve), variance in zip(found, variances, strict=True)]
            moves = np.concatenate([np.diff(curve) for curve in curves])[order]
            cv_path = np.append(sum(curve[0] for curve in curves), moves).cumsum()
        return SystemSearch(steps, step, np.diag(variances), cv_path, capped=any(s.capped for s in alone))

    def _cross_validate(
        self, fit: Moments, paths: list[Steps], precision: Floats, cv: CV
    ) -> list[tuple[int, Floats]]:
        """The step and the curve of each path: the system's one, or one for each equation."""
        stopping.check_size(cv, sum(map(len, paths)))
        losses = []
        sizes = []
        lengths = [len(path) for path in paths]
        for train, test in self._folds(fit, paths, precision, cv):
            if self.method == "equation":
                runs = self._each(train, lengths)
                losses.append([test.equation(k).losses(run, _ONE) for k, run in enumerate(runs)])
            else:
                losses.append([test.losses(self._run(train, precision, lengths[0]), precision)])
            sizes.append(len(test.r))
        tables = zip(*losses, strict=True)
        return [
            stopping.choose(cv, table, sizes, length) for table, length in zip(tables, lengths, strict=True)
        ]

    def _folds(
        self, fit: Moments, paths: list[Steps], precision: Floats, cv: CV
    ) -> Iterator[tuple[Moments, Moments]]:
        system = self.system
        if cv.scheme != "residual":
            for train, test in stopping.splits(cv, len(fit.r), 1):
                yield (trained := system.moments(train)), system.tested(trained, test)
            return
        first = self._cross_validate(fit, paths, precision, CV(gap=cv.gap))
        slopes = self._slopes([path[:step] for path, (step, _) in zip(paths, first, strict=True)])
        residuals = fit.r - fit.x @ slopes
        for train, test in stopping.residual_pairs(cv, system.y - residuals, residuals):
            yield (trained := system.moments(None, train)), system.tested(trained, None, test)
