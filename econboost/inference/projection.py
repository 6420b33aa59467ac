"""Local projections: impulse responses by one regression for each horizon."""

from __future__ import annotations

import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from econboost import _limits, _stored
from econboost._checks import NotDefined, between, listing, option, whole
from econboost._notes import Note, framed
from econboost._types import Data, Floats
from econboost.core.choices import Regressions, local_weights
from econboost.core.formula_model import design_notes
from econboost.core.results import FORMAT
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.data.matching import aligned
from econboost.formula.allowed import check_syntax
from econboost.formula.binding import bind, callers_variables
from econboost.formula.columns import TARGETS, Columns
from econboost.formula.design import Design
from econboost.formula.scope import State
from econboost.formula.specification import WEIGHTS, Specification, Weights
from econboost.formula.syntax import parse, quoted
from econboost.inference import covariances
from econboost.inference.covariances import CovType, covariance_rule
from econboost.inference.horizons import Projected, Projector, Question, allows_for_bias, project
from econboost.inference.selection import check_design, check_extra_lag
from econboost.report import cells, systems
from econboost.report.tables import make_summary
from econboost.storage import archive, records

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class _ProjectionDesign(Design):
    def check_columns(self, columns: Columns) -> None:
        """The response at the shock's date may be the shock, or a control that cannot answer it at once."""


def _with_series(
    spec: Specification, frame: Frame, given: str | pd.Series, role: str
) -> tuple[Specification, Frame, str]:
    """The data with the caller's own series among its hidden columns, and the name that it has there."""
    if isinstance(given, str):
        return spec, frame, given
    if np.ndim(given) != 1:
        remedy = "pass a list of them" if role == "instrument" else "fit one each"
        raise ValueError(f"{role} must be the name of a column, or one series. For several, {remedy}.")
    values = aligned(frame, given, role)
    name = str(getattr(given, "name", None) or role)
    dates = values.index.sort_values()
    if len(dates) > 2 and frame.timeline.is_kind_of(dates) and np.diff(frame.timeline.rows(dates)).min() > 1:
        raise ValueError(
            f"The {role} {name!r} has no two dates in a row, so it is slower than the data or lists only "
            "events. Give it on every date, with zero where there was none."
        )
    while name in frame and not frame.holds(name, values):
        name += f" ({role})"
    if name in frame:
        return spec, frame, name
    return replace(spec, hidden=(*spec.hidden, name)), frame.with_column(name, values), name


def _check(question: Question, frame: Frame) -> None:
    option("target", question.target, (*TARGETS, "multiplier"))
    for name in (question.shock, *question.instruments):
        frame.numbers(name)
    if len(set(question.instruments)) < len(question.instruments):
        raise ValueError(f"An instrument is named twice among {listing(question.instruments)}. Drop one.")
    if question.state is None:
        return
    state = frame.numbers(question.state)
    if len(outside := np.flatnonzero((state < 0) | (state > 1))):
        raise ValueError(
            f"The state {question.state!r} must lie between 0 and 1, but is {state[outside[0]]:g} at "
            f"{show(frame.index[outside[0]])}. Make it a dummy or a probability."
        )
    if len(np.unique(state[~np.isnan(state)])) < 2:
        raise ValueError(f"The state {question.state!r} never changes. Leave state out, or use more data.")


