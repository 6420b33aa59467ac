"""A *pool*: several models on one timeline, whose forecasts are combined."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self, TypeAlias, cast

import numpy as np
import pandas as pd

from econboost import _limits, _stored
from econboost._checks import NotDefined, between, listing, option, whole
from econboost._notes import framed
from econboost._sharing import sharing
from econboost._types import Data, Floats, Ints
from econboost.core.errors import Distribution, InputWarnings
from econboost.core.forecasts import as_predictions, shifted
from econboost.core.model import Fitted, Model, Request, afresh, library_class, model_record
from econboost.core.results import Forecaster, Results, applied, forecaster_facts, results_record
from econboost.data.frames import Frame, split
from econboost.data.labels import is_dated, show
from econboost.data.meanings import as_kind
from econboost.data.mixed_frequency import MidasPlan
from econboost.engine.losses import SQUARED
from econboost.formula.columns import TARGETS, target_series
from econboost.formula.specification import WEIGHTS, carried
from econboost.models.adapters.entry import as_it_is, carried_over, on_common_dates
from econboost.models.adapters.peers import FittedPeer
from econboost.report.cells import number
from econboost.report.tables import make_summary
from econboost.storage import records

if TYPE_CHECKING:
    from statsmodels.base.wrapper import ResultsWrapper as StatsmodelsResults
    from statsmodels.iolib.summary import Summary


# The members of a pool, their weights, and the one frame that holds all their data.


Models: TypeAlias = Mapping[str, object] | Sequence[object]


@dataclass(frozen=True)
class Member:
    """A forecaster, with its results if it has been fitted. It is ``late`` if others' data begin before its own."""

    forecaster: Forecaster
    results: Results | None = None
    response: str = ""
    late: bool = False

    @property
    def model(self) -> Model:
        return self.forecaster.model

    @property
    def column(self) -> int:
        """The place of its response among the series that it forecasts."""
        return list(self.model._responses()).index(self.response)

    def widened(self, adjust: Floats) -> Floats:
        """The pool's one column of adjustments, among zeros for the other series that it forecasts."""
        wide = np.zeros((len(adjust), len(self.model._responses())))
        wide[:, self.column] = adjust[:, 0]
        return wide

    def holding(self, results: Results) -> Member:
        return replace(self, forecaster=Forecaster.of(results), results=results)

    def part(self, frame: Frame) -> Frame:
        """Its own columns and dates of the pool's data, since ``panel()`` takes whatever it is handed."""
        own = self.model._frame
        if frame.columns != own.columns:
            frame = frame.keeping(own.columns)
        if self.late and 0 < (start := own.timeline.periods_since(frame.timeline)) < len(frame):
            frame = frame.cut(start, len(frame))
        # Weights, and series that the formula took from its caller, are in no new data.
        return (
            self.model._completed(frame) if any(name not in frame for name in self.model._hidden) else frame
        )


def members_of(models: Models) -> dict[str, Member]:
    if isinstance(models, str) or not isinstance(models, Mapping | Sequence) or not len(models):
        raise ValueError(
            "models must be a dict or a list with at least one model, as in {'AR': ar, 'boost': res}."
        )
    entries = {}
    for key, given in models.items() if isinstance(models, Mapping) else enumerate(models, 1):
        model = given if hasattr(given, "fit") else getattr(given, "model", given)
        name = str(key) if isinstance(models, Mapping) else f"{type(model).__name__} {key}"
        if name in entries:
            raise ValueError(f"Two models are named {name!r}. Rename one.")
        entries[name] = as_it_is(name, given)
    forecasters = on_common_dates([forecaster for forecaster, _ in entries.values()])
    members = {}
    for (name, (_, results)), forecaster in zip(entries.items(), forecasters, strict=True):
        own = list(forecaster.model._responses())
        members[name] = Member(forecaster, carried_over(results, forecaster), own[0] if len(own) == 1 else "")
    return members


