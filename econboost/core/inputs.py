"""What a design knows of the dates after its origin: the inputs of a forecast, and what is amiss with them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from econboost._checks import NotDefined, listing
from econboost._types import Bools, Floats, Ints
from econboost.core.errors import PATHS, extreme_inputs, grid
from econboost.core.estimator import Predictor
from econboost.core.model import Request
from econboost.data.frames import Frame
from econboost.data.holes import bridged
from econboost.data.labels import show
from econboost.engine.losses import Loss
from econboost.formula.columns import Series, accumulate, gather
from econboost.formula.design import Design


class ForecastInputs:
    """``frame`` is the data as far as the last forecast. ``bridged`` collects the holes that a forecast crossed."""

    def __init__(self, design: Design, frame: Frame, horizon: int | None = None) -> None:
        self.design = design
        self.frame = frame
        self.origin = len(design.frame) - 1
        self.horizon = horizon or design.horizon
        self.bridged: dict[tuple[str, str], None] = {}

    @classmethod
    def of(cls, design: Design, request: Request, iterated: bool) -> ForecastInputs:
        if not iterated and design.layout.lag.all():
            return cls(design, design.frame)
        return cls(design, request.reach(design.full).blanked(design.response.sources, len(design.frame)))

    @cached_property
    def _so_far(self) -> Floats:
        design = self.design
        depth = int(self.design.back.max(initial=0))
        values = bridged(design.values_to_forecast, depth)
        if values is design.values_to_forecast or not np.isnan(values[:, -depth - 1 :]).any():
            return values
        # A moving mean spreads one hole over many dates, so it is taken again from data without the hole.
        memory = max(series.memory for series in design.layout.about)
        if not memory:
            return values
        again = design.values_on(replace(design.frame, values=bridged(design.frame.values, depth + memory)))
        spread = np.isnan(values) & np.array([[series.memory > 0] for series in design.layout.about])
        return np.where(spread, again, values)

    @cached_property
    def values(self) -> Floats:
        design = self.design
        past = self._so_far
        if len(self.frame) == len(design.frame) or design.own.all():
            return past
        # A term such as x - x.mean() must not move the past on seeing the future.
        return np.hstack([past, design.values_on(self.frame)[:, self.origin + 1 :]])

    @cached_property
    def past(self) -> Floats:
        return bridged(self.design.endog[None], int(self.design.back.max(initial=0)))[0]

    def known(self, dates: Ints, which: Ints, used: Ints, argument: str = "exog") -> Floats:
        """The inputs ``which`` at these target rows. Those in ``used`` must be known."""
        x = self.design.inputs(dates, which, self.values)
        self._require(x, dates, which, used, argument)
        if self._so_far is not self.design.values_to_forecast:
            self.note_bridges(dates, np.intersect1d(which, used))
        return x

    def direct(self, used: Ints) -> Floats:
        """The one row of all inputs at the horizon."""
        return self.known(np.array([self.origin + self.horizon]), np.arange(len(self.design.back)), used)

    def iterate(
        self,
        used: Ints,
        steps: int,
        count: int,
        advance: Callable[[int, Floats], Floats],
        needed: Ints | None = None,
    ) -> Floats:
        """``count`` paths of the response, ``advance(step, inputs)`` giving each one's next value from the inputs
        ``used``, of which those ``needed`` (by default all) must be known.
        """
        needed = used if needed is None else needed
        design = self.design
        dates = self.origin + 1 + np.arange(steps)
        self.known(dates, np.flatnonzero(~(design.own | design.derived)), needed)
        first = self.known(dates[:1], used, needed)
        self.note_bridges(dates[: design.back.max(initial=0)], needed[design.own[needed]])

        def checked(step: int, x: Floats) -> Floats:
            self._require(x[:1], dates[step : step + 1], used, needed)
            return advance(step, x)

        if steps == 1:
            return checked(0, np.tile(first, (count, 1)))[:, None]
        paths = np.full((count, steps), np.nan)
        Feedback(design, self.frame.cut(0, dates[-1] + 1), self.values, used, self.past).run(
            paths, dates, checked
        )
        return paths

    def note_bridges(self, dates: Ints, used: Ints) -> None:
        design = self.design
        read = dates[:, None] - design.back[used]
        for row, j in np.argwhere(np.isnan(design.inputs(dates, used)) & (read <= self.origin) & (read >= 0)):
            if not np.isnan(self.values[design.layout.series[used[j]], read[row, j]]):
                self.bridged |= dict.fromkeys(self._holes(design.layout.described(used[j]), read[row, j]))

    def _holes(self, series: Series, at: int) -> list[tuple[str, str]]:
        """The missing values of the data behind a series' missing value in a row."""
        frame = self.design.frame
        first = max(at - series.memory, 0)
        holes = [
            (name, first + int(row))
            for name in sorted(series.sources & frame.row.keys() if series.memory else ())
            for row in np.flatnonzero(np.isnan(frame.numbers(name)[first : at + 1]))
        ]
        return [(name, show(frame.index[row])) for name, row in holes or [(series.variable, at)]]

    def extremes(self, dates: Ints, used: Ints, quartiles: Floats) -> dict[tuple[str, str], float]:
        """The inputs at these target rows that lie far from their ``quartiles``, by series and date."""
        design = self.design
        x = self.design.inputs(dates, used, self.values)
        found = {}
        for row, j, size in extreme_inputs(x, quartiles):
            if not design.layout.can_extrapolate(used[j]):
                continue
            about = design.layout.described(used[j])
            # The quartiles of a seasonal peak or a basis function say nothing of what is usual.
            seen = design.inputs(which=used[[j]])
            if seen.min(initial=np.inf) <= x[row, j] <= seen.max(initial=-np.inf):
                continue
            found[about.name, show(self.frame.timeline.date(dates[row] - design.back[used[j]]))] = size
        return found

    def _require(self, x: Floats, dates: Ints, which: Ints, used: Ints, argument: str = "exog") -> None:
        """Future values are always needed; a hole in the past matters only if the fit reads it."""
        if not np.isnan(x).any():
            return
        design = self.design
        frame = self.frame
        read = dates[:, None] - design.back[which]
        missing = np.isnan(x) & ((read > self.origin) | np.isin(which, used))
        if not missing.any():
            return
        at = int(read[missing].min())
        if at < 0:
            raise ValueError(
                f"Too few rows: the forecast needs {len(design.frame) - at} for its lags. Give more data."
            )
        about = [design.layout.described(j) for j in which[(missing & (read == at)).any(axis=0)]]
        frame = frame.extended(at + 1 - len(frame))
        sources = list(dict.fromkeys(name for s in about for name in sorted(s.sources)))
        if at > self.origin:
            # A mean or a sum of several future periods may lack an earlier one than its own.
            first = max(at - max(series.memory for series in about), self.origin + 1)
            unknown = [name for name in sources if name not in design.response.sources]
            holes = np.flatnonzero(frame.keeping(unknown).to_pandas().iloc[first : at + 1].isna().any(axis=1))
            at = first + int(holes[0]) if len(holes) else at
        lacking = [name for name in sources if frame.series(name).isna().iloc[at]]
        if fast := [plan for plan in design.spec.faster.values() if not set(plan.hidden).isdisjoint(lacking)]:
            raise ValueError(
                f"The forecast needs {fast[0].source} from the origin {show(frame.index[at])}, which it does not "
                f"reach. {fast[0].note()} Pass newer data to apply, or lower known; and forecast directly, not by "
                "iterating."
            )
        if at > self.origin:
            names = [name for name in lacking if name not in design.response.sources] or [
                s.name for s in about
            ]
            lagged = (
                " Iterating needs a path for every lagged series, and a direct model iterates when a path must reach "
                "its lags. Otherwise it needs no future of lagged series."
            )
            raise ValueError(
                f"The forecast needs future values of {listing(names)} at {show(frame.index[at])}. Pass them in "
                f"{argument}, by date and "
                f"name.{lagged if argument == 'exog' and design.back[which][missing.any(axis=0)].any() else ''}"
            )
        raise ValueError(
            f"The forecast needs {listing(lacking or [s.name for s in about])} at {show(frame.index[at])}, "
            "which is missing. Give the value, reach the series through panel(), which fills holes, or use later lags."
        )