class LocalProjection:
    """Impulse responses with valid bands, when the controls may be a whole panel.

    At each horizon h the response at t + h is regressed on the shock at t, by the double selection of ``debias``.

    Parameters
    ----------
    formula : str
        The response, or several joined by ``+``, and the controls.
        Unlagged controls are dated t and always kept: name those that cannot
        answer the shock within the period. Lag 1 is t - 1, and lags are selected.
    data : DataFrame
        On regular dates. It is copied.
    shock : str or Series
        A column of the data, or a series of your own. It may be the response itself.
    instrument : str, Series or list of them, optional
        Use only the part of the shock that these explain, by two-stage least squares.
    state : str or Series, optional
        Between 0 and 1. Every term is fitted in both states. It is taken as dated, so lag it yourself.
    target : {"point", "sum", "mean", "double_sum", "multiplier"}
        The response at t + h, or its sum from t on. For a growth rate, the sum is the effect on the level. A
        multiplier is the sum of the response over that of the shock, which by default is its own instrument.
    weights : Series, array, str or LocalWeights, optional
        One for each date. A row has the least weight among the date of its shock and those of its outcome.

    References
    ----------
    Jordà (2005), "Estimation and inference of impulse responses by local projections". Adamek, Smeekes and
    Wilms (2024), "Local projection inference in high dimensions". Ramey and Zubairy (2018), "Government spending
    multipliers in good times and in bad".

    Examples
    --------
    >>> model = eb.LocalProjection("realgdp ~ lags(panel(), 4) + infl", data, shock="tbilrate", target="sum")
    >>> model.fit(periods=8).conf_int(0.1).shape
    (9, 2)
    """

    def __init__(
        self,
        formula: str,
        data: Data,
        *,
        shock: str | pd.Series,
        instrument: str | pd.Series | Sequence[str | pd.Series] | None = None,
        state: str | pd.Series | None = None,
        target: Literal["point", "sum", "mean", "double_sum", "multiplier"] = "point",
        weights: Weights = None,
    ) -> None:
        spec, frame = bind(formula, data, callers_variables(1), weights, regular=True)
        spec, frame, shock = _with_series(spec, frame, shock, "shock")
        instruments = []
        if instrument is not None:
            for given in instrument if isinstance(instrument, list | tuple) else [instrument]:
                spec, frame, name = _with_series(spec, frame, given, "instrument")
                instruments.append(name)
            if not instruments:
                raise ValueError("instrument is empty. Name a column, or leave it out.")
        if state is not None:
            spec, frame, state = _with_series(spec, frame, state, "state")
        question = Question(shock, tuple(instruments), state, target)
        self._build(spec, frame, question, [None] * len(spec.formula.responses))

    def _build(
        self, spec: Specification, frame: Frame, question: Question, learnt: Sequence[State | None]
    ) -> None:
        _check(question, frame)
        self._question = question
        formula = spec.formula
        unlagged = "".join(f" + lag({quoted(name)}, 0)" for name in (question.shock, *question.instruments))
        texts = [formula.text]
        if len(formula.responses) > 1:
            texts = [f"{node.text} ~{formula.text.partition('~')[2]}" for node in formula.responses]
        self._designs: list[Design] = []
        for text, state in zip(texts, learnt, strict=True):
            one = replace(spec, formula=parse(text + unlagged))
            # A saved file has the weights of its first response alone.
            if spec.weighting is not None and (state is None or self._designs):
                frame = frame.with_numbers(WEIGHTS, local_weights(one, frame, 1))
            self._designs.append(_ProjectionDesign(one, frame, 1, "point", Regressions(), state))
            check_design(self._designs[-1], "LocalProjection")
        names = [design.response.name for design in self._designs]
        if len(set(names)) < len(names):
            raise ValueError(f"The response {max(names, key=names.count)!r} is named twice. Drop one.")
        self._spec = spec.keeping({name for design in self._designs for name in design.used})

    def __repr__(self) -> str:
        return f"<LocalProjection: {self.formula[:200]}, shock {self.shock}>"

    @property
    def formula(self) -> str:
        """The formula."""
        return self._spec.formula.text

    @property
    def shock(self) -> str:
        """The shock's name."""
        return self._question.shock

    @property
    def instruments(self) -> list[str]:
        """The instruments' names, which may be none."""
        return list(self._question.instruments)

    @property
    def state(self) -> str | None:
        """The state's name."""
        return self._question.state

    @property
    def target(self) -> str:
        """``"point"``, ``"sum"``, ``"mean"``, ``"double_sum"`` or ``"multiplier"``."""
        return self._question.target

    @property
    def endog_names(self) -> str | list[str]:
        """The response's name, or a list of several."""
        names = [design.response.name for design in self._designs]
        return names if len(names) > 1 else names[0]

    def fit(
        self,
        periods: int = 12,
        *,
        cov_type: CovType = "wild",
        cov_kwds: Mapping[str, object] | None = None,
        extra_lag: bool = True,
        progress: bool | None = None,
    ) -> LocalProjectionResults:
        """Estimate the response to a shock of one unit.

        Parameters
        ----------
        periods : int
            The last horizon.
        cov_type, cov_kwds
            As in `BoostResults.debias`. The wild bands also allow for a weak instrument, and for the bias of short
            samples.
        extra_lag : bool
            Control for one lag more than the formula has of the shock, and of each instrument.
        progress : bool, optional
            Show a progress bar. By default it appears once a run proves long.

        Returns
        -------
        LocalProjectionResults
        """
        periods = whole("periods", periods, 0, _limits.HORIZON)
        rule = covariance_rule(cov_type, cov_kwds)
        found = project(self._designs, self._question, rule, check_extra_lag(extra_lag), periods, progress)
        return LocalProjectionResults(self, found)


