"""A formula with several responses, as the arrays of a vector autoregression."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from econboost import _limits
from econboost._checks import listing, whole
from econboost._types import Bools, Floats, Ints, When
from econboost.core.choices import Regressions
from econboost.core.inputs import ForecastInputs
from econboost.core.model import Request
from econboost.data.frames import Frame
from econboost.data.labels import show
from econboost.data.locating import row_or_date
from econboost.formula.caps import capped
from econboost.formula.columns import Series, join
from econboost.formula.design import Design
from econboost.formula.roles import PLAIN
from econboost.formula.scope import State
from econboost.formula.specification import Specification
from econboost.formula.syntax import quoted
from econboost.formula.terms.builtin import TRENDS

if TYPE_CHECKING:
    from statsmodels.tsa.vector_ar.var_model import LagOrderResults


_REFUSED = {
    "spline": "a VAR is linear. Use BoostReg for one equation with splines",
    "stumps": "a VAR is linear. Use BoostReg for one equation with stumps",
    "positive": "all equations share the terms, and a sign belongs to one. Use BoostReg for that equation",
    "negative": "all equations share the terms, and a sign belongs to one. Use BoostReg for that equation",
    "block": "it takes one column at a time. Leave block() out; method='row' shares columns among equations",
    "ridge": "it takes one column at a time. Use BoostReg for one equation with a ridge",
    "offset": "all equations share the terms. To shrink toward a random walk, fit with persistent=True",
    "midas": "it needs a direct forecast. Use BoostReg for each response",
    "targeted": "it ranks series for one response. List the series instead",
}


class SystemDesign(Design):
    """``history`` is ``responses`` up to the origin, dates by series. The base class sees only their holes.

    Regressors are in statsmodels' order: the constant, the ``others``, and the responses' lags by lag.
    """

    names: list[str]
    sources: dict[str, frozenset[str]]
    responses: Floats
    history: Floats

    def __init__(self, spec: Specification, frame: Frame, state: State | None = None) -> None:
        _check_terms(spec)
        super().__init__(spec, frame, 1, "point", Regressions(), state)
        if self.derived.any():
            raise ValueError(
                f"{self.layout.inputs[self.derived.argmax()]} is made from a response but is not one of its "
                "lags, so the system would not be a VAR. Leave it out, or make it a response of its own."
            )
        self._check_sizes()
        width = float(len(self.layout.inputs))
        _limits.check_memory("The cross-products", 3 * width * (width + len(self.rows)), "Use fewer lags.")

    def read_response(self, frame: Frame) -> None:
        self.elapsed = 0 if self.sample is frame else frame.timeline.periods_since(self.sample.timeline)
        self.full = frame
        self.frame = frame
        self.response = Series("")
        scope = self.scope(frame)
        parts = []
        for node in self.spec.formula.responses:
            parts.append(part := scope.series(node))
            if (
                part.lag.any()
                or part.role != PLAIN
                or any(series.group or series.filled for series in part.about)
            ):
                raise ValueError(
                    f"Each response must be a numeric series, not lagged or filled, and {node.text} is not. "
                    "Name the series, as in 'gdp + infl ~ ...'."
                )
        columns = join(parts, len(frame))
        self.names = [series.name for series, _ in columns.described()]
        history = columns.values[columns.series].T
        if len(set(self.names)) < len(self.names):
            raise ValueError(
                f"The response {max(self.names, key=self.names.count)!r} is named twice. Drop one."
            )
        self.sources = {series.name: series.sources for series in columns.about}
        self.response = Series("", frozenset().union(*(series.sources for series in columns.about)))
        holes = np.isnan(history)
        complete = np.flatnonzero(~holes.any(axis=1))
        if not len(complete):
            worst = holes.sum(axis=0).argmax()
            raise ValueError(
                f"No date has all the responses: {self.names[worst]!r} is missing at {holes[:, worst].sum()} of "
                f"{len(frame)}. Drop that series, or fill it."
            )
        end = int(complete[-1]) + 1
        self.responses = history
        self.history = np.ascontiguousarray(history[:end])
        self.notes = []
        self.endog = np.where(holes[:end].any(axis=1), np.nan, 0.0)
        if end < len(frame):
            self.frame = frame.cut(0, end)
            self.notes.append(
                f"The last date with every response is {show(frame.index[end - 1])}, so forecasts start there, "
                "and take later values as given. "
                f"Missing later: {listing(np.array(self.names)[holes[end:].any(axis=0)])}."
            )

    def _check_sizes(self) -> None:
        # The search compares fourth powers of the data, which must stay within the range of a float.
        names = [*self.names, *(series.name for series in self.layout.about)]
        sizes = np.nan_to_num(np.abs(np.vstack([self.history.T, self.values]))).max(axis=1)
        for k in np.flatnonzero((sizes > 1e60) | ((sizes > 0) & (sizes < 1e-60))):
            raise ValueError(
                f"The values of {names[k]!r} are of the order of {sizes[k]:.0e}, too far from 1 to compute with. "
                "Change its units."
            )

    def with_holes(self) -> list[str]:
        names = np.array(self.names)[np.isnan(self.history).any(axis=0)].tolist()
        return list(dict.fromkeys(name for name in names + super().with_holes() if name))

    @cached_property
    def _response_of(self) -> Ints:
        """For each input, the response that it is a lag of, or -1."""
        number = {name: k for k, name in enumerate(self.names)}
        return np.array([number.get(s.name, -1) for s in self.layout.about], np.intp)[self.layout.series]

    @cached_property
    def own(self) -> Bools:
        return self._response_of >= 0

    @cached_property
    def others(self) -> Ints:
        inputs = np.flatnonzero(~self.own)
        return inputs[np.argsort(self.layout.lag[inputs], kind="stable")]

    @cached_property
    def order(self) -> Ints:
        """The input behind each regressor after the constant."""
        lagged = np.flatnonzero(self.own)
        return np.append(
            self.others, lagged[np.lexsort((self._response_of[lagged], self.layout.lag[lagged]))]
        )

    @property
    def lead(self) -> int:
        """The number of regressors before the responses' lags."""
        return self.layout.constant + len(self.others)

    @cached_property
    def lagged(self) -> tuple[Ints, Ints]:
        """The lag and the response of each of the remaining regressors."""
        inputs = self.order[len(self.others) :]
        return self.layout.lag[inputs], self._response_of[inputs]

    @property
    def depth(self) -> int:
        return int(self.lagged[0].max(initial=0))

    @cached_property
    def described(self) -> list[tuple[str, int]]:
        """Each regressor's variable and lag."""
        inputs = [(self.layout.described(j).name, int(self.layout.lag[j])) for j in self.order]
        return self.layout.after_constant(("const", 0), inputs)

    @cached_property
    def labels(self) -> list[str]:
        renamed = {} if "trend_squared" in self.full else {"trend_squared": "trend**2"}
        return [f"L{lag}.{name}" if lag else renamed.get(name, name) for name, lag in self.described]

    def marked(self, kind: str | None, *methods: str) -> Bools:
        """The regressors in a role. The constant counts as partialled out."""
        constant = kind == "fixed" and "ols" not in methods
        return np.array(
            self.layout.after_constant(constant, self.layout.where(kind, *methods)[self.order]), bool
        )

    def regressors(self, rows: Ints | None = None, values: Floats | None = None) -> Floats:
        inputs = self.inputs(rows, self.order, values)
        return np.column_stack([np.ones(len(inputs)), inputs]) if self.layout.constant else inputs

    @property
    def targets(self) -> Floats:
        """The responses in the rows used, each lifted as the inputs are."""
        targets = self.history[self.rows]
        in_changes = [name in self.caps and self.caps[name].in_changes for name in self.names]
        if any(in_changes):
            lifts = pd.DataFrame(self.actual - self.history).ffill().fillna(0).to_numpy()
            targets = targets + in_changes * lifts[np.maximum(self.rows - 1, 0)]
        return targets

    @property
    def actual(self) -> Floats:
        """`history` as it was given, with no cap."""
        return self.uncapped.history

    def series_to_cap(self) -> dict[str, Floats]:
        inputs = {name: values for name, values in super().series_to_cap().items() if name}
        return inputs | dict(zip(self.names, self.actual.T, strict=True))

    def _cap_response(self) -> None:
        self.history = self.history.copy()
        for k, name in enumerate(self.names):
            if name in self.caps:
                self.history[:, k] = capped(self.history[:, k], self.caps[name])

    @cached_property
    def size(self) -> float:
        """A system's weights are only relative, even if they are whole numbers."""
        return float(len(self.rows))

    @cached_property
    def relative_weights(self) -> Floats:
        return self.weights / self.weights.mean()

    def lag_matrices(self, coef: Floats) -> Floats:
        """Lags by equations by series, from regressors by equations. ``coef`` may be a stack."""
        lags, series = self.lagged
        q = len(self.names)
        matrices = np.zeros((*coef.shape[:-2], self.depth, q, q))
        matrices[..., lags - 1, series, :] = coef[..., self.lead :, :]
        return matrices.swapaxes(-1, -2)

    def check_responses(self, residuals: Floats) -> None:
        """Refuse series that leave an equation with no error of its own, given the starting residuals."""
        sizes = np.linalg.norm(residuals, axis=0)
        flat = (np.ptp(self.targets, axis=0) == 0) | (sizes == 0)
        if flat.any():
            raise ValueError(
                f"Nothing is left to explain in {listing(map(repr, np.array(self.names)[flat].tolist()))}: it is "
                "constant over the rows used, or the unshrunk terms fit it exactly. Drop it from the responses."
            )
        z = residuals / sizes
        twins = np.argwhere(np.triu(np.abs(z.T @ z), 1) > 1 - 1e-13)
        # With a single row to spare, any two series are multiples of each other.
        if len(twins) and len(z) > self.marked("fixed").sum() + 1:
            first, second = (self.names[k] for k in twins[0])
            raise ValueError(
                f"{second!r} duplicates {first!r}, apart from its units at most. Drop one of them."
            )