def iterated_mean(
    inputs: ForecastInputs,
    predictor: Predictor,
    loss: Loss,
    residuals: Callable[[], Floats],
    steps: int,
    target: str,
    adjust: Floats | None = None,
) -> Floats:
    """The target at each step. Unless the fit is linear in the response's past, the mean of simulated paths.

    ``adjust`` is added to the equation at each step.
    """
    added = np.zeros(steps) if adjust is None else adjust
    design = inputs.design
    used = predictor.used
    fed = used[(design.own | design.derived)[used]]
    if steps > 1 and not loss.can_iterate and len(fed):
        raise NotDefined(
            "A quantile cannot be iterated: the quantile of a quantile is another. Use multistep='direct'."
        )
    if steps == 1 or not len(fed) or (predictor.is_linear_in(fed) and not design.derived[used].any()):
        return accumulate(
            inputs.iterate(used, steps, 1, lambda step, x: predictor(x) + added[step])[0], target
        )
    rng = np.random.default_rng(0)
    means = np.empty(steps)
    shocks = grid(residuals())
    if loss.is_squared:
        shocks -= shocks.mean()

    def advance(step: int, x: Floats) -> Floats:
        # Averaging the predictions, before their errors are added, leaves no noise in the first step.
        expected = predictor(x) + added[step]
        means[step] = expected.mean()
        return loss.draw(np.clip(expected, *loss.bounds), shocks, rng)

    inputs.iterate(used, steps, PATHS, advance)
    return accumulate(means, target)