def weights_of(weights: Any, names: list[str], columns: bool) -> list[Any]:
    """One weight for each name: a number, or if ``columns`` are allowed, the name of one."""
    if isinstance(weights, Mapping | pd.Series):
        given = {str(name): weight for name, weight in weights.items()}
        if given.keys() != set(names):
            raise ValueError(
                f"weights names {listing(given)}, but the models are {listing(names)}. Match them."
            )
        weights = [given[name] for name in names]
    weights = list(weights) if isinstance(weights, Iterable) and not isinstance(weights, str) else [weights]
    if len(weights) != len(names):
        raise ValueError(f"There are {len(weights)} weights for {len(names)} models. Give one for each.")
    return [
        weight
        if columns and isinstance(weight, str)
        else between(f"The weight of {name!r}", weight, -np.inf, np.inf)
        for name, weight in zip(names, weights, strict=True)
    ]


def united(frames: dict[str, Frame]) -> Frame:
    """All the columns and dates in one frame. Observation weights stay with the model that has them."""
    (leader, first), *others = frames.items()
    for name, frame in frames.items():
        if frame.timeline.step is None:
            raise ValueError(f"The data of {name!r} are not on regular dates. Index them by date.")
        if is_dated(frame.index) != is_dated(first.index) or frame.timeline.season != first.timeline.season:
            raise ValueError(
                f"The data of {leader!r} and {name!r} are on different kinds of date. Index them alike."
            )
    if WEIGHTS not in first and all(frame is first for _, frame in others):
        return first
    earliest = min(frames.values(), key=lambda frame: frame.timeline.periods_since(first.timeline))
    starts = {name: frame.timeline.periods_since(earliest.timeline) for name, frame in frames.items()}
    timeline = earliest.timeline.extended(max(starts[n] + len(f) for n, f in frames.items()) - len(earliest))
    columns: dict[str, pd.Series] = {}
    for name, frame in frames.items():
        table = frame.to_pandas().drop(columns=WEIGHTS, errors="ignore")
        for label, column in table.set_axis(timeline.index[starts[name] :][: len(frame)]).items():
            if (old := columns.get(label)) is not None and not old.equals(column):
                pair = pd.concat([old, column], axis=1, join="inner").astype(object)
                differs = (pair.iloc[:, 0] != pair.iloc[:, 1]) & pair.notna().any(axis=1)
                if old.dtype.kind == column.dtype.kind == "f":  # a model may have standardised them, and back
                    differs &= ~(
                        (pair.iloc[:, 0] - pair.iloc[:, 1]).astype(float).abs() <= 1e-13 * old.abs().max()
                    )
                if differs.any():
                    raise ValueError(
                        f"The column {label!r} of {name!r} differs at {show(differs.idxmax())} from another "
                        "model's column of that name. Give them the same data, or rename one."
                    )
                column = old.combine_first(column)
            columns[label] = column
    united = split(pd.DataFrame(columns).reindex(timeline.index), timeline)
    tcodes = {name: code for frame in frames.values() for name, code in frame.tcodes.items()}
    ingredients = {source: found for frame in frames.values() for source, found in frame.ingredients.items()}
    return replace(united, tcodes=tcodes, ingredients=ingredients)


# A *pool*: several forecasters on one timeline, each of which is handed only its own data.