class LocalProjectionResults:
    """The results of `LocalProjection.fit`, indexed by the horizon from 0.

    With states or several responses, each Series below is a frame, with a column for each: ``irf[1]``, ``irf["y"]``
    or ``irf["y", 1]``.

    Examples
    --------
    >>> lp = eb.LocalProjection("unemp ~ lags(panel(), 2)", data, shock="realgdp", target="sum").fit(4)
    >>> bool((lp.irf < 0).all())
    True
    """

    def __init__(self, model: LocalProjection, found: Projected) -> None:
        self._model = model
        self._found = found
        self._report = Report(model._designs, model._question, found)

    def __repr__(self) -> str:
        return repr(self._model).replace("LocalProjection", "LocalProjectionResults", 1)

    @property
    def model(self) -> LocalProjection:
        """The model."""
        return self._model

    def _by_horizon(self, values: np.ndarray, states: bool = True) -> pd.Series | pd.DataFrame:
        return self._report.by_horizon(values, states)

    def _shock_size(self) -> float:
        """The standard deviation of the shock, given the controls."""
        found = self._found
        return Projector(
            self._model._designs[0], self._model._question, found.rule, found.extra_lag
        ).shock_size()

    @property
    def cov_type(self) -> str:
        """The kind of errors, in words."""
        return self._found.rule.label

    @property
    def irf(self) -> pd.Series | pd.DataFrame:
        """The response to a shock of one unit on impact, or the multiplier."""
        irf = self._by_horizon(self._found.effects.estimates)
        return irf.rename(self._model.endog_names) if irf.ndim == 1 else irf

    @property
    def bse(self) -> pd.Series | pd.DataFrame:
        """The standard errors."""
        return self._by_horizon(self._found.effects.errors)

    @property
    def tvalues(self) -> pd.Series | pd.DataFrame:
        """The estimates over `bse`; NaN where the fit is exact."""
        return self._by_horizon(self._found.effects.tvalues())

    @property
    def pvalues(self) -> pd.Series | pd.DataFrame:
        """Two-sided p-values for a true value of zero. Those of the wild test are at least 0.0005."""
        return self._by_horizon(self._found.effects.pvalues())

    @property
    def nobs(self) -> pd.Series | pd.DataFrame:
        """The number of rows used, in both states together."""
        return self._by_horizon(self._found.rows, states=False)

    @property
    def first_stage(self) -> pd.Series | pd.DataFrame:
        """The F statistic of the instruments, under the fit's ``cov_type``. Below 10 they are weak."""
        if self._found.first_stage is None:
            raise NotDefined("This projection has no first stage. Give LocalProjection an instrument.")
        return self._by_horizon(self._found.first_stage)

    def conf_int(self, alpha: float | Sequence[float] = 0.05) -> pd.DataFrame:
        """Give confidence intervals, one horizon at a time: the values that a test would not reject.

        Parameters
        ----------
        alpha : float or list of float
            They cover 1 - alpha.

        Returns
        -------
        DataFrame
            Columns 0 and 1, as in statsmodels. Above them are the levels of `irf`'s columns, and above those each
            alpha of a list. An end is infinite if the data cannot bound the effect.
        """
        if np.ndim(alpha):
            return pd.concat({one: self.conf_int(one) for one in read_alphas(alpha)}, axis=1, names=["alpha"])
        lower, upper = self._found.effects.bounds(read_alphas(alpha)[0]).T
        return self._report.side_by_side({0: lower, 1: upper})

    def test_states(self) -> pd.DataFrame:
        """Test, at each horizon, that the effect is the same in both states.

        Returns
        -------
        DataFrame
            The ``difference`` of state 1 from state 0, its ``bse``, the t ``statistic`` and its ``pvalue``. With
            several responses, their names are a level above these.
        """
        gaps = self._found.differences
        if gaps is None:
            raise NotDefined("This projection has no states. Give LocalProjection a state.")
        numbers = {
            "difference": gaps.estimates,
            "bse": gaps.errors,
            "statistic": gaps.tvalues(),
            "pvalue": gaps.pvalues(),
        }
        return self._report.side_by_side(numbers, states=False)

    def summary(self, alpha: float | Sequence[float] = 0.05) -> Summary:
        """Set out the response at each horizon.

        Parameters
        ----------
        alpha : float or list of float
            Intervals cover 1 - alpha.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            With ``as_text``, ``as_latex``, ``as_html`` and ``as_csv``.
        """
        return self._report.summary(read_alphas(alpha))

    def plot(self, alpha: float | Sequence[float] = 0.05, ax: Axes | None = None) -> Figure:
        """Draw each response in a panel, with its band, and with a line for each state.

        Parameters
        ----------
        alpha : float or list of float
            A band covers 1 - alpha at each horizon.
        ax : matplotlib Axes, optional
            Where to draw a single response.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return self._report.figure(read_alphas(alpha), ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write these results, with their data, to a file that `econboost.load` reads.

        Parameters
        ----------
        path : str or os.PathLike
            The file. By custom its name ends in ``.ebz``.
        """
        model = self._model
        frame = model._designs[0].full
        check_syntax(model._spec.formula)
        records.check_dates(frame)
        stored = {
            "specification": records.specification_record(model._spec),
            "data": records.frame_record(frame),
            "learnt": [design.state for design in model._designs],
            "shock": model.shock,
            "instruments": model.instruments,
            "state": model.state,
            "target": model.target,
        }
        record = {
            "kind": "LocalProjectionResults",
            "model": stored,
            "numbers": self._found.record(),
            "notes": self._found.notes,
        }
        archive.write(path, FORMAT, record)


