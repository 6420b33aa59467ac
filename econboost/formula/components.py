"""Principal components: their number, the filling of holes, and the factor model that users get."""

from __future__ import annotations

from dataclasses import KW_ONLY, InitVar, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from econboost._checks import NotDefined, between
from econboost._types import Bools, Floats, Ints
from econboost.data.frames import Frame

# Principal components, their number, and the filling of holes from them. Series are rows here.


CRITERIA = ("ic_p1", "ic_p2", "ic_p3", "bic3")


# Beyond this many series and rows, a decomposition in every round of the EM algorithm would take seconds.
_LARGE = 300
_TRACKED_ROUNDS = 20


class Components(NamedTuple):
    """``directions`` (series by factors) are orthonormal; ``variances`` are those of the scores on them."""

    mean: Floats
    scale: Floats
    directions: Floats
    variances: Floats
    total: float

    def standardise(self, x: Floats) -> Floats:
        return (x - self.mean[:, None]) / self.scale[:, None]


def _standardised(x: Floats) -> tuple[Floats, Floats, Floats, Bools]:
    """The means, the scales, the standardised series, and which of them vary. The others become zero."""
    mean = x.mean(axis=1)
    z = x - mean[:, None]
    spread = np.sqrt(np.einsum("it,it->i", z, z) / x.shape[1])
    varies = spread > 1e-14 * np.abs(mean)
    scale = np.where(varies, spread, 1.0)
    z *= (varies / scale)[:, None]
    return mean, scale, z, varies


def decompose(x: Floats, most: int) -> Components:
    """Up to ``most`` components of complete series; fewer if their rank is less."""
    from scipy.linalg import eigh

    mean, scale, z, varies = _standardised(x)
    wide = len(z) > z.shape[1]
    products = (z.T @ z if wide else z @ z.T) / z.shape[1]
    size = len(products)
    variances, vectors = eigh(products, subset_by_index=(max(size - most, 0), size - 1), check_finite=False)
    kept = np.flatnonzero(variances > 1e-12 * max(varies.sum(), 1))[::-1]
    variances = variances[kept]
    vectors = vectors[:, kept]
    if wide:
        vectors = z @ vectors / np.sqrt(variances * z.shape[1])
    return Components(mean, scale, _signed(vectors), variances, float(varies.sum()))


def _signed(vectors: Floats) -> Floats:
    return vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])])


class _Moving:
    """A panel whose fills keep moving. Only the series that have holes are standardised again."""

    def __init__(self, x: Floats, holes: Bools, count: int) -> None:
        self.count = count
        self.moving = np.flatnonzero(holes.any(axis=1))
        self.mean, self.scale, self.z, self.varies = _standardised(x)

    def _standardise(self, x: Floats) -> None:
        at = self.moving
        self.mean[at], self.scale[at], self.z[at], self.varies[at] = _standardised(x[at])

    def _components(self, directions: Floats, variances: Floats) -> Components:
        return Components(
            self.mean.copy(), self.scale.copy(), directions, variances, float(self.varies.sum())
        )

    def step(self, x: Floats) -> Components:
        return decompose(x, self.count)


class _Refiner(_Moving):
    """Its leading components to about nine digits, by correcting those of the round before.

    The corrections are Newton's steps under the last full decomposition, which is made again when they are slow.
    """

    def __init__(self, x: Floats, holes: Bools, count: int) -> None:
        super().__init__(x, holes, count)
        self.products = self.z @ self.z.T / x.shape[1]
        self._decompose()

    def _decompose(self) -> Floats:
        values, vectors = np.linalg.eigh(self.products)
        self.others = np.ascontiguousarray(vectors[:, : -self.count])
        self.leading = vectors[:, : -self.count - 1 : -1]
        self.rest = values[: -self.count, None]
        return values[: -self.count - 1 : -1]

    def _refine(self) -> Floats | None:
        for _ in range(5):
            image = self.products @ self.leading
            values, turns = (part[..., ::-1] for part in np.linalg.eigh(self.leading.T @ image))
            self.leading = self.leading @ turns
            gaps = values - self.rest
            if gaps.min() <= 1e-6:
                return None
            move = self.others @ (self.others.T @ (image @ turns - self.leading * values) / gaps)
            self.leading += move
            self.leading -= self.leading @ (self.leading.T @ self.leading - np.eye(self.count)) / 2
            if (size := np.abs(move).max()) < 1e-7:
                return values
            if size > 2e-2:
                return None
        return None

    def step(self, x: Floats) -> Components:
        self._standardise(x)
        changed = self.z[self.moving] @ self.z.T / x.shape[1]
        self.products[self.moving] = changed
        self.products[:, self.moving] = changed.T
        variances = self._decompose() if (refined := self._refine()) is None else refined
        kept = variances > 1e-12 * max(self.varies.sum(), 1)
        return self._components(_signed(self.leading[:, kept]), variances[kept])