class Pool(Model):
    """The members' forecasts of ``name``, combined. ``weights`` are numbers or columns' names; None is the median."""

    _horizon: int
    _adds_up = False  # whether the members forecast the components of an aggregate
    _target: str

    def _set_up(
        self,
        members: dict[str, Member],
        weights: list[Any] | None,
        frame: Frame,
        name: str,
        horizon: int,
        target: str,
    ) -> None:
        self._members = members
        self._weights = weights
        self._frame = frame
        self._name = name
        self._horizon = horizon
        self._target = target
        losses = {member.model._loss for member in members.values()}
        # The members' loss if they have the same, so that a pool of quantiles is a quantile.
        self._loss = losses.pop() if len(losses) == 1 else SQUARED
        self._hidden = _hidden(members)

    def _gather(
        self, members: dict[str, Member], weights: list[Any] | None, name: str, data: Frame | None = None
    ) -> None:
        timing: list[Any] = []
        for setting, default in (("horizon", 1), ("target", "point")):
            found = {
                value: label
                for label, m in members.items()
                if (value := getattr(m.model, f"_{setting}")) is not None
            }
            if len(found) > 1:
                differing = ", ".join(f"{label!r} has {value!r}" for value, label in found.items())
                raise ValueError(f"The models' {setting}s differ: {differing}. Give them all the same.")
            timing.append(next(iter(found), default))
        frames = {label: member.model._frame for label, member in members.items()}
        frame = united(frames if data is None else {**frames, "(data)": data})
        members = {
            label: replace(m, late=frames[label].timeline.periods_since(frame.timeline) > 0)
            for label, m in members.items()
        }
        self._set_up(members, weights, frame, name, *timing)

    def _changed(self, members: dict[str, Member], frame: Frame) -> Self:
        new = afresh(self)
        new._members = members
        new._frame = frame
        new._hidden = _hidden(members)
        return new

    def _placed(self, member: Model, values: Floats) -> Floats:
        """Values for the rows of a member's data, on the pool's rows."""
        rows = np.arange(len(values)) + member._frame.timeline.periods_since(self._frame.timeline)
        inside = (rows >= 0) & (rows < len(self._frame))
        placed = np.full(len(self._frame), np.nan)
        placed[rows[inside]] = values[inside]
        return placed

    @cached_property
    def _series(self) -> Floats:
        """Each member's response, one to a row."""
        return np.array(
            [self._placed(m.model, m.model._responses()[m.response]) for m in self._members.values()]
        )

    def _ends(self) -> list[int]:
        return [int(np.flatnonzero(~np.isnan(row))[-1]) for row in self._series]

    def _weights_at(self, origin: int) -> Floats:
        """A column's weight is its latest value up to the origin."""
        if self._weights is None:
            raise NotDefined("A median has no fixed weights. Use method='mean'.")
        weights = list(self._weights)
        for i, name in enumerate(weights):
            if isinstance(name, str):
                known = self._frame.numbers(name)[: origin + 1]
                if np.isnan(known).all():
                    raise ValueError(f"The weight {name!r} has no value up to the origin. Give it one.")
                weights[i] = known[~np.isnan(known)][-1]
        return np.array(weights, float)

    def _combined(self, values: Floats, origin: int) -> Floats:
        """Members run along the first axis."""
        return (
            np.median(values, axis=0)
            if self._weights is None
            else np.tensordot(self._weights_at(origin), values, 1)
        )

    def _responses(self) -> dict[str, Floats]:
        return {self._name: np.fmax.reduce(self._series)}

    def _first_lags(self) -> dict[str, float]:
        first = {name: np.inf for name in self._weights or () if isinstance(name, str)}
        for member in self._members.values():
            for name, lag in member.model._first_lags().items():
                first[name] = min(first.get(name, np.inf), lag)
        return first

    def _made_from(self, response: str) -> frozenset[str]:
        return frozenset().union(*(m.model._made_from(m.response) for m in self._members.values()))

    def _forecast_columns(self, response: str) -> frozenset[str]:
        return frozenset().union(*(m.model._forecast_columns(m.response) for m in self._members.values()))

    def _tied_columns(self) -> set[str]:
        weights = {name for name in self._weights or () if isinstance(name, str)}
        return weights.union(
            self._made_from(self._name), *(m.model._tied_columns() for m in self._members.values())
        )

    def _origin_columns(self) -> set[str]:
        return set().union(*(member.model._origin_columns() for member in self._members.values()))

    def _outside(self) -> Mapping[str, Any]:
        return {
            name: value
            for member in self._members.values()
            for name, value in member.model._outside().items()
        }

    def _at(self, frame: Frame, horizon: int, target: str) -> Self:
        with sharing():
            members = {
                label: replace(m, forecaster=m.forecaster.at(m.part(frame), horizon, target), results=None)
                for label, m in self._members.items()
            }
        new = self._changed(members, frame)
        new._horizon = horizon
        new._target = target
        return new

    def _completed(self, frame: Frame) -> Frame:
        return carried(frame, self._frame, [name for plan in self._faster() for name in plan.hidden])

    def _faster(self) -> list[MidasPlan]:
        return [plan for member in self._members.values() for plan in member.model._faster()]

    def _recut(self, frame: Frame, tables: Mapping[str, Data]) -> tuple[Model, Frame]:
        members = dict(self._members)
        old = {name for plan in self._faster() for name in plan.hidden}
        new = frame.keeping([name for name in frame.columns if name not in old])
        for label, member in self._members.items():
            model, part = member.model._recut(member.part(frame), tables)
            new = carried(new, part, [name for plan in model._faster() for name in plan.hidden])
            if model is not member.model:
                members[label] = replace(member, forecaster=member.forecaster.on(model), results=None)
        same = all(members[label] is member for label, member in self._members.items())
        return self if same else self._changed(members, new), new

    def _fit(self, estimator: None) -> FittedPool:
        """Members that came fitted are kept as they are."""
        with sharing():
            fitted = {label: m.holding(m.results or m.forecaster.fit()) for label, m in self._members.items()}
        return FittedPool(self._changed(fitted, self._frame))

    def _notes(self) -> list[str]:
        losses = {str(member.model._loss) for member in self._members.values()}
        mixed = len(losses) > 1 and not all(
            member.model._loss.predicts_outcome for member in self._members.values()
        )
        note = f"The members forecast different things ({listing(sorted(losses))}), so the result is none of them."
        return [note] if mixed else []

    def _settings(self) -> dict[str, Any]:
        return {"name": self._name, "weights": self._weights, "data": records.frame_record(self._frame)}

    def _record(self) -> dict[str, Any]:
        members = [
            [label, model_record(m.forecaster.model), m.forecaster.options]
            for label, m in self._members.items()
        ]
        return {**self._settings(), "members": members}

    @property
    def horizon(self) -> int:
        """How many periods after the origin the model forecasts."""
        return self._horizon

    @property
    def target(self) -> str:
        """``"point"``, ``"sum"``, ``"mean"`` or ``"double_sum"``."""
        return self._target

    @property
    def endog_names(self) -> str:
        """The name of the series that is forecast."""
        return self._name

    def __repr__(self) -> str:
        return f"<{type(self).__name__} for {self._name}: {listing(self._members)}>"