def read_alphas(alpha: float | Sequence[float]) -> list[float]:
    """One level or several, as a list."""
    alphas = list(alpha) if np.ndim(alpha) else [alpha]  # type: ignore[arg-type]
    if not alphas:
        raise ValueError("alpha is empty. Give a number such as 0.05, or a list such as [0.1, 0.32].")
    return list(dict.fromkeys(between("alpha", one, 0, 1) for one in alphas))


def restore(record: dict[str, Any], env: Mapping[str, Any]) -> LocalProjectionResults:
    """Results from what `save` wrote."""
    stored = record["model"]
    model = LocalProjection.__new__(LocalProjection)
    frame = records.restore_frame(stored["data"])
    learnt = stored["learnt"]
    _stored.expect(isinstance(learnt, list) and all(isinstance(state, dict) for state in learnt), "the model")
    _stored.expect(isinstance(stored["shock"], str) and isinstance(stored["state"], str | None), "the model")
    instruments = tuple(_stored.strings(stored["instruments"], "the instruments"))
    question = Question(stored["shock"], instruments, stored["state"], stored["target"])
    model._build(records.restore_specification(stored["specification"], frame, env), frame, question, learnt)
    return LocalProjectionResults(
        model, Projected.restored(record["numbers"], record["notes"], model._designs, question)
    )


# A local projection's numbers as frames, tables and a figure.


