"""One shock, told from the others by the Cholesky order, by an external instrument or by signs."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econboost._checks import listing, option, plural, positions, whole
from econboost._notes import Note
from econboost._types import Floats
from econboost.data.labels import is_dated, show
from econboost.data.matching import aligned
from econboost.models.var.cores import Core, Cores
from econboost.models.var.least_squares import Stack, covariance_weights, orthonormal, propagated
from econboost.models.var.process import VARProcess
from econboost.models.var.sample import Sample

WEAK = 10  # Staiger and Stock's rule of thumb for the first stage's F
_FEWEST_DATES = 12  # of an instrument
_DIRECTIONS = 100  # tried on each draw of the coefficients, in one round
_ROUNDS = 20
_FEWEST_KEPT = 20
_MOST_KEPT = 2000
_LONGEST_SIGNS = 120  # periods


class Recursive:
    """By the Cholesky order. Paths are of all series, after a shock that moves its own series by 1 on impact."""

    def __init__(self, core: Core, shock: int, reps: int, seed: int) -> None:
        self.core = core
        self.shock = shock
        self.name = core.sample.names[shock]
        self.place = core.place_of(shock)
        self.reps = reps
        self.seed = seed

    @cached_property
    def stack(self) -> Stack:
        return self.core.fit.draws(self.reps, np.random.default_rng(self.seed))

    @cached_property
    def impact(self) -> Floats:
        """On the core's members."""
        return self._impacts(self.core.fit.estimate())[0]

    def _impacts(self, stack: Stack) -> Floats:
        columns = stack.factors()[:, :, self.place]
        size = np.abs(self.core.fit.y[:, self.place]).max()
        if not (columns[:, self.place] > 1e-10 * size).all():
            raise _no_shock(self.name)
        return columns / columns[:, [self.place]]

    def _paths(self, stack: Stack, impacts: Floats, periods: int, **options: Any) -> Floats:
        return self.core.of_all_series(
            propagated(stack.coefs, impacts[..., None], periods)[..., 0], **options
        )

    def responses(self, periods: int) -> Floats:
        """Periods by series."""
        return self._paths(self.core.fit.estimate(), self.impact[None], periods)[0]

    def draws(self, periods: int) -> Floats:
        rng = np.random.default_rng([self.seed, 1])
        return self._paths(self.stack, self._impacts(self.stack), periods, rng=rng)

    def bounds(self, draws: Floats, alpha: float) -> Floats:
        """The lower and the upper end, by periods by series."""
        return np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0)

    @cached_property
    def _precision_weights(self) -> Floats:
        sigma = self.core.fit.process.sigma
        sizes = np.sqrt(np.maximum(sigma.diagonal(), 1e-300))
        return np.linalg.pinv(sigma / np.outer(sizes, sizes), 1e-11) @ (self.impact / sizes) / sizes

    @property
    def size(self) -> float:
        """The shock's standard deviation, if it is uncorrelated with all the others."""
        return float(self.impact @ self._precision_weights) ** -0.5

    def projection(self, core: Core) -> Floats:
        """What takes errors to the part of them that this shock made. ``core`` may have one more member than ours."""
        extra = len(core.members) - len(self.impact)
        impact = np.append(self.impact, self.responses(0)[0, core.members[len(self.impact) :]])
        return np.outer(impact, np.pad(self._precision_weights * self.size**2, (0, extra)))

    def facts(self) -> dict[str, str]:
        return {"Identified by": "Cholesky order"}

    def notes(self) -> list[str]:
        earlier = self.core.sample.names[: self.shock]
        order = f"These cannot answer it within the period: {listing(earlier)}."
        return [
            order if earlier else "It comes first, so every series may answer it within the period.",
            f"Intervals are for one horizon at a time, from {self.reps} draws of a bias-corrected bootstrap.",
        ]


class Shrunk(Recursive):
    """By the Cholesky order in the fit's own ``process``, which needs no core."""

    def __init__(self, process: VARProcess, names: list[str], shock: int) -> None:
        self.process = process
        self.shock = shock
        self.name = names[shock]
        if not self.size:
            raise _no_shock(self.name)

    @property
    def size(self) -> float:
        return float(self.process.factor(None)[self.shock, self.shock])

    def responses(self, periods: int) -> Floats:
        return self.process.ma_rep(periods) @ self.process.factor(None)[:, self.shock] / self.size


def _no_shock(name: str) -> ValueError:
    return ValueError(
        f"{name!r} has no shock of its own: its past and the series before it fix its value. Put it earlier with "
        "reorder(), or leave out a series that it is made of."
    )


