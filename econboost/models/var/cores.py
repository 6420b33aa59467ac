"""Which least squares gives the responses to a shock: the whole VAR, or in a wide one a core around that shock."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from econboost._checks import listing, plural
from econboost._types import Bools, Floats, Ints
from econboost.core.persistence import with_changes
from econboost.data.labels import show
from econboost.engine.orthogonal import OrthogonalSearch
from econboost.models.var.least_squares import LeastSquares, orthonormal
from econboost.models.var.sample import Sample, every_lag
from econboost.models.var.satellites import Satellites

_ROWS_A_COEFFICIENT = 3
# With fewer for each coefficient, least squares in levels finds returns to trend that are not there. With more it is
# the better estimate, as differences lose the relations among the levels.
_ROWS_FOR_LEVELS = 5
_FEWEST_ROWS_A_COEFFICIENT = 2  # below which a core gives up lags, having given up its width first
# A few series out of a VAR follow a longer VAR than all of them do.
_FEWEST_LAGS = 4
_MOST_FACTORS = 6
_MOST_CHOSEN = 4
_EXPLOSIVE = 1.01  # a unit root's estimate may lie a little above 1
EARLIER = -1
LATER = -2


@dataclass(frozen=True, eq=False)
class Core:
    """A VAR by least squares. Its ``members`` are series, or components of those `EARLIER` or `LATER` than a shock.

    The series in ``unmoved`` cannot answer the shock, which is the member at ``place``, within the period.
    """

    sample: Sample
    fit: LeastSquares
    members: Ints
    unmoved: Bools
    place: int = 0

    @property
    def is_whole(self) -> bool:
        return np.array_equal(self.members, np.arange(len(self.sample.names)))

    def place_of(self, series: int) -> int:
        return self.members.tolist().index(series)

    def beside(self, series: Ints, rows: Ints) -> Floats:
        """The values and the lifts of other series, as `Sample.beside` gives them."""
        is_series = self.members >= 0
        tables = np.array([self.fit.values, self.fit.lifts])[..., is_series]
        return self.sample.beside(series, self.members[is_series], tables, rows)

    @cached_property
    def satellites(self) -> list[Satellites]:
        """In groups that have the same dates. A series with too few for one lag is in none."""
        fit = self.fit
        outside = np.setdiff1d(np.arange(len(self.sample.names)), self.members)
        usable = self.sample.usable(fit.depth)[fit.rows]
        groups: dict[tuple[bytes, bool], list[int]] = {}
        for k in outside.tolist():
            groups.setdefault((usable[:, k].tobytes(), bool(self.unmoved[k])), []).append(k)
        found = []
        width = len(self.members)
        for (_, is_unmoved), series in groups.items():
            rows = fit.rows[usable[:, series[0]]]
            room = len(rows) // _FEWEST_ROWS_A_COEFFICIENT - fit.others.shape[1]
            if (depth := min(fit.depth, room // (width + 1))) >= 1:
                present = self.place if is_unmoved else width
                tables = self.beside(np.array(series), rows)
                found.append(Satellites(fit, np.array(series), tables, rows, depth, present))
        return found

    def of_all_series(
        self, paths: Floats, instrument: Floats | None = None, rng: np.random.Generator | None = None
    ) -> Floats:
        """Draws by periods by series, from the members' paths after one shock. The rest is as in `Satellites.paths`."""
        is_series = self.members >= 0
        found = np.full((*paths.shape[:2], len(self.sample.names)), np.nan)
        found[..., self.members[is_series]] = paths[..., is_series]
        for group in self.satellites:
            found[..., group.series] = group.paths(
                paths[:, 0], self.place, paths.shape[1] - 1, instrument, rng
            )
        return found

    @property
    def span(self) -> str:
        first, last = self.sample.dates[self.fit.rows[[0, -1]]]
        return f"{show(first)} - {show(last)}"

    def facts(self) -> dict[str, str]:
        return {"Sample": self.span, "No. Observations": str(len(self.fit.rows)), "Lags": str(self.fit.depth)}

    def notes(self) -> list[str]:
        sample = self.sample
        notes = list(sample.notes)
        rows = self.fit.rows
        if dropped := np.count_nonzero(sample.weights[self.fit.depth :]) - len(rows):
            notes.append(f"Left out for missing values: {plural(int(dropped), 'date')}.")
        if self.fit.depth < sample.depth:
            notes.append(f"The rows suffice for only {self.fit.depth} of the model's {sample.depth} lags.")
        if self.fit.others.shape[1] < sample.others.shape[1]:
            count = plural(self.fit.others.shape[1] - 1, "principal component")
            notes.append(f"The regressors that are not lags are too many, so {count} stand for them.")
        if (root := self.fit.process.largest_modulus) > _EXPLOSIVE:
            notes.append(f"Least squares has a root of {root:.3f}, so responses grow without bound.")
        short = [sample.names[k] for g in self.satellites if len(g.rows) < len(rows) for k in g.series]
        if short:
            notes.append(f"These have fewer dates, and fewer lags if need be: {listing(short)}.")
        served = np.concatenate([self.members, *(group.series for group in self.satellites)])
        if lost := [name for k, name in enumerate(sample.names) if k not in served]:
            notes.append(f"These have too few dates for any response: {listing(lost)}.")
        if self.fit.integrated.any():
            trending = listing(np.array(sample.names)[self.members[self.fit.integrated]].tolist())
            notes.append(f"Estimated in changes, and shown in levels: {trending}.")
        if sample.logged.any():
            logged = listing(np.array(sample.names)[sample.logged].tolist())
            notes.append(f"In logs, so that 0.01 is one percent: {logged}.")
        return notes

    def described(self) -> str:
        """The members, in words."""
        series = [self.sample.names[k] for k in self.members if k >= 0]
        count = len(self.members) - len(series)
        components = f", and {plural(count, 'principal component')} of the others" if count else ""
        return listing(series, 12) + components