@dataclass(frozen=True, eq=False)
class Report:
    """A *line* is one response in one state. Methods take flat arrays in the order of `Projected`."""

    designs: list[Design]
    question: Question
    found: Projected

    @property
    def responses(self) -> list[str]:
        return [design.response.name for design in self.designs]

    @property
    def horizons(self) -> pd.RangeIndex:
        return pd.RangeIndex(len(self.found.rows) // len(self.designs), name="horizon")

    def by_line(self, values: np.ndarray) -> np.ndarray:
        """Horizons by lines; or by responses, for what both states share."""
        by_response = values.reshape(len(self.designs), len(self.horizons), -1)
        return np.hstack(list(by_response))

    def _levels(self, states: bool) -> dict[str, list[str] | list[int]]:
        levels: dict[str, list[str] | list[int]] = {}
        if len(self.designs) > 1:
            levels["response"] = self.responses
        if states and self.question.state is not None:
            levels["state"] = [0, 1]
        return levels

    def by_horizon(self, values: np.ndarray, states: bool = True) -> pd.Series | pd.DataFrame:
        levels = self._levels(states)
        if not levels:
            return pd.Series(values, self.horizons, copy=True)
        columns = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        return pd.DataFrame(
            self.by_line(values), self.horizons, columns if len(levels) > 1 else columns.get_level_values(0)
        )

    def side_by_side(
        self, parts: Mapping[str, Floats] | Mapping[int, Floats], states: bool = True
    ) -> pd.DataFrame:
        """A column for each part, within each line."""
        levels = self._levels(states)
        columns = pd.Index(list(parts))
        if levels:
            columns = pd.MultiIndex.from_product([*levels.values(), columns], names=[*levels, None])
        return pd.DataFrame(self.by_line(np.column_stack(list(parts.values()))), self.horizons, columns)

    def line_names(self) -> list[str]:
        """What tells the lines apart, which for a single one is nothing."""
        responses = self.responses if len(self.designs) > 1 else [""]
        states = [""] if self.question.state is None else [f"{self.question.state} = {k}" for k in (0, 1)]
        return [", ".join(filter(None, pair)) for pair in itertools.product(responses, states)]

    @property
    def target(self) -> str:
        return self.question.target.replace("_", " ")

    def sample_notes(self) -> list[str]:
        notes = [note for d in self.designs for note in covariances.factor_notes(d) + design_notes(d, d)]
        return list(dict.fromkeys(notes + self.found.notes))

    def summary(self, alphas: list[float]) -> Summary:
        question = self.question
        found = self.found
        samples = [Projector(design, question, found.rule, found.extra_lag).dates for design in self.designs]
        first = min(dates[0] for dates in samples)
        last = max(dates[-1] for dates in samples)
        facts = {
            "Dep. Variable": ", ".join(self.responses),
            "Shock": question.shock,
            "Instruments": ", ".join(question.instruments),
            "State": question.state or "",
            "Shocks from": f"{show(first)} - {show(last)}",
            "Target": self.target,
            "Covariance": found.rule.name,
        }
        tables = [("", self._effects(alphas))]
        if found.differences is not None:
            labels = [
                f"{name}, {h}" if len(self.designs) > 1 else h
                for name in self.responses
                for h in self.horizons
            ]
            table = found.differences.table(pd.Index(labels, name="horizon"), alphas, found.rule.letter)
            tables.append((f"{question.state} = 1 less {question.state} = 0", table))
        notes = self._method_notes()
        if np.isinf(found.effects.bounds(min(alphas))).any():
            notes.append(
                "An interval has no end where the instrument is too weak, or too few dates move the shock."
            )
        stated = [(name, value) for name, value in facts.items() if value]
        return make_summary("Local Projection Results", stated, tables, notes + self.sample_notes())

    def _effects(self, alphas: list[float]) -> pd.DataFrame:
        found = self.found
        places = np.arange(len(found.effects.estimates))
        table = found.effects.table(pd.Index(places), alphas, found.rule.letter)
        table["obs."] = np.repeat(found.rows, self.question.states).astype(str)
        table["controls"] = np.repeat(found.controls, self.question.states).astype(str)
        if found.first_stage is not None:
            table["first F"] = [f"{value:.1f}" for value in found.first_stage]
        labels = [f"{name}, {h}" if name else h for name in self.line_names() for h in self.horizons]
        return table.iloc[self.by_line(places).T.ravel()].set_axis(pd.Index(labels, name="horizon"))

    def _method_notes(self) -> list[str]:
        question = self.question
        found = self.found
        effect = f"The effect of one unit of {question.shock}"
        if question.target == "multiplier":
            effect = f"The response summed from t to t + h, for each unit of {question.shock} so summed"
        notes = [
            f"{effect}, given the unlagged controls, which are always kept, as the response's own lags are. Each "
            "interval is for its own horizon.",
            *covariances.assumptions(found.rule, found.extra_lag),
        ]
        if question.has_first_stage:
            notes[0] += (
                f" The estimates are by two-stage least squares, with {listing(question.movers)} at date t."
            )
        if allows_for_bias(question, found.rule):
            notes[-1] += (
                " Intervals are widened for the bias of short samples; the estimates are not corrected."
            )
        return notes

    def figure(self, alphas: list[float], ax: Axes | None) -> Figure:
        question = self.question
        effects = self.found.effects
        shape = (len(self.designs), len(self.horizons), question.states)
        estimates = effects.estimates.reshape(shape)
        bands = np.array([effects.bounds(alpha).reshape(*shape, 2) for alpha in alphas])
        labels = [""] if question.state is None else [f"{question.state} = {k}" for k in (0, 1)]
        panels = {}
        for i, response in enumerate(self.responses):
            name = response if question.target == "point" else f"{response}, {self.target}"
            panels[name] = [
                systems.Response(label, estimates[i, :, k], bands[:, i, :, k])
                for k, label in enumerate(labels)
            ]
        levels = " and ".join(f"{100 * (1 - alpha):g}%" for alpha in sorted(alphas, reverse=True))
        what = "Multiplier of" if question.target == "multiplier" else "Response to one unit of"
        title = f"{what} {question.shock}, with its {levels} {'bands' if len(alphas) > 1 else 'band'}"
        return systems.projection_figure(panels, title, ax)


def comparison(reports: Mapping[str, Report], inference: bool, stars: bool, most: int | None) -> Summary:
    """Projections side by side: a row for each horizon, and a column for each line."""
    last = max(report.horizons[-1] for report in reports.values())
    step = 1 if most is None else max(-(-last // most), 1)
    shown = range(0, last + 1, step)
    columns = {}
    owners: dict[str, list[str]] = {}
    for name, report in reports.items():
        for line, label in enumerate(report.line_names()):
            columns[f"{name}: {label}" if label else name] = _column(report, line, shown, inference, stars)
        for note in report.sample_notes():
            owners.setdefault(note, []).append(name)
    labels = [label for h in shown for label in (f"h = {h}", "")]
    table = pd.DataFrame(columns, [*labels, *_FOOT])
    table = table[(table != "").any(axis=1)]
    table.attrs["foot"] = int(table.index.isin(_FOOT).sum())
    notes = []
    if inference:
        notes.append(f"Standard errors are in parentheses. {cells.STARS_NOTE if stars else ''}")
    if step > 1:
        notes.append(Note(f"The table shows one horizon in {step}.", "max_rows=None shows all."))
    notes += [framed(note, after=f" ({listing(who)})") for note, who in owners.items()]
    return make_summary("Local Projections", [], [("", table)], notes)


_FOOT = (
    "Dep. Variable",
    "Shock",
    "Instruments",
    "Target",
    "Further lag",
    "Covariance",
    "Observations",
    "Least first-stage F",
)


def _column(report: Report, line: int, shown: range, inference: bool, stars: bool) -> list[str]:
    found = report.found
    question = report.question
    effects = found.effects
    unknown = np.full(len(effects.errors), np.nan)
    errors = effects.errors if inference else unknown
    pvalues = effects.pvalues() if inference and stars else unknown
    numbers = np.column_stack(
        [report.by_line(values)[:, line] for values in (effects.estimates, errors, pvalues)]
    )
    column: list[str] = []
    for horizon in shown:
        column += cells.estimate(*numbers[horizon]) if horizon < len(numbers) else ("", "")
    response = line // question.states
    least = "" if found.first_stage is None else f"{report.by_line(found.first_stage)[:, line].min():.1f}"
    return [
        *column,
        report.responses[response],
        question.shock,
        ", ".join(question.instruments),
        report.target,
        "yes" if found.extra_lag else "no",
        found.rule.name if inference else "",
        str(report.by_line(found.rows)[0, response]),
        least,
    ]