class Instrumented(Recursive):
    """The impact is the errors' covariance with ``instrument``, which has a value or NaN at each date."""

    def __init__(
        self, cores: Cores, shock: int, instrument: Floats, label: str, reps: int, seed: int
    ) -> None:
        super().__init__(cores.unordered([shock]), shock, reps, seed)
        self.instrument = instrument
        self.label = label
        self.used = instrument[self.core.fit.rows]
        known = self.used[~np.isnan(self.used)]
        if len(known) < _FEWEST_DATES:
            raise ValueError(
                f"The instrument has values on {len(known)} of the VAR's dates, {self.core.span}, and needs "
                f"{_FEWEST_DATES}. Check its dates, or fit the VAR to a sample that has them."
            )
        if not np.ptp(known):
            raise ValueError(
                f"The instrument is constant over the VAR's dates, {self.core.span}. Use another."
            )
        self.first_stage = self._first_stage(self.used)
        self._refuse_shifted_dates()

    def _first_stage(self, instrument: Floats) -> float:
        """The F statistic of the shocked series' error on the instrument, with White's errors."""
        fit = self.core.fit
        known = ~np.isnan(instrument)
        if known.sum() < 3 or not np.ptp(instrument[known]):
            return 0.0
        root = fit.root[known, 0]
        pulls = covariance_weights(instrument[known], root)
        errors = fit.residuals[known, self.place] * root
        basis = orthonormal(np.column_stack([root, pulls]))[0]
        left = errors - basis @ (basis.T @ errors)
        variance = np.sum((pulls * left) ** 2)
        return float((pulls @ errors) ** 2 / variance) if variance else np.inf

    def _refuse_shifted_dates(self) -> None:
        """An instrument that is strong one period off, and no use as dated, has had its dates shifted."""
        for shift in (1, -1):
            moved = pd.Series(self.instrument).shift(shift).to_numpy()[self.core.fit.rows]
            if self.first_stage < WEAK / 2 and (other := self._first_stage(moved)) > 2 * WEAK:
                raise ValueError(
                    f"The instrument's dates seem to be one period off: its first-stage F is {self.first_stage:.1f} "
                    f"as dated, and {other:.1f} after shift({shift}). Date it by the period of the surprise."
                )

    @cached_property
    def stack(self) -> Stack:
        return self.core.fit.draws(self.reps, np.random.default_rng(self.seed), self.used)

    @cached_property
    def impact(self) -> Floats:
        moved = self.core.fit.estimate(self.used).moved[0]
        return moved / moved[self.place]

    def responses(self, periods: int) -> Floats:
        estimate = self.core.fit.estimate(self.used)
        paths = self._paths(estimate, estimate.moved, periods, instrument=self.instrument)[0]
        return paths / paths[0, self.shock]

    def draws(self, periods: int) -> Floats:
        """Not divided by the own impact, whose sign the bounds need."""
        rng = np.random.default_rng([self.seed, 1])
        paths = self._paths(self.stack, self.stack.moved, periods, instrument=self.instrument, rng=rng)
        # A draw in which a sparse instrument never moves says nothing.
        return paths[paths[:, 0, self.shock] != 0]

    def bounds(self, draws: Floats, alpha: float) -> Floats:
        """Anderson and Rubin's: each r at which zero is within the percentiles of response - r * own impact."""
        own = draws[:, 0, self.shock]
        signs = np.sign(own) * np.sign(np.median(own))
        ratios = draws / own[:, None, None]
        order = ratios.argsort(axis=0)
        ordered = np.take_along_axis(ratios, order, axis=0)
        # As r passes a draw's ratio, that draw crosses zero: downward if its own impact has the usual sign.
        reversed_ = np.count_nonzero(signs < 0)
        below = reversed_ + signs[order].cumsum(axis=0)
        tail = len(draws) * alpha / 2
        first = (below >= tail).argmax(axis=0)
        last = len(draws) - 1 - (below - signs[order] <= len(draws) - tail)[::-1].argmax(axis=0)
        bounds = np.take_along_axis(ordered, np.array([first, last]), axis=0)
        if reversed_ >= tail:
            bounds = np.where(np.isnan(bounds), np.nan, np.array([-np.inf, np.inf])[:, None, None])
        bounds[:, 0, self.shock] = 1
        return bounds

    def facts(self) -> dict[str, str]:
        dates = self.core.sample.dates[self.core.fit.rows][~np.isnan(self.used)]
        return {
            "Instrument": self.label,
            "Instrument's dates": f"{show(dates[0])} - {show(dates[-1])}",
            "Instrument's values": str(len(dates)),
            "First-stage F, robust": f"{self.first_stage:.2f}",
        }

    def notes(self) -> list[str]:
        notes = [
            f"Intervals are for one horizon at a time, from {self.reps} draws of a bias-corrected block bootstrap. "
            "They are Anderson and Rubin's, which allow for a weak instrument."
        ]
        if self.first_stage < WEAK:
            weak = f"The first stage is weak, with an F below {WEAK}, so intervals are wide or have no ends."
            notes.append(Note(weak, "Rely on them, and not on the estimates."))
        return notes