def _hidden(members: dict[str, Member]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(column for member in members.values() for column in member.model._hidden))


class FittedPool(Fitted):
    model: Pool

    def __init__(self, model: Pool) -> None:
        self.model = model
        needing = [fitted for fitted in self.fits if fitted.future_columns()]
        self.is_direct = all(fitted.is_direct for fitted in needing)
        # An aggregate that its components do not add up to is missed on average, and intervals must show it.
        self.is_unbiased = not model._adds_up and all(fitted.is_unbiased for fitted in self.fits)

    @property
    def results(self) -> dict[str, Results]:
        return {label: cast(Results, member.results) for label, member in self.model._members.items()}

    @property
    def fits(self) -> list[Fitted]:
        return [results._fitted for results in self.results.values()]

    @property
    def origin(self) -> int:
        return max(self.model._ends())

    def model_on(self, frame: Frame) -> Pool:
        pairs = zip(self.model._members.items(), self.results.values(), strict=True)
        with sharing():
            return self.model._changed(
                {label: m.holding(applied(results, m.part(frame))) for (label, m), results in pairs}, frame
            )

    def future_columns(self) -> list[str]:
        needed = {name for fitted in self.fits for name in fitted.future_columns()}
        return [name for name in self.model._frame.columns if name in needed]

    def selected_future_columns(self, horizons: Sequence[int]) -> set[str]:
        needing = [fitted for fitted in self.fits if fitted.future_columns()]
        return set().union(*(fitted.selected_future_columns(horizons) for fitted in needing))

    def columns_at_target(self) -> set[str]:
        return set().union(*(fitted.columns_at_target() for fitted in self.fits))

    def _asked(self, request: Request) -> Iterator[tuple[Member, Fitted, Request]]:
        for member, fitted in zip(self.model._members.values(), self.fits, strict=True):
            start = (
                member.model._frame.timeline.periods_since(self.model._frame.timeline) if member.late else 0
            )
            future = request.future if request.future is not None and fitted.future_columns() else None
            adjust = None if request.adjust is None else member.widened(request.adjust)
            yield (
                member,
                fitted,
                replace(request, origin=request.origin - start, future=future, adjust=adjust),
            )

    def forecast(self, request: Request) -> Distribution:
        if not self.model._adds_up:
            return self._combined(request)
        # Judgement on an aggregate does not say which component it is about, so it is added to their sum.
        return shifted(self._combined(replace(request, adjust=None)), request, self.model._frame.timeline)

    def serves_many_origins(self) -> bool:
        start_together = not any(member.late for member in self.model._members.values())
        return start_together and all(fitted.serves_many_origins() for fitted in self.fits)

    def forecasts_from(self, rows: Ints, horizons: Sequence[int], target: str) -> Floats:
        members = zip(self.model._members.values(), self.fits, strict=True)
        parts = [fitted.forecasts_from(rows, horizons, target)[..., [m.column]] for m, fitted in members]
        by_origin = np.stack(parts, axis=1)
        return np.array(
            [self.model._combined(own, row) for own, row in zip(by_origin, rows.tolist(), strict=True)]
        )

    def _combined(self, request: Request) -> Distribution:
        with sharing():
            parts = [
                (member.column, fitted.forecast(asked)) for member, fitted, asked in self._asked(request)
            ]
        combine = partial(self.model._combined, origin=request.origin)
        mean = combine(np.array([part.mean[:, [k]] for k, part in parts]))
        input_warnings = InputWarnings.joined(part.input_warnings for _, part in parts)
        if not self.model._loss.predicts_outcome:
            return Distribution(
                mean,
                lambda: combine(np.array([part.simulate()[..., [k]] for k, part in parts])),
                None,
                input_warnings,
            )
        return self.around(
            mean,
            request,
            request.steps_after(min(self.origin, request.origin), self.model._name),
            input_warnings,
        )

    def _errors(self, horizon: int, target: str, parts: Iterable[tuple[Fitted, Floats]]) -> Floats:
        """The outcome less the combination of the forecasts that had these errors."""
        model = self.model
        members = self.model._members.values()
        errors = [
            model._placed(fitted.model, own[:, m.column])
            for m, (fitted, own) in zip(members, parts, strict=True)
        ]
        forecasts = np.array([target_series(row, horizon, target) for row in model._series]) - errors
        if any(isinstance(weight, str) for weight in model._weights or ()):
            weights = [
                model._frame.series(w).ffill().shift(horizon)
                if isinstance(w, str)
                else np.full(len(model._frame), w)
                for w in model._weights or ()
            ]
            combined = (np.array(weights) * forecasts).sum(axis=0)
        else:
            combined = model._combined(forecasts, self.origin)
        return (target_series(model._responses()[model._name], horizon, target) - combined)[:, None]

    def held_out(self, horizon: int, target: str) -> Floats:
        return self._errors(
            horizon, target, ((f.sample, f.sample.held_out(horizon, target)) for f in self.fits)
        )

    def one_step_errors(self) -> Floats:
        return self._errors(1, "point", ((fitted, fitted.one_step_errors()) for fitted in self.fits))

    def contributions(self, request: Request, response: str) -> pd.Series:
        with sharing():
            parts = [
                fitted.contributions(asked, member.response) for member, fitted, asked in self._asked(request)
            ]
        table = pd.concat(parts, axis=1).fillna(0)
        if self.model._weights is not None:
            return table @ self.model._weights_at(request.origin)
        # The median is the forecast of the middle member, or the mean of the middle two.
        order = np.argsort(table.sum().to_numpy())
        middle = table.iloc[:, order[(len(order) - 1) // 2 : len(order) // 2 + 1]].mean(axis=1)
        return middle[(middle != 0) | (middle.index == "const")]

    def variables(self, horizon: int, response: str) -> dict[str, bool] | None:
        chosen: dict[str, bool] = {}
        for member, fitted in zip(self.model._members.values(), self.fits, strict=True):
            for name, used in (fitted.variables(horizon, member.response) or {}).items():
                chosen[name] = used or chosen.get(name, False)
        return chosen or None

    def notes(self) -> list[str]:
        """Each note once, with the members that it concerns unless that is all of them."""
        owners: dict[str, list[str]] = {}
        for label, fitted in zip(self.model._members, self.fits, strict=True):
            for note in fitted.notes():
                owners.setdefault(note, []).append(label)
        everyone = len(self.model._members)
        return self.model._notes() + [
            note if len(who) == everyone else framed(note, after=f" ({listing(who)})")
            for note, who in owners.items()
        ]

    def record(self) -> dict[str, Any]:
        members = self.model._members
        record = {
            "members": [
                [label, results_record(results), members[label].late]
                for label, results in self.results.items()
            ]
        }
        if any(
            member.response != self.model._name and len(member.model._responses()) > 1
            for member in members.values()
        ):
            record["responses"] = [member.response for member in members.values()]  # type: ignore[misc]
        return {
            **self.model._settings(),
            **record,
            "horizon": self.model.horizon,
            "target": self.model.target,
        }


class CombinationResults(Results):
    """The results of `Combination.fit` and `BottomUp.fit`.

    Their intervals come from the members' held-out errors, combined as the forecasts are.

    Examples
    --------
    >>> members = [eb.BoostAR(data["realgdp"], 4), rivals.Ridge("realgdp ~ lags(panel(), 2)", data)]
    >>> rivals.Combination(members).fit().weights.tolist()
    [0.5, 0.5]
    """

    _fitted: FittedPool

    @property
    def members(self) -> Mapping[str, Results | StatsmodelsResults]:
        """Each member's results, by name. Those of a statsmodels model are statsmodels' own, on its sample."""
        pairs = zip(self._fitted.results.items(), self._fitted.fits, strict=True)
        return {
            name: fitted.results if isinstance(fitted, FittedPeer) else results
            for (name, results), fitted in pairs
        }

    @property
    def weights(self) -> pd.Series:
        """Each member's weight at the origin."""
        model = self._fitted.model
        return pd.Series(model._weights_at(self._fitted.origin), list(model._members), name="weight")

    @property
    def fittedvalues(self) -> pd.Series:
        """The members' fitted values combined, on the dates that they share."""
        return self._combined("fittedvalues")

    @property
    def resid(self) -> pd.Series:
        """The members' residuals combined likewise."""
        return self._combined("resid")

    @property
    def nobs(self) -> int:
        """The number of dates that every member fitted."""
        return len(self._side_by_side("resid"))

    @property
    def _in_sample_horizon(self) -> int:
        """That of `fittedvalues`: the pool's, unless every member is an iterated equation, which fits one step."""
        fits = self._fitted.fits
        iterated = all(getattr(fitted.model, "_iterated", False) and fitted.model._horizon for fitted in fits)
        return 1 if iterated else self._fitted.model.horizon

    def _side_by_side(self, name: str) -> pd.DataFrame:
        pool = self._fitted.model
        parts = []
        for member, results in zip(pool._members.values(), self._fitted.results.values(), strict=True):
            own = getattr(results, name) if member.model._horizon is not None else None
            if own is None or own.attrs["horizon"] != self._in_sample_horizon:
                own = _in_sample(member, results._fitted, pool, name)
            parts.append(own.set_axis(pool._frame.timeline.convert(own.index)))
        return pd.concat(parts, axis=1, join="inner")

    def _combined(self, name: str) -> pd.Series:
        table = self._side_by_side(name)
        weights = self._fitted.model._weights
        if any(isinstance(weight, str) for weight in weights or ()):
            raise NotDefined(f"With weights that change over time there are no {name}. See the members' own.")
        values = table.median(axis=1) if weights is None else table.to_numpy() @ np.array(weights)
        combined = pd.Series(values, table.index, name=self._fitted.model._name)
        as_predictions(combined, self._fitted.model, self._fitted.origin, self._in_sample_horizon)
        return as_kind(combined, "residual", combined) if name == "resid" else combined

    def append(self, data: Data, *, refit: bool = False, **faster: Data) -> Self:  # type: ignore[override]
        """Add later rows to the data.

        Parameters
        ----------
        data : DataFrame or Series
            The new rows.
        refit : bool
            Learn everything again. By default the members' estimates stay as they are.
        **faster : DataFrame or Series
            Newer data for ``midas`` terms, as for one equation. Those of `AutoBoost` are named ``faster``.

        Returns
        -------
        CombinationResults
        """
        return super().append(data, None, refit, None, **faster)

    def apply(self, data: Data | None = None, *, refit: bool = False, **faster: Data) -> Self:  # type: ignore[override]
        """Use other data in place of the sample.

        Parameters
        ----------
        data, refit, **faster
            As for `append`, but with the whole history.

        Returns
        -------
        CombinationResults
        """
        return super().apply(data, None, refit, None, **faster)

    def summary(self) -> Summary:
        """Set out the members, their weights, and their notes on anything that was dropped or filled.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        model = self._fitted.model
        name = type(self.model).__name__
        members = ("Members", f"{len(model._members)}{', median' if model._weights is None else ''}")
        return make_summary(
            f"{name} Results",
            [*forecaster_facts(self._fitted, name), members],
            self._tables(),
            self._fitted.notes(),
        )

    def _tables(self) -> list[tuple[str, pd.DataFrame]]:
        members = self.members
        table = {
            "model": [type(results.model).__name__ for results in members.values()],
            "obs.": [str(getattr(results, "nobs", "")) for results in members.values()],
        }
        if self._fitted.model._weights is not None:
            table["weight"] = [number(weight, 3) for weight in self.weights]
        return [("Members", pd.DataFrame(table, list(members)))]

    def _record(self) -> dict[str, Any]:
        return {"class": library_class(self.model), **self._fitted.record()}


def _in_sample(member: Member, fitted: Fitted, pool: Pool, name: str) -> pd.Series:
    """The residuals or fitted values of a member that has no horizon of its own, at the pool's."""
    errors = fitted.one_step_errors() if pool.horizon == 1 else fitted.held_out(pool.horizon, pool.target)
    outcomes = target_series(member.model._responses()[member.response], pool.horizon, pool.target)
    values = errors[:, member.column] if name == "resid" else outcomes - errors[:, member.column]
    return pd.Series(values, member.model._frame.index).dropna()


def restore_members(record: dict[str, Any], restore: Callable[[dict[str, Any]], Results]) -> tuple[Any, ...]:
    """The arguments of a `Pool`, from what `save` wrote. ``restore`` reads a member."""
    frame = records.restore_frame(record["data"])
    name = record["name"]
    weights = record["weights"]
    members = {}
    _stored.expect(isinstance(name, str) and frame.timeline.step is not None, "the pool's name or dates")
    _stored.strings([entry[0] for entry in record["members"]], "the members' names")
    for at, (label, saved, late) in enumerate(record["members"]):
        results = restore(saved)
        model = results._fitted.model
        start = results._fitted.model._frame.timeline.periods_since(frame.timeline)
        own = list(model._responses())
        wanted = record["responses"][at] if "responses" in record else name
        response = own[0] if len(own) == 1 else wanted
        _stored.expect(response in own and start >= 0 and (late or not start), f"the member {label!r}")
        for column in set(model._frame.names) - set(model._hidden):
            ours = frame.numbers(column)[start:][: len(model._frame)]
            theirs = model._frame.numbers(column)
            rounding = 1e-13 * np.nan_to_num(np.abs(ours), posinf=0).max(initial=0)
            _stored.expect(np.allclose(ours, theirs, rtol=0, atol=rounding, equal_nan=True), "the data")
        members[label] = Member(Forecaster.of(results), results, response, _stored.flag(late, "late"))
    _stored.expect(
        members and (weights is None or (isinstance(weights, list) and len(weights) == len(members))),
        "the weights",
    )
    for weight in weights or ():
        frame.numbers(weight) if isinstance(weight, str) else _stored.real(weight, "a weight")
    models = [member.model for member in members.values()]
    horizons = {model._horizon for model in models if model._horizon} or {
        whole("horizon", record["horizon"], 1, _limits.HORIZON)
    }
    targets = {model._target for model in models if model._target} or {
        option("target", record["target"], TARGETS)
    }
    _stored.expect(len(horizons) == len(targets) == 1, "the members' horizons and targets")
    return members, weights, frame, name, horizons.pop(), targets.pop()
