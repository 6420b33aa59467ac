"""What each ``cov_type`` means: a covariance, and the tests that go with it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from econboost._checks import listing, option, whole
from econboost._notes import Note, joined
from econboost._types import Floats
from econboost.data.labels import show
from econboost.formula.design import Design
from econboost.inference import wild
from econboost.inference.selection import LinearFit
from econboost.inference.wild import NORMAL, Margins

CovType: TypeAlias = Literal["wild", "HC3", "HAC"]
COV_TYPES = ("wild", "HC3", "HAC")


class JointTest(NamedTuple):
    statistic: float  # on the scale of F
    pvalue: float
    df: int  # of the denominator


@dataclass(frozen=True)
class Covariance:
    """A rule for the errors. Where a method takes several ``fits``, they are regressions on the same rows."""

    name: ClassVar[str]
    letter: ClassVar[str] = "t"  # or "z", where statsmodels takes the normal distribution
    borrows_errors: ClassVar[bool] = False  # whether a row with leverage 1 is given the others' variance

    @property
    def label(self) -> str:
        """For a table."""
        return self.name

    def keywords(self) -> dict[str, Any]:
        """Its ``cov_kwds``."""
        return {}

    def note(self) -> str:
        raise NotImplementedError

    def matrix(self, fits: Sequence[LinearFit]) -> Floats:
        raise NotImplementedError

    def df(self, fits: Sequence[LinearFit]) -> int:
        return min(fit.df_resid for fit in fits)

    def settled(self, fits: Sequence[LinearFit]) -> Covariance:
        """With any setting that depends on the fits chosen, so that all tests of their estimates share it."""
        return self

    def margins(self, fits: Sequence[LinearFit], matrix: Floats) -> Margins:
        """For each row of ``matrix`` times the estimates."""
        estimates = matrix @ np.concatenate([fit.params for fit in fits])
        variances = np.einsum("ij,jk,ik->i", matrix, self.matrix(fits), matrix)
        if (variances < -1e-12 * np.abs(variances).max()).any():
            raise ValueError("This kernel gives a negative variance. Use Bartlett's, or another maxlags.")
        df = self.df(fits) if self.letter == "t" else NORMAL
        return Margins(estimates, np.sqrt(np.maximum(variances, 0)), np.full(len(matrix), df))

    def wald(self, fits: Sequence[LinearFit], matrix: Floats, values: Floats) -> float:
        """The statistic for ``matrix @ params = values``, over the number of restrictions."""
        gaps = matrix @ np.concatenate([fit.params for fit in fits]) - values
        covariance = matrix @ self.matrix(fits) @ matrix.T
        sizes = np.sqrt(np.maximum(covariance.diagonal(), 0))
        if not sizes.all() or np.linalg.eigvalsh(covariance / np.outer(sizes, sizes))[0] < 1e-14:
            raise ValueError(
                "The restrictions repeat one another, or the fit is exact. Leave the redundant ones out."
            )
        return float(gaps / sizes @ np.linalg.solve(covariance / np.outer(sizes, sizes), gaps / sizes)) / len(
            gaps
        )

    def joint(self, fits: Sequence[LinearFit], matrix: Floats, values: Floats) -> JointTest:
        from scipy.special import fdtrc

        statistic = self.wald(fits, matrix, values)
        return JointTest(statistic, fdtrc(len(matrix), self.df(fits), statistic), self.df(fits))


def _scores(fits: Sequence[LinearFit]) -> Floats:
    return np.vstack([fit.pulls * fit.residuals for fit in fits])


def _newey_west_hc3(fits: Sequence[LinearFit], lags: int) -> Floats:
    from scipy.linalg import block_diag
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    scores = np.vstack([fit.pulls * fit.residuals * fit.inflation for fit in fits])
    return S_hac_simple(scores.T, lags) + block_diag(*(fit.lone_covariance for fit in fits))


@dataclass(frozen=True)
class HC3(Covariance):
    name = "HC3"
    letter = "z"
    borrows_errors = True

    def note(self) -> str:
        return "Errors are HC3: they allow for heteroskedasticity, but not for serial correlation."

    def matrix(self, fits: Sequence[LinearFit]) -> Floats:
        return _newey_west_hc3(fits, 0)


@dataclass(frozen=True)
class NeweyWest(Covariance):
    """With statsmodels' ``cov_kwds``. ``maxlags`` defaults to statsmodels' rule, or the overlap if more."""

    name = "HAC"
    letter = "z"
    maxlags: int | None = None
    kernel: str = "bartlett"
    use_correction: bool = False

    @property
    def label(self) -> str:
        return "HAC" if self.maxlags is None else f"HAC, {self.maxlags} lags"

    def keywords(self) -> dict[str, Any]:
        return dict(vars(self))

    def note(self) -> str:
        lags = (
            "4(T/100)^(2/9) lags, or as many as overlap" if self.maxlags is None else f"{self.maxlags} lags"
        )
        kernel = "Newey and West's" if self.kernel == "bartlett" else "HAC with a uniform kernel"
        return f"Errors are {kernel}, with {lags}. They are too small where a few dates dominate."

    def matrix(self, fits: Sequence[LinearFit]) -> Floats:
        from statsmodels.stats.sandwich_covariance import S_hac_simple, kernel_dict

        rows = fits[0].rows
        lags = self.maxlags
        if lags is None:
            lags = max(int(4 * (rows / 100) ** (2 / 9)), fits[0].overlap - 1)
        covariance = S_hac_simple(_scores(fits).T, lags, kernel_dict[self.kernel])
        return covariance * rows / self.df(fits) if self.use_correction else covariance


@dataclass(frozen=True)
class Described(Covariance):
    """A rule that made a saved projection's errors, and of which only the name is left."""

    name: str  # type: ignore[misc]

    def keywords(self) -> dict[str, Any]:
        return {"described": True}

    def note(self) -> str:
        return f"Errors are by the rule {self.name!r}, as they were saved."