def _read_instrument(given: Any, sample: Sample) -> Floats:
    """Its value at each of the sample's dates, or NaN."""
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if np.ndim(given) != 1:
        raise TypeError("instrument must be one dated Series, which is not among the VAR's own series.")
    timeline = sample.frame.timeline
    if isinstance(given, pd.Series) and is_dated(given.index) and is_dated(timeline.index):
        converted = timeline.convert(given.index)
        is_other = not timeline.is_kind_of(converted)
        if given.index.is_unique and (is_other or not converted.is_unique):
            raise ValueError(
                f"The instrument has dates such as {show(given.index[0])}, at another frequency than the data's "
                f"{show(timeline.index[0])}. Give it one value for each of the data's periods, such as its sum."
            )
    series = aligned(sample.frame, given, "instrument").dropna()
    numbers = pd.to_numeric(series, errors="coerce").astype(float)
    for date in numbers.index[~np.isfinite(numbers)]:
        raise ValueError(
            f"The instrument has {series[date]!r} at {show(date)}. Give a finite number, or NaN."
        )
    values = numbers.reindex(sample.dates).to_numpy()
    rows = np.flatnonzero(~np.isnan(values))
    if len(numbers) and not len(rows):
        raise ValueError(
            f"The instrument's dates, {show(numbers.index.min())} to {show(numbers.index.max())}, have none in "
            f"common with the data's, {timeline.span()}. Check its index."
        )
    gaps = np.diff(rows)
    if len(gaps) > 2 and gaps.min() > 1 and not np.ptp(gaps) and len(numbers) == len(given):
        raise ValueError(
            f"The instrument has only one date in {gaps[0]}, so its frequency is lower than the data's. Fit the VAR "
            "at its frequency; or if those are the dates of events, give it NaN or zero at the others."
        )
    return values


class Signed(Recursive):
    """Every shock whose responses have the ``signs``, by series, in the first ``length`` periods (Uhlig, 2005)."""

    def __init__(
        self, cores: Cores, shock: int, signs: Mapping[int, int], length: int, reps: int, seed: int
    ) -> None:
        super().__init__(cores.unordered(list(dict.fromkeys([shock, *signs]))), shock, reps, seed)
        self.signs = signs
        self.length = length
        self._kept, self._kept_impacts, self.share = self._search()

    def _search(self) -> tuple[Stack, Floats, float]:
        """The draws that were kept with their impacts, and their share of those tried."""
        factors = self.stack.factors()
        places = [self.core.place_of(k) for k in self.signs]
        # Draws by restrictions by orthogonal shocks. A restriction is met where its row gives a positive number.
        paths = propagated(self.stack.coefs, factors, self.length - 1)[:, :, places]
        wanted = (paths * np.array(list(self.signs.values()))[:, None]).reshape(
            self.reps, -1, len(factors[0])
        )
        own_sign = self.signs.get(self.shock, 1)
        rng = np.random.default_rng([self.seed, 2])
        kept = []
        impacts = []
        met = np.zeros(len(self.signs))
        for rounds in range(1, _ROUNDS + 1):  # noqa: B007
            directions = rng.standard_normal((*factors.shape[:2], _DIRECTIONS))
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
            directions *= own_sign * np.sign(factors[:, [self.place]] @ directions)
            fits = (wanted @ directions > 0).reshape(self.reps, self.length, len(places), -1).all(axis=1)
            met += fits.sum(axis=(0, 2))
            draws, columns = np.nonzero(fits.all(axis=1))
            kept.append(draws)
            impacts.append((factors @ directions)[draws, :, columns])
            if sum(map(len, kept)) >= _MOST_KEPT:
                break
        tried = rounds * self.reps * _DIRECTIONS
        draws = np.concatenate(kept)
        if len(draws) < _FEWEST_KEPT:
            raise self._unmet(len(draws), tried, met / tried)
        some = rng.permutation(len(draws))[:_MOST_KEPT]
        stack = Stack(*(part[draws[some]] for part in self.stack))
        found = np.concatenate(impacts)[some]
        # Some of these shocks hardly move their own series. Scaled each to a unit impact, those would have no bounds.
        return stack, found / abs(np.median(found[:, self.place])), len(draws) / tried

    def _unmet(self, count: int, tried: int, shares: Floats) -> ValueError:
        hardest = self._words()[int(shares.argmin())]
        found = f"Only {count} of {tried:,} draws meet" if count else f"No draw of {tried:,} meets"
        return ValueError(
            f"{found} the signs for {plural(self.length, 'period')}. The hardest is that {hardest}, which "
            f"{100 * shares.min():.2g}% meet. Drop a sign, or lower sign_periods."
        )

    def _words(self) -> list[str]:
        names = self.core.sample.names
        return [f"{names[k]} {'rises' if sign > 0 else 'falls'}" for k, sign in self.signs.items()]

    @cached_property
    def impact(self) -> Floats:
        return np.median(self._kept_impacts, axis=0)

    def responses(self, periods: int) -> Floats:
        return np.median(self.draws(periods), axis=0)

    def draws(self, periods: int) -> Floats:
        return self._paths(self._kept, self._kept_impacts, periods, rng=np.random.default_rng([self.seed, 1]))

    def facts(self) -> dict[str, str]:
        return {"Identified by": "signs", "Draws kept": f"{100 * self.share:.3g}%"}

    def notes(self) -> list[str]:
        return [
            f"For {plural(self.length, 'period')} from the shock: {listing(self._words(), 12)}.",
            "Signs leave a set of shocks. The responses are the medians, and the intervals the percentiles, over "
            "that set and the draws of a bias-corrected bootstrap, with every direction equally likely. Each shock "
            "is of one standard deviation, and all are scaled alike so that the median impact is one unit.",
        ]