def _check_terms(spec: Specification) -> None:
    for node in spec.formula.calls():
        if node.term in _REFUSED:
            raise ValueError(f"BoostVAR cannot take {node.term}(): {_REFUSED[node.term]}.")
        if node.term == "fixed":
            given = dict(zip(("x", "ic", "method"), node.args, strict=False)) | node.kwargs
            ic, method = (given[name].text if name in given else None for name in ("ic", "method"))
            if ic not in (None, "None") or method not in (None, "'ols'", "'partial'"):
                raise ValueError(
                    f"BoostVAR cannot take {node.text}: all equations share the fixed terms. Give their lags "
                    "without ic, and with method='ols' or method='partial'."
                )


# The formula that the arguments of a VAR stand for.


def system_formula(names: list[str], exog: bool, lags: list[int], trend: str) -> str:
    """The formula that the arguments of statsmodels' VAR stand for."""
    series = list(map(quoted, names))
    terms = ["1" if "c" in trend else "0"]
    if TRENDS[trend]:
        terms.append(f"fixed(trend({TRENDS[trend]}), method='partial')")
    if exog:
        terms.append("_exog()")
    if lags:
        terms.append(f"lags([{', '.join(series)}], {lags})")
    return f"{' + '.join(series)} ~ {' + '.join(terms)}"