@dataclass(frozen=True)
class Wild(Covariance):
    """Tests by `wild`. The covariance is HC3's, with Bartlett's weights over the rows that share a sign."""

    name = "wild"
    borrows_errors = True
    block: int = 1
    draws: int = wild.JOINT_DRAWS

    @property
    def label(self) -> str:
        return "wild bootstrap"

    def note(self) -> str:
        return (
            "P-values and intervals are from a wild bootstrap, which allows for heteroskedasticity, extreme dates and "
            "serial correlation, so they do not follow from the standard errors alone."
        )

    def settled(self, fits: Sequence[LinearFit]) -> Covariance:
        return replace(self, block=max(map(wild.block_length, fits)))

    def matrix(self, fits: Sequence[LinearFit]) -> Floats:
        return _newey_west_hc3(fits, self.block - 1)

    def margins(self, fits: Sequence[LinearFit], matrix: Floats) -> Margins:
        from scipy.special import stdtr

        plain = super().margins(fits, matrix)
        curves = np.ones((len(matrix), 2, len(wild.DISTANCES)))
        for i in np.flatnonzero(plain.errors > 0):
            if fit := _within_one(fits, matrix[[i]]):
                curves[i] = wild.pvalue_curves(fit, plain.errors[i], self.block)
            else:
                curves[i] = 2 * stdtr(plain.df[i], -wild.DISTANCES)
        return replace(plain, curves=curves)

    def joint(self, fits: Sequence[LinearFit], matrix: Floats, values: Floats) -> JointTest:
        fit = _within_one(fits, matrix)
        if fit is None:
            return super().joint(fits, matrix, values)
        HC3().wald(fits, matrix, values)  # refuses redundant restrictions
        statistic, pvalue = wild.joint_test(fit, fit.params - values, self.block, self.draws)
        return JointTest(statistic, pvalue, fit.df_resid)


@dataclass(frozen=True)
class Student(Covariance):
    """The wild test's covariance with Student's t. Unlike draws, it gives the tiny p-values that a search needs."""

    name = "HC3, t"
    borrows_errors = True

    def note(self) -> str:
        return (
            "Errors allow for heteroskedasticity and serial correlation, and the degrees of freedom for how few dates "
            "an estimate rests on."
        )

    def matrix(self, fits: Sequence[LinearFit]) -> Floats:
        return _newey_west_hc3(fits, max(map(wild.block_length, fits)) - 1)

    def margins(self, fits: Sequence[LinearFit], matrix: Floats) -> Margins:
        # Satterthwaite's rule. The variance is a weighted sum of squared errors; and Bartlett's weights
        # over a block leave 1.5 degrees of freedom for each.
        weights = (matrix @ np.vstack([fit.pulls * np.sqrt(fit.inflation) for fit in fits])) ** 2
        rows = weights.sum(axis=1) ** 2 / np.maximum((weights**2).sum(axis=1), 1e-300)
        block = max(map(wild.block_length, fits))
        df = np.clip(np.minimum(rows, 1.5 * fits[0].rows / block), 1, self.df(fits)).astype(int)
        return replace(super().margins(fits, matrix), df=df)