def read_identification(
    sample: Sample, arguments: dict[str, Any], shock: Any, instrument: Any, signs: Any, length: Any
) -> dict[str, Any]:
    """These arguments of ``irf``, checked against each other and the rest, and as a file can hold them."""
    names = sample.names
    ways = [name for name, given in (("instrument", instrument), ("signs", signs)) if given is not None]
    if length is not None and signs is None:
        raise ValueError("sign_periods says how long signs hold. Give signs too, or leave it out.")
    if ways and shock is None:
        raise ValueError(f"With {ways[0]}, say whose shock it is, as in shock={names[0]!r}.")
    if len(ways) > 1:
        raise ValueError("instrument and signs each identify the shock. Give one of them.")
    if ways and arguments["shrunk"]:
        raise ValueError(f"{ways[0]} needs the errors of least squares. Leave shrunk=True out.")
    if shock is not None and arguments["var_decomp"] is not None:
        raise ValueError("var_decomp gives all the shocks, and shock identifies one. Give one of them.")
    if isinstance(shock, list | tuple | pd.Series):
        raise TypeError("shock is the name of one series. A measured shock goes in instrument.")
    if shock is not None:
        shock = names[positions(names, [shock], "shock")[0]]
    if instrument is not None:
        label = str(getattr(instrument, "name", None) or "instrument")
        instrument = {"name": label, "values": _read_instrument(instrument, sample)}
    if signs is not None:
        if not isinstance(signs, Mapping) or not signs:
            raise ValueError(
                "signs must be a dict with a sign for some series, as in {'rate': '+', 'cpi': '-'}."
            )
        signs = {
            names[positions(names, [name], "signs")[0]]: option(f"signs[{name!r}]", sign, ("+", "-"))
            for name, sign in signs.items()
        }
        length = whole("sign_periods", 1 if length is None else length, 1, _LONGEST_SIGNS)
    return {"shock": shock, "instrument": instrument, "signs": signs, "sign_periods": length}


def identified(cores: Cores, own: VARProcess, arguments: dict[str, Any]) -> Recursive:
    """The shock that the checked arguments of ``irf`` ask for. ``own`` is the fit's shrunk process."""
    names = cores.sample.names
    shock = names.index(arguments["shock"])
    draws = arguments["reps"], arguments["rng"]
    if arguments["shrunk"]:
        return Shrunk(own, names, shock)
    if (instrument := arguments["instrument"]) is not None:
        return Instrumented(cores, shock, instrument["values"], instrument["name"], *draws)
    if arguments["signs"] is not None:
        signs = {names.index(name): 1 if sign == "+" else -1 for name, sign in arguments["signs"].items()}
        return Signed(cores, shock, signs, arguments["sign_periods"], *draws)
    return Recursive(cores.ordered(shock), shock, *draws)