# The lag order that the criteria of least-squares fits prefer.


def most_lags(rows: int, series: int, others: int) -> int:
    """The deepest order that leaves least squares a regular residual covariance."""
    return (rows - series - others) // (1 + series)


def lag_orders(design: SystemDesign) -> LagOrderResults:
    """For every order up to the design's, on its rows. statsmodels' own search takes no holes or weights."""
    from statsmodels.tsa.vector_ar.var_model import LagOrderResults

    rows, q = design.targets.shape
    root = np.sqrt(design.relative_weights[:, None])
    if rows < len(design.labels) + q:
        raise ValueError(
            f"Least squares cannot fit {design.depth} lags of {q} series to {rows} rows, so no criterion can choose "
            "among them. Lower maxlags; or leave ic out, as boosting selects lags by itself."
        )
    data = np.hstack([design.regressors(), design.targets])
    if design.layout.constant:
        data[:, 1:] -= data[0, 1:]
    # Below the rows of a fit's regressors, the triangle has what they leave of the responses.
    left = np.asarray(np.linalg.qr(data * root, mode="r"))[:, -q:]
    orders = np.arange(0 if design.lead else 1, design.depth + 1)
    sizes = design.lead + q * orders
    log_det = np.array([np.linalg.slogdet(left[size:].T @ left[size:] / rows)[1] for size in sizes])
    prices = {"aic": 2, "bic": np.log(rows), "hqic": 2 * np.log(np.log(rows))}
    values = {name: log_det + price * q * sizes / rows for name, price in prices.items()}
    values["fpe"] = log_det + q * np.log((rows + sizes) / (rows - sizes))
    chosen = {name: int(orders[curve.argmin()]) for name, curve in values.items()}
    values["fpe"] = np.exp(values["fpe"])
    return LagOrderResults({name: curve.tolist() for name, curve in values.items()}, chosen)


# A system's predictions under coefficients that the user gives.


def predicted_with(design: SystemDesign, coef: Floats, start: When | None, end: When | None) -> Floats:
    from statsmodels.tsa.vector_ar.var_model import forecast

    timeline = design.frame.timeline
    count = len(design.frame)
    shape = (len(design.labels), len(design.names))
    if coef.shape != shape:
        raise ValueError(
            f"params has shape {coef.shape}, but these lags and trend need {shape}. Give its own lags."
        )
    first = design.depth if start is None else row_or_date(timeline, start, "start", past_end=True)
    last = max(count - 1, first) if end is None else row_or_date(timeline, end, "end", past_end=True)
    if not design.depth <= first <= last:
        raise ValueError(f"start must lie between {show(timeline.date(design.depth))} and end.")
    values = design.regressors(np.arange(count)) @ coef
    if last >= count:
        steps = whole("The number of periods to forecast", last + 1 - count, 1, _limits.HORIZON)
        inputs = ForecastInputs.of(design, Request(count - 1, [steps], "point"), iterated=True)
        known = inputs.known(count + np.arange(steps), design.others, design.others, "the model's exog")
        known = np.column_stack([np.ones((steps, int(design.layout.constant))), known])
        recent = design.history[count - design.depth :]
        values = np.vstack(
            [values, forecast(recent, design.lag_matrices(coef), coef[: design.lead], steps, known)]
        )
    return values[first : last + 1]