def _within_one(fits: Sequence[LinearFit], matrix: Floats) -> LinearFit | None:
    """The fit of these combinations, unless they span several regressions, which no draw could refit at once."""
    parts = np.split(matrix, np.cumsum([len(fit.params) for fit in fits])[:-1], axis=1)
    touched = [fit.combined(part) for fit, part in zip(fits, parts, strict=True) if part.any()]
    return touched[0] if len(touched) == 1 else None


def covariance_rule(cov_type: str, cov_kwds: Mapping[str, Any] | None) -> Covariance:
    option("cov_type", cov_type, COV_TYPES)
    if cov_kwds is not None and not isinstance(cov_kwds, Mapping):
        raise TypeError(f"cov_kwds must be a dict such as {{'maxlags': 4}}, not {cov_kwds!r}.")
    given = dict(cov_kwds or {})
    if cov_type != "HAC":
        if given:
            raise ValueError(f"cov_kwds is for cov_type='HAC', and {cov_type!r} takes none. Leave it out.")
        return {"wild": Wild, "HC3": HC3}[cov_type]()
    if unknown := sorted(given.keys() - {"maxlags", "kernel", "use_correction"}):
        raise ValueError(f"cov_kwds takes maxlags, kernel and use_correction, not {listing(unknown)}.")
    maxlags = given.get("maxlags")
    return NeweyWest(
        None if maxlags is None else whole("maxlags", maxlags),
        option("kernel", given.get("kernel", "bartlett"), ("bartlett", "uniform")),
        bool(given.get("use_correction", False)),
    )


# What the notes of every test say: how it was made, and whether it rests on a few dates.


_FEW_DATES = 6


def assumptions(rule: Covariance, extra_lag: bool) -> list[str]:
    """What every such test rests on."""
    further = " and one more" if extra_lag else ""
    return [
        "Least squares after double selection: the controls are the fixed terms, the other lags of each tested "
        f"series{further}, and whatever orthogonal boosting chose for the response or for a tested column.",
        f"{rule.note()} The tests assume a stable linear model in which few controls matter much, and show a cause "
        "only if no confounder is missing.",
    ]


def factor_notes(design: Design) -> list[str]:
    if any(series.width for series in design.layout.about):
        return ["Estimated factors are taken as data, which is right when their panel is wide."]
    return []


def resting_on_one_date(fit: LinearFit, names: Sequence[str], dates: pd.Index) -> dict[str, str]:
    """The estimates that owe much to a row with leverage 1, each with that row's date."""
    shares = fit.shares() * fit.lone
    return {
        name: show(dates[row.argmax()]) for name, row in zip(names, shares, strict=True) if row.sum() > 0.01
    }


def one_date_notes(resting: dict[str, str], rule: Covariance) -> list[str]:
    if not resting:
        return []
    if rule.borrows_errors:
        outcome = "That date is taken to be as noisy as the others."
    else:
        outcome = Note("The standard error is therefore far too small.", "Use cov_type='wild'.")
    listed = listing(f"{name} ({date})" for name, date in resting.items())
    return [
        joined(
            [
                f"One date with leverage 1 decides the estimate for {listed}, and leaves no error to measure.",
                outcome,
            ]
        )
    ]


def resting_on_few_dates(fit: LinearFit, names: Sequence[str]) -> list[str]:
    """The estimates whose variance comes from the equivalent of a handful of rows."""
    dates = 1 / (fit.shares()[:, ~fit.lone] ** 2).sum(axis=1)
    return np.array(names)[dates < _FEW_DATES].tolist()


def few_dates_notes(names: Sequence[str]) -> list[str]:
    if not names:
        return []
    return [
        f"Fewer than {_FEW_DATES} dates in effect decide the estimate for {listing(dict.fromkeys(names))}, so no test "
        "can be both sharp and reliable."
    ]