class _Tracker(_Moving):
    """Those of a large panel, by one step of subspace iteration a round.

    Strong factors settle in a few rounds. Factors that are only noise never do, and matter little to a fill.
    """

    def __init__(self, x: Floats, holes: Bools, count: int) -> None:
        super().__init__(x, holes, count)
        self.scores = self.z.T @ np.random.default_rng(0).standard_normal((len(x), count + 4))

    def step(self, x: Floats) -> Components:
        self._standardise(x)
        basis = np.linalg.qr(self.z @ self.scores)[0]
        self.scores = self.z.T @ basis
        variances, turns = np.linalg.eigh(self.scores.T @ self.scores / x.shape[1])
        kept = np.flatnonzero(variances > 1e-12 * max(variances.sum(), 1))[::-1][: self.count]
        return self._components(basis @ turns[:, kept], variances[kept])


def criteria(components: Components, rows: int, kmax: int) -> Floats:
    """For 0 to ``kmax`` factors: Bai and Ng's (2002) three IC_p, and BIC_3 as in Kim and Swanson's eq. 2."""
    n = max(components.total, 1)
    t = rows
    left = np.maximum(components.total - np.cumsum([0, *components.variances[:kmax]]), 1e-12 * n) / n
    k = np.arange(len(left))
    share = (n + t) / (n * t)
    prices = share * np.log(1 / share), share * np.log(min(n, t)), np.log(min(n, t)) / min(n, t)
    bic3 = left + k * left[-1] * (n + t - k) * np.log(n * t) / (n * t)
    return np.column_stack([*(np.log(left) + k * price for price in prices), bic3])