# Paths of the response in which each value feeds the next: iterated forecasts and rebuilt samples.


_WINDOW_NUMBERS = 2**23


class Feedback:
    """The inputs ``which`` at any date, for many paths of the response at once.

    The paths begin at row ``first``, and share the response's ``past`` before it. Plain lags are read from
    them. Anything else that is built from the response goes through the formula again, on the last few rows
    of every path laid end to end.
    """

    def __init__(self, design: Design, frame: Frame, values: Floats, which: Ints, past: Floats) -> None:
        self.design = design
        self.frame = frame
        self.values = values
        self.which = which
        self.past = past
        self.own = design.own[which]
        self.derived = design.derived[which]
        self.back = design.back[which]
        self.first = len(past)
        if self.derived.any() and design.response.name not in frame.row:
            raise ValueError(
                f"{design.layout.inputs[which[self.derived][0]]} cannot be rebuilt from values of "
                f"{design.response.name}. Make the response a column of the data and build the term from that, "
                "or forecast with multistep='direct' and resample by blocks."
            )
        self.window = self._window() if self.derived.any() else 0

    def run(self, paths: Floats, dates: Ints, advance: Callable[[int, Floats], Floats]) -> None:
        """Fill ``paths`` at each of these rows in turn with ``advance(step, inputs)``."""
        known = self.design.inputs(dates, self.which, self.values)
        for step, t in enumerate(dates.tolist()):
            x = np.tile(known[step], (len(paths), 1))
            x[:, self.own] = self._at(paths, np.maximum(t - self.back[self.own], 0))
            if self.derived.any():
                x[:, self.derived] = self._rebuilt(paths, t)
            paths[:, t - self.first] = advance(step, x)

    def _at(self, paths: Floats, rows: Ints) -> Floats:
        later = paths[:, np.maximum(rows - self.first, 0)]
        return (
            np.where(rows < self.first, self.past[np.minimum(rows, self.first - 1)], later)
            if self.first
            else later
        )

    def _rebuilt(self, paths: Floats, t: int) -> Floats:
        def evaluate(some: Floats) -> Floats:
            rows = np.arange(0 if self.window is None else max(t + 1 - self.window, 0), t + 1)
            batch = (
                1 if self.window is None else max(_WINDOW_NUMBERS // (len(rows) * len(self.frame.names)), 1)
            )
            return np.vstack(
                [
                    self._evaluate(self._at(some[at : at + batch], rows), rows)
                    for at in range(0, len(some), batch)
                ]
            )

        drawn = t - self.first
        if (self.window or np.inf) <= 32 or len(paths) <= drawn + 20:
            return evaluate(paths)
        # A long memory is costly to rebuild, but most such terms are means, and so linear in the values drawn.
        # A few paths then fix them all. The furthest paths tell whether that holds.
        centre = paths.mean(axis=0)
        spread = paths[:, :drawn].std(axis=0)
        probes = np.tile(centre, (drawn + 1, 1))
        probes[1:, :drawn] += np.diag(np.where(spread > 0, spread, 1))
        found = evaluate(probes)
        offsets = (paths[:, :drawn] - centre[:drawn]) / np.where(spread > 0, spread, 1)
        linear = found[0] + offsets @ (found[1:] - found[0])
        furthest = np.unique([0, *offsets[:, -4:].argmin(axis=0), *offsets[:, -4:].argmax(axis=0)])
        if np.allclose(
            linear[furthest], evaluate(paths[furthest]), rtol=0, atol=1e-10 * np.abs(linear).max()
        ):
            return linear
        return evaluate(paths)

    def _evaluate(self, histories: Floats, rows: Ints) -> Floats:
        """The derived inputs at the last of these rows, given the response in them."""
        design = self.design
        positions = np.tile(rows, len(histories))
        stacked = self.frame.take(positions)
        stacked.values[stacked.row[design.response.name]] = histories.ravel()
        series = design.layout.series[self.which[self.derived]]
        ends = len(rows) * np.arange(1, len(histories) + 1) - 1
        return gather(design.values_on(stacked, positions), series, self.back[self.derived], ends)

    def _window(self) -> int | None:
        """The fewest rows that reproduce the inputs at the last dates fitted. None for a term with no bound on
        its memory, such as x.mean(), which must see one path at a time.
        """
        design = self.design
        dates = self.design.rows[-3:]
        truth = design.inputs(dates, self.which[self.derived])
        window = int(self.back[self.derived].max()) + 1
        while window <= len(self.frame):
            spans = [np.arange(max(t + 1 - window, 0), t + 1) for t in dates.tolist()]
            tried = np.array([self._evaluate(np.tile(design.endog[rows], (2, 1)), rows) for rows in spans])
            if np.allclose(tried, truth[:, None], rtol=1e-9, atol=1e-9 * np.abs(truth).max()):
                # One more doubling covers a rolling maximum whose oldest rows happened not to matter.
                return 2 * window
            window *= 2
        return None


# An equation's point forecasts from many origins at once, as a backtest asks for them between refits.
#
# Only the plain case is done here. A hole or an extreme input gives NaN, and that origin is then forecast on its own,
# with its bridges, warnings and errors.


def is_known_ahead(design: Design) -> Bools:
    """The inputs that no data enter, such as trends and seasons."""
    return np.array([not series.sources for series in design.layout.about], bool)[design.layout.series]


def values_ahead(design: Design, steps: int) -> Floats:
    """The design's series, with trends and seasons carried on for so many further dates."""
    if not is_known_ahead(design).any():
        return design.values_to_forecast
    later = design.values_on(design.frame.extended(steps))[:, len(design.frame) :]
    return np.hstack([design.values_to_forecast, later])


def direct_forecasts(
    design: Design, predictor: Predictor, quartiles: Floats, dates: Ints, steps: int
) -> Floats:
    """The forecast for each of these target rows, from the origin that lies ``steps`` before it."""
    values = design.values_to_forecast if design.layout.lag.all() else values_ahead(design, steps)
    x = design.inputs(dates, predictor.used, values)
    plain = _are_plain(x, quartiles, design, predictor.used)
    forecasts = np.full(len(dates), np.nan)
    if plain.any():
        forecasts[plain] = predictor(x[plain])
    return forecasts


def iterated_forecasts(
    design: Design, predictor: Predictor, quartiles: Floats, origins: Ints, steps: int
) -> Floats:
    """Origins by steps, for a fit that is linear in the response's own lags and reads no other data."""
    used = predictor.used
    dates = origins[:, None] + np.arange(1, steps + 1)
    x = design.inputs(dates.ravel(), used, values_ahead(design, steps)).reshape(*dates.shape, len(used))
    # The lags that reach past an origin take its own forecasts, and never the data.
    is_fed = design.own[used] & (design.back[used] <= np.arange(steps)[:, None])
    x[:, is_fed] = np.nan
    unfed = np.where(is_fed, quartiles[1], x).reshape(dates.size, len(used))
    plain = _are_plain(unfed, quartiles, design, used).reshape(dates.shape).all(axis=1)
    paths = np.full(dates.shape, np.nan)
    if not plain.any():
        return paths
    x = x[plain]
    found = np.empty((len(x), steps))
    for step, fed in enumerate(is_fed):
        x[:, step, fed] = found[:, step - design.back[used[fed]]]
        found[:, step] = predictor(x[:, step])
    paths[plain] = found
    return paths


def _are_plain(x: Floats, quartiles: Floats, design: Design, used: Ints) -> Bools:
    """The rows of inputs that have no hole, and nothing to warn of."""
    plain = np.asarray(~np.isnan(x).any(axis=1))
    for row, j, _ in extreme_inputs(x, quartiles):
        if design.layout.can_extrapolate(used[j]):
            plain[row] = False
    return plain