class Cores:
    """The unshrunk estimate of a sample. ``whole`` is None if that is too wide for least squares."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.count = len(sample.names)

    @cached_property
    def whole(self) -> Core | None:
        sample = self.sample
        lagged = sample.values[np.arange(len(sample.values))[:, None] - sample.lags, sample.series]
        is_complete = ~np.isnan(lagged).any(axis=1) & sample.usable(0).all(axis=1)
        rows = np.flatnonzero(is_complete[sample.depth :]) + sample.depth
        width = sample.others.shape[1] + len(sample.lags)
        if len(rows) < max(_ROWS_A_COEFFICIENT * width, width + self.count):
            return None
        values, lifts = sample.values, sample.lifts
        if not np.array_equal(values, sample.actual, equal_nan=True):
            values, lifts = sample.together(np.arange(self.count), rows)
        integrated = sample.trends & (len(rows) < _ROWS_FOR_LEVELS * width)
        fit = LeastSquares(
            values, lifts, sample.others, sample.weights, rows, sample.lags, sample.series, integrated
        )
        return Core(sample, fit, np.arange(self.count), np.zeros(self.count, bool))

    def ordered(self, shock: int) -> Core:
        """For a shock that the series before it cannot answer within the period."""
        return self.whole or self._around([shock], np.arange(self.count) < shock)

    def last(self, shock: int) -> Core:
        """For a surprise in one series alone."""
        return self.whole or self._around([shock], np.arange(self.count) != shock)

    def unordered(self, series: Sequence[int]) -> Core:
        """With all of these, for a shock to the first that may move any series at once."""
        return self.whole or self._around(list(series), np.zeros(self.count, bool))

    def widened(self, core: Core, series: int) -> Core:
        """With one more series, as its last member."""
        sample = self.sample
        fit = core.fit
        rows = fit.rows[sample.usable(fit.depth)[fit.rows, series]]
        members = np.append(core.members, series)
        lags, lagged = every_lag(fit.depth, len(members))
        if len(rows) <= fit.others.shape[1] + len(lags) + len(members):
            raise ValueError(f"{sample.names[series]!r} has too few dates for least squares. Use more data.")
        added = core.beside(np.array([series]), rows)
        values, lifts = np.concatenate([[fit.values, fit.lifts], added], axis=2)
        wider = LeastSquares(
            values,
            lifts,
            fit.others,
            fit.weights,
            rows,
            lags,
            lagged,
            np.zeros(len(members), bool),
        )
        return replace(core, fit=wider, members=members)

    @cached_property
    def _scaled(self) -> Floats:
        """Each series, or its change if it is persistent, at one size and with zero in its holes."""
        sample = self.sample
        values = with_changes(sample.values, sample.persistent)
        known = ~np.isnan(values)
        counts = np.maximum(known.sum(axis=0), 1)
        centred = np.where(known, values - np.nansum(values, axis=0) / counts, 0)
        sizes = np.sqrt((centred**2).sum(axis=0) / counts)
        return centred / np.where(sizes > 0, sizes, 1)

    def _components(self, among: Bools, count: int) -> Floats:
        """The leading principal components of these series. Those of mostly persistent ones are summed to levels."""
        scaled = self._scaled[:, among]
        components = scaled @ np.linalg.eigh(scaled.T @ scaled)[1][:, ::-1][:, :count]
        if 2 * self.sample.persistent[among].sum() > among.sum():
            return components.cumsum(axis=0)
        return components

    @cached_property
    def _others(self) -> Floats:
        """A wide table of exog gives way to its principal components, and leaves the constant."""
        others = self.sample.others
        known = others[self.sample.weights > 0]
        most = max(len(known) // 6, 1)
        if others.shape[1] <= most:
            return others
        varies = np.ptp(known, axis=0) > 0
        scaled = (others[:, varies] - known[:, varies].mean(axis=0)) / known[:, varies].std(axis=0)
        loadings = np.linalg.svd(scaled[self.sample.weights > 0], full_matrices=False)[2]
        return np.column_stack([np.ones(len(others)), scaled @ loadings[: most - 1].T])

    def _size(self, required: list[int]) -> tuple[int, int]:
        """The core's lags, and how many members it has room for beside those required."""
        sample = self.sample
        fewest = min(2, self.count - len(required))
        others = self._others.shape[1]
        for depth in range(max(sample.depth, _FEWEST_LAGS), 0, -1):
            rows = sample.usable(depth)[:, required].all(axis=1).sum()
            # One more series than the core's has lags in an equation: the response.
            width = min(len(required) + fewest + 1, self.count)
            needed = _FEWEST_ROWS_A_COEFFICIENT if depth <= max(sample.depth, 1) else 2 * _ROWS_A_COEFFICIENT
            if rows >= needed * (depth * width + others):
                room = (rows // _ROWS_A_COEFFICIENT - others) // depth - len(required) - 1
                return depth, int(max(room, fewest))
        raise ValueError(
            f"Only {plural(int(rows), 'date')} can show what a shock to {sample.names[required[0]]!r} does, which is "
            "too few for least squares. Use more data, or shrunk=True for the fit's own responses."
        )

    def _around(self, required: list[int], unmoved: Bools) -> Core:
        depth, room = self._size(required)
        core = self._built(required, unmoved, depth, min(room, _MOST_FACTORS))
        chosen = self._chosen(core)[: min(room // 2, _MOST_CHOSEN)]
        if not chosen:
            return core
        return self._built(required + chosen, unmoved, depth, min(room - len(chosen), _MOST_FACTORS))

    def _built(self, named: list[int], unmoved: Bools, depth: int, room: int) -> Core:
        """The ``named`` series, of which the first is the shocked one, and up to ``room`` components of the rest."""
        sample = self.sample
        usable = sample.usable(depth)
        rows = np.flatnonzero(usable[:, named].all(axis=1))
        rest = ~np.isin(np.arange(self.count), named)
        # The earlier series identify the shock, so they have the larger share.
        later = min(int((rest & ~unmoved).sum()), max(room // 2, room - int((rest & unmoved).sum())))
        earlier = min(int((rest & unmoved).sum()), room - later)
        members = []
        components = []
        for side, count, mark in ((unmoved, earlier, EARLIER), (~unmoved, later, LATER)):
            among = rest & side
            series = [k for k in named if side[k]]
            if count == among.sum() and usable[rows][:, among].all():
                series += np.flatnonzero(among).tolist()
                count = 0
            series.sort()
            members += series + [mark] * count
            components.append(self._components(among, count))
        is_series = np.array(members) >= 0
        tables = np.zeros((2, len(sample.values), len(members)))
        tables[..., is_series] = sample.together(np.array(members)[is_series], rows)
        values, lifts = tables
        values[:, ~is_series] = np.hstack(components)
        lagged = every_lag(depth, len(members))
        fit = LeastSquares(
            values, lifts, self._others, sample.weights, rows, *lagged, np.zeros(len(members), bool)
        )
        core = Core(sample, fit, np.array(members), unmoved)
        return replace(core, place=core.place_of(named[0]))

    def _chosen(self, core: Core) -> list[int]:
        """The series that explain the shocked one where components do not. Left out, they would pass for its shock."""
        sample = self.sample
        fit = core.fit
        rows = fit.rows
        is_open = np.array(sample.usable(fit.depth)[rows].all(axis=0))
        is_open[core.members[core.members >= 0]] = False
        if not is_open.any():
            return []
        present = np.flatnonzero(is_open & core.unmoved)
        lagged = np.flatnonzero(is_open)
        series = np.concatenate([present, lagged, lagged])
        candidates = [self._scaled[rows][:, present], self._scaled[rows - 1][:, lagged]]
        candidates.append(sample.values[rows - 1][:, lagged])
        kept = np.hstack([fit.x, fit.y[:, : core.place if core.unmoved.any() else 0]])
        columns = np.hstack([*candidates, fit.y[:, [core.place]]]) * fit.root
        basis = orthonormal(kept * fit.root)[0]
        left = columns - basis @ (basis.T @ columns)
        lengths = np.linalg.norm(left, axis=0)
        allowed = lengths > 1e-8 * np.linalg.norm(columns, axis=0)
        if not allowed[-1]:
            return []
        search = OrthogonalSearch(np.ascontiguousarray((left / np.where(allowed, lengths, 1)).T))
        allowed[-1] = False
        # The kept columns have used up some of the rows.
        overlap = len(rows) / (len(rows) - basis.shape[1])
        found = search.chosen(len(series), np.zeros(0, np.intp), allowed, overlap)
        return list(dict.fromkeys(series[found].tolist()))