def learn_filler(
    x: Floats, k: int, known: Components | None = None, criterion: str | None = None
) -> dict[str, Any]:
    """What `fill` needs, by Stock and Watson's (2002) EM algorithm: factors and fills in turn.

    Solving each row for its factors, rather than projecting its last fills, has the same fixed point and
    reaches it in far fewer rounds. ``known`` are the components of ``x``, if it is complete.
    With a ``criterion``, ``k`` is the most factors, and each round chooses their number, as McCracken and Ng's does.
    """
    most = k
    k = max(1, min(k, len(x) // 3))
    if known is not None:
        return _filler(x, known, k)
    # Fills from the factors would give a constant series their rounding errors, which scaling then blows up.
    level, constant = _levels(x)
    x = np.where(constant[:, None], level[:, None], x)
    holes = np.isnan(x)
    rows = np.flatnonzero(holes.any(axis=0))
    filled = np.where(holes, np.nanmean(x, axis=1)[:, None], x)
    series, place = np.nonzero(holes[:, rows])
    observed, pattern = _patterns(~holes[:, rows].T)
    thin = np.zeros(len(observed), bool)
    count = most if criterion else k
    large = min(x.shape) > _LARGE
    refined = len(rows) and 4 * count < len(x) and 40 < len(x) <= 2 * x.shape[1]
    if large:
        track: _Moving = _Tracker(filled, holes, count)
    elif refined:
        track = _Refiner(filled, holes, count)
    else:
        track = _Moving(filled, holes, count)
    # Measured from each series' first mean and in its first scale, so that sums of them keep their digits.
    centre = track.mean.copy()
    unit = track.scale.copy()
    given = np.nan_to_num((x[:, rows].T - centre) / unit)
    for _ in range(_TRACKED_ROUNDS if large else 100):
        model = track.step(filled)
        if criterion is not None:
            table = criteria(model, x.shape[1], min(most, max(min(x.shape) - 1, 1)))
            k = max(1, min(int(table[:, CRITERIA.index(criterion)].argmin()), len(x) // 3))
        directions = model.directions[:, :k]
        variances = model.variances[:k]
        if not len(rows) or not len(variances):
            break
        seen, weak = _seen(directions, observed)
        thin |= weak
        seen[thin] += np.diag(_noise(model, k) / variances)
        scaled = directions / model.scale[:, None]
        evidence = (
            given @ (scaled * unit[:, None]) - (observed @ (scaled * (model.mean - centre)[:, None]))[pattern]
        )
        scores = np.einsum("tkl,tl->tk", np.linalg.inv(seen)[pattern], evidence)
        guess = np.einsum("hk,hk->h", directions[series], scores[place])
        fills = model.mean[series] + model.scale[series] * guess
        change = np.abs((fills - filled[series, rows[place]]) / model.scale[series]).max()
        filled[series, rows[place]] = fills
        if change < 1e-5:
            break
    return _filler(filled, model, k)


def _levels(x: Floats) -> tuple[Floats, Bools]:
    """Each series' largest value, and whether it has no other, to rounding."""
    high = np.fmax.reduce(x, axis=1)
    low = np.fmin.reduce(x, axis=1)
    return high, high - low <= 1e-14 * np.abs(high)


def _noise(model: Components, k: int) -> float:
    """The mean variance of what k factors leave."""
    variances = model.variances[:k]
    return max((model.total - variances.sum()) / max(model.total - len(variances), 1), 1e-8)


def _filler(x: Floats, model: Components, k: int) -> dict[str, Any]:
    directions = model.directions[:, :k]
    variances = model.variances[:k]
    # Each factor's own AR(1) carries it into a row that says little about it.
    scores = directions.T @ model.standardise(x)
    carry = np.clip(
        np.einsum("kt,kt->k", scores[:, 1:], scores[:, :-1]) / (variances * x.shape[1]), -0.99, 0.99
    )
    pull = _noise(model, k) / (variances * (1 - carry**2))
    level, constant = _levels(x)
    return {
        "mean": np.where(constant, level, model.mean),
        "scale": model.scale,
        "directions": np.where(constant[:, None], 0.0, directions),
        "carry": carry,
        "pull": pull,
    }


def fill(x: Floats, filler: dict[str, Any], fillable: Bools) -> Floats:
    """``x`` with its holes in the fillable rows filled. A row's fills use no later row."""
    holes = np.isnan(x) & fillable
    rows = np.flatnonzero(holes.any(axis=0))
    if not len(rows):
        return x
    mean = filler["mean"][:, None]
    scale = filler["scale"][:, None]
    directions = filler["directions"]
    z = (x - mean) / scale
    scores = np.where(np.isnan(z), 0, z).T @ directions
    if directions.shape[1]:
        observed, pattern = _patterns(~np.isnan(z[:, rows].T))
        seen, thin = _seen(directions, observed)
        seen = seen[pattern]
        thin = thin[pattern]
        evidence = scores[rows]
        scores[rows[~thin]] = np.linalg.solve(seen[~thin], evidence[~thin, :, None])[..., 0]
        # Least squares on a few series would blow up, and their bare projection would collapse to zero.
        # So a thin row updates the prediction from the row before, as a Kalman filter would.
        gains = np.linalg.inv(seen[thin] + np.diag(filler["pull"]))
        for t, gain, own in zip(rows[thin], gains, evidence[thin], strict=True):
            prior = filler["carry"] * scores[t - 1] if t else 0
            scores[t] = gain @ (own + filler["pull"] * prior)
    return np.where(holes, mean + scale * (directions @ scores.T), x)


def _patterns(observed: Bools) -> tuple[Floats, Ints]:
    """The distinct sets of observed series among some dates, and each date's."""
    _, first, pattern = np.unique(
        np.packbits(observed, axis=1), axis=0, return_index=True, return_inverse=True
    )
    return observed[first].astype(float), pattern.ravel()


def _seen(directions: Floats, observed: Floats) -> tuple[Floats, Any]:
    """For each set of observed series, its normal equations, and whether they are too few to trust."""
    n, k = directions.shape
    seen = (observed @ (directions[:, :, None] * directions[:, None, :]).reshape(n, k * k)).reshape(-1, k, k)
    # The smallest eigenvalue is at least the trace less the k - 1 others, which are at most 1.
    thin = observed.sum(axis=1) < max(n / 2, 5 * k)
    doubtful = ~thin & (np.einsum("pkk->p", seen) < k - 0.8)
    thin[doubtful] = np.linalg.eigvalsh(seen[doubtful])[:, 0] < 0.2
    return seen, thin


# The principal components of a ``factors()`` term, and the observed series that come closest to them.


@dataclass(frozen=True, eq=False)
class FactorModel:
    """The principal components behind a ``factors()`` term, as ``res.factor_model`` gives them.

    Attributes
    ----------
    factors : DataFrame
        Dates by factors, with F'F/T = I over the estimation sample.
    loadings : DataFrame
        Series by factors, for the standardised series.
    explained : Series
        Each factor's share of the standardised panel's variance.
    k : int
        The number of factors.
    criteria : DataFrame
        The four criteria for 0 to ``kmax`` factors.

    Examples
    --------
    >>> res = eb.BoostReg.from_formula("realgdp ~ lags(factors(panel(), k=2), 1)", data).fit()
    >>> res.factor_model.explained.index.tolist()
    ['F1', 'F2']
    """

    factors: pd.DataFrame
    loadings: pd.DataFrame
    explained: pd.Series
    k: int
    criteria: pd.DataFrame
    _: KW_ONLY
    # The standardised series, dates by series, with NaN where one was not observed.
    _standard: InitVar[pd.DataFrame | None] = None

    def __post_init__(self, standard: pd.DataFrame | None) -> None:
        object.__setattr__(self, "_standard", standard)

    def proxies(self, alpha: float = 0.05) -> pd.DataFrame:
        """Rank the series by how nearly each is a combination of the factors, and so could stand in for one.

        At each date, a series' distance from its common component is divided by the standard error that the
        component has because the factors are estimated. For an exact factor these ratios are standard normal.

        Parameters
        ----------
        alpha : float
            The level of the tests.

        Returns
        -------
        DataFrame
            A row for each series, by rising ``A``.

            - ``A``: the share of dates at which the ratio is significant; near alpha for an exact factor.
            - ``M``: the largest absolute ratio.
            - ``M_critical``: what ``M`` exceeds with probability alpha for an exact factor.
            - ``R2``: the share of the series' variance that all the factors explain.
            - ``factor``: the one on which it loads most, and so the one that it may name.

        Notes
        -----
        The errors allow for variances that differ by series and date, but not for correlation between the series'
        own parts, and they need many series. Near copies of a series, such as an index and its components, make a
        factor of their own and so rank high. Real series are seldom exact factors: read the table as a ranking.
        Dates at which a series is missing do not count for it.

        References
        ----------
        Bai and Ng (2006), "Evaluating latent and observed factors in macroeconomics and finance".

        Examples
        --------
        >>> res = eb.BoostReg.from_formula("realgdp ~ lags(factors(panel(), k=2), 1)", data).fit()
        >>> res.factor_model.proxies().columns.tolist()
        ['A', 'M', 'M_critical', 'R2', 'factor']
        """
        from scipy.stats import norm

        alpha = between("alpha", alpha, 0, 1)
        standard = vars(self).get("_standard")
        if standard is None:
            raise NotDefined("This factor model does not hold its series. Take it from a fit's factor_model.")
        if not 0 < self.k < len(self.loadings):
            raise NotDefined(
                f"With {self.k} factors of {len(self.loadings)} series there is nothing to test. Use at least "
                "one factor, and fewer factors than series."
            )
        loadings = self.loadings.to_numpy()
        own = standard - self.factors.to_numpy() @ loadings.T
        # A date's common components are this projection of its series, so their errors are that of its own parts.
        projection = loadings @ np.linalg.pinv(loadings)
        squares = own**2
        variances = squares.fillna(squares.mean()).fillna(0).to_numpy() @ projection**2
        ratios = own.abs() / np.sqrt(np.where(variances > 0, variances, np.nan))
        dates = ratios.count().where(lambda count: count > 0)
        table = pd.DataFrame(
            {
                "A": (ratios > norm.isf(alpha / 2)).sum() / dates,
                "M": ratios.max(),
                "M_critical": norm.isf((1 - (1 - alpha) ** (1 / dates)) / 2),
                "R2": 1 - squares.sum() / (standard**2).sum(),
                "factor": self.loadings.abs().idxmax(axis=1),
            }
        )
        return table.sort_values(["A", "M"], kind="stable")


def factor_model(state: dict[str, Any], scores: Floats, standard: Floats, frame: Frame) -> FactorModel:
    """From what the term learnt, and its factors and standardised series on the frame's dates."""
    names = [f"{state['letter']}{i + 1}" for i in range(len(state["variances"]))]
    factors = pd.DataFrame(scores.T, frame.index, names, copy=True)
    series = pd.DataFrame(standard.T, frame.index, state["names"], copy=True)
    # A filled value is made from the factors, and would pass for a perfect fit.
    plain = [name for name in state["names"] if name in frame]
    if plain:
        series[plain] = series[plain].mask(np.isnan(frame.matrix(plain)).T)
    known = factors.notna().all(axis=1).to_numpy()
    return FactorModel(
        factors[known],
        pd.DataFrame(state["directions"] * np.sqrt(state["variances"]), state["names"], names),
        pd.Series(state["variances"] / state["total"], names, name="explained"),
        len(names),
        pd.DataFrame(state["criteria"], columns=CRITERIA, copy=True).rename_axis("k"),
        _standard=series[known],
    )
