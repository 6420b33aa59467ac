"""What the rivals' public classes share, and their results."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from econboost._checks import NotDefined, between, listing, option, suggestion, warn, whole
from econboost._notes import Note
from econboost._stored import Refused
from econboost._types import Data, Multistep, Target
from econboost.core import stopping
from econboost.core.equation import EquationModel
from econboost.core.equation_results import EquationResults, sample_facts
from econboost.core.results import with_stored_data
from econboost.core.stopping import CV
from econboost.data.frames import Frame
from econboost.formula.binding import bind, callers_variables
from econboost.formula.specification import Specification, Weights
from econboost.report.cells import number, share
from econboost.report.tables import make_summary
from econboost.rivals.method import Method, RuleEstimate, cloned

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


# The results of a rival method.


class RivalResults(EquationResults):
    """What a rival's ``fit`` gives. They forecast, predict, take new data and are saved as `BoostResults` are.

    An attribute that has no meaning for the method raises an error that says so.

    Examples
    --------
    >>> res = rivals.OLS("realgdp ~ lags(realgdp, 2)", data).fit(cov_type="HAC")
    >>> res.pvalues.index.tolist()
    ['const', 'realgdp.L1', 'realgdp.L2']
    """

    @property
    def _estimate(self) -> RuleEstimate:
        return cast(RuleEstimate, self._fitted.estimate)

    @property
    def params(self) -> pd.Series:
        """``const`` and then every column's coefficient, zeros kept, in the data's units. Linear fits only."""
        if not self._estimate.method.is_linear(self._estimate.design):
            raise NotDefined(
                f"This {type(self.model).__name__} fit is not linear, so it has no params. See partial_effect."
            )
        estimate = self._estimate.rule
        layout = self._fitted.current_design.layout
        return pd.Series(layout.after_constant(estimate.constant, estimate.slopes), layout.names, float)

    # What was chosen

    @property
    def selected(self) -> list[str]:
        """The candidates in the fit, in the formula's order. For `BMA`, those more likely in than out."""
        return self._fitted.current_design.layout.term_names(self._estimate.selected)

    @property
    def selected_lags(self) -> dict[str, list[int]]:
        """For each variable, its lags among `selected`."""
        return self._fitted.current_design.layout.lags_by_variable(self._estimate.selected)

    @property
    def tuning(self) -> dict[str, Any]:
        """The settings of the fit, with those that the data chose: a penalty, a number of steps, lag orders."""
        return self._estimate.tuning

    def _found(self, name: str, who: str) -> Any:
        if name not in self._estimate.rule.found:
            raise NotDefined(f"This {type(self.model).__name__} fit has no {name}, which only {who} has.")
        return self._estimate.rule.found[name]

    @property
    def cv_path(self) -> pd.Series:
        """The mean squared error on test rows, for each penalty or number of steps tried."""
        name, grid, curve = self._found("cv_path", "a cross-validated fit")
        return pd.Series(curve, pd.Index(grid, name=name, copy=True), name="cv", copy=True)

    @property
    def inclusion(self) -> pd.Series:
        """For `BMA`: each candidate's posterior probability of being in the model."""
        layout = self._fitted.current_design.layout
        names = layout.term_names(np.flatnonzero(~layout.where("fixed")))
        return pd.Series(self._found("inclusion", "BMA"), names, name="inclusion", copy=True)

    @property
    def equations(self) -> pd.DataFrame:
        """For `RestrictedVAR`: the one-step coefficients, with a column for each equation."""
        names, table = self._found("equations", "RestrictedVAR")
        return pd.DataFrame(table, self._fitted.current_design.layout.names, names, copy=True)

    def partial_effect(self, learner: str, x: ArrayLike | None = None) -> pd.Series:
        """Give what one column adds to the fit.

        A straight line passes through the origin, and a curve has mean zero in the sample. Where columns
        interact, the others are held at their means.

        Parameters
        ----------
        learner : str
            Such as ``"x.L1"``; ``"s(x.L1)"`` means the same.
        x : array_like, optional
            By default, 100 points across the sample's range.

        Returns
        -------
        Series
            Indexed by the column's value.
        """
        inputs = self._fitted.current_design.layout.inputs
        name = learner if learner in inputs else str(learner).removeprefix("s(").removesuffix(")")
        if name not in inputs:
            raise ValueError(f"{learner!r} is not a column of this model.{suggestion(name, inputs)}")
        sample = self._estimate.design.inputs(which=[inputs.index(name)])[:, 0]
        x = np.linspace(sample.min(), sample.max(), 100) if x is None else np.array(x, float, ndmin=1)
        return pd.Series(self._estimate.effect(name, x), pd.Index(x, name=name), name=learner)

    # Least-squares inference

    @cached_property
    def _regression(self) -> Any:
        method = self._estimate.method
        if not hasattr(method, "regression"):
            raise NotDefined(
                f"{type(self.model).__name__} shrinks or selects, so least-squares errors would mislead. Only OLS "
                "has them."
            )
        return method.regression(self._estimate.design)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_regression"}

    @property
    def bse(self) -> pd.Series:
        """For `OLS`: standard errors."""
        return self._regression.bse.copy()

    @property
    def tvalues(self) -> pd.Series:
        """For `OLS`: `params` over `bse`."""
        return self._regression.tvalues.copy()

    @property
    def pvalues(self) -> pd.Series:
        """For `OLS`: two-sided p-values."""
        return self._regression.pvalues.copy()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give confidence intervals, for `OLS`.

        Parameters
        ----------
        alpha : float
            They cover 1 - alpha.

        Returns
        -------
        DataFrame
            Columns 0 and 1, as in statsmodels.
        """
        return self._regression.conf_int(between("alpha", alpha, 0, 1))

    def summary(self, alpha: float = 0.05, max_rows: int | None = 30) -> Summary:
        """Set out the fit and its terms.

        Parameters
        ----------
        alpha : float
            The intervals of `OLS` cover 1 - alpha.
        max_rows : int or None
            Beyond this many terms, show only those that move the fit most.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        return rival_summary(self, self._estimate, between("alpha", alpha, 0, 1), max_rows)


# What the summary of a rival says.


def rival_summary(results: Any, fit: RuleEstimate, alpha: float, max_rows: int | None) -> Summary:
    layout = fit.design.layout
    notes = results._fitted.notes() + fit.method.notes(fit.design, fit.rule)
    facts = sample_facts(results)
    if "equations" in fit.rule.found:
        facts = [
            (label, value.replace("(direct", "(iterated") if label == "Horizon" else value)
            for label, value in facts
        ]
    settings = results.tuning
    if "cv_path" not in fit.rule.found:
        settings.pop("cv", None)
    facts += [(name, _shown(value)) for name, value in settings.items()]
    if fit.method.selects:
        facts.append(("Selected", f"{len(fit.selected)} columns"))
    facts += [
        ("R-squared", share(results.rsquared)),
        ("S.D. of innovations", number(results.sigma2**0.5, 3)),
    ]
    table = _terms(results, fit, alpha, None if max_rows is None else whole("max_rows", max_rows, 1), notes)
    fixed = dict.fromkeys(layout.described(j).name for j in np.flatnonzero(layout.where("fixed")))
    if fixed and "cov_type" not in fit.method.options():
        notes.append(f"Fixed, so neither shrunk nor dropped: {listing(fixed)}.")
    if results.model.multistep == "iterated" and results.model.horizon > 1:
        notes.append("The estimates are those of the one-step model that is iterated.")
    return make_summary(
        f"{type(results.model).__name__} Results", facts, [("", table)] if len(table) else [], notes
    )


def _shown(value: Any) -> str:
    if isinstance(value, CV):
        return stopping.describe(value)
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _terms(results: Any, fit: RuleEstimate, alpha: float, most: int | None, notes: list[str]) -> pd.DataFrame:
    layout = fit.design.layout
    linear = fit.method.is_linear(fit.design)
    inputs = fit.rule.used
    if not linear:
        inputs = np.array(list({layout.inputs[j]: j for j in inputs}.values()), int)
    x = fit.design.inputs(which=inputs).T
    sizes = np.abs(fit.rule.slopes[inputs]) * x.std(axis=1)
    if not linear:
        sizes = np.array([fit.effect(layout.inputs[j], v).std() for j, v in zip(inputs, x, strict=True)])
    if most is not None and len(inputs) > most:
        notes.append(
            Note(
                f"The table shows the {most} of {len(inputs)} terms that move the fit most.",
                "For all, see summary(max_rows=None).",
            )
        )
        kept = np.sort(np.argsort(-sizes, kind="stable")[:most])
        inputs = inputs[kept]
        sizes = sizes[kept]
    names = [layout.inputs[j] for j in inputs]
    if not linear:
        notes.append("The table gives the standard deviation in the sample of each column's partial_effect.")
        return pd.DataFrame({"s.d. of effect": [number(size) for size in sizes]}, names, dtype=object)
    names = layout.after_constant("const", names)
    table = pd.DataFrame({"coef": results.params[names].map(number)})
    if "cov_type" in fit.method.options():
        bounds = results.conf_int(alpha)
        columns = {"std err": results.bse, "t": results.tvalues, "P>|t|": results.pvalues}
        columns |= {f"[{alpha / 2:g}": bounds[0], f"{1 - alpha / 2:g}]": bounds[1]}
        for label, values in columns.items():
            table[label] = [f"{v:.3f}" if label in ("t", "P>|t|") else number(v, 3) for v in values[names]]
    if "inclusion" in fit.rule.found:
        table["inclusion"] = ["" if np.isnan(p) else f"{p:.3f}" for p in results.inclusion.reindex(names)]
    return table


# What the public rival classes share: their arguments, and how they are fitted and restored.


class Rival(EquationModel):
    """The base of the methods to race against boosting. They share its formulas and its results.

    Parameters
    ----------
    formula : str
        As for `BoostReg.from_formula`. ``fixed`` terms are neither shrunk nor dropped.
    data : DataFrame
        On regular dates. It is copied.
    horizon : int
        The target is this many periods after the origin.
    target : {"point", "sum", "mean", "double_sum"}
        The value at the horizon, or the sum, the mean or the sum of the sums up to it.
    multistep : {"direct", "iterated"}
        Fit a model for each step ahead, or fit one step ahead and feed the forecasts back.
    weights : Series, array, str or LocalWeights, optional
        One for each target date, or the name of a column. Zero leaves a date out.

    Examples
    --------
    >>> res = rivals.Ridge("realgdp ~ lags(panel(), 2)", data).fit()
    >>> isinstance(res.model, rivals.Rival)
    True
    """

    _method: ClassVar[type[Method]]
    _settings: Mapping[str, Any] = MappingProxyType({})  # of the estimator, beside the arguments of `fit`

    def __init__(
        self,
        formula: str,
        data: Data,
        *,
        horizon: int = 1,
        target: Target = "point",
        multistep: Multistep = "direct",
        weights: Weights = None,
    ) -> None:
        self._take(bind(formula, data, callers_variables(1), weights), horizon, target, multistep)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        *,
        horizon: int = 1,
        target: Target = "point",
        multistep: Multistep = "direct",
        weights: Weights = None,
    ) -> Self:
        """Do the same as calling the class.

        Parameters
        ----------
        formula, data, horizon, target, multistep, weights
            As for the class.

        Returns
        -------
        Rival
        """
        return cls._from_bound(bind(formula, data, callers_variables(1), weights), horizon, target, multistep)

    @classmethod
    def _from_bound(
        cls, bound: tuple[Specification, Frame], horizon: int, target: str, multistep: str
    ) -> Self:
        model = cls.__new__(cls)
        model._take(bound, horizon, target, multistep)
        return model

    def _take(
        self, bound: tuple[Specification, Frame], horizon: int, target: str, multistep: str, **extras: Any
    ) -> None:
        option("multistep", multistep, ("direct", "iterated"))
        self._set_up(
            *bound, horizon, target, "direct" if self._method.iterates_itself else multistep, extras=extras
        )
        self._method.check(self._design)

    def _fit_with(self, **options: Any) -> RivalResults:
        method = self._method(**options, **self._settings)
        for name, reason in method.idle_settings(self._design).items():
            warn(f"{name} is not used, as {reason}. Leave it out.")
        return RivalResults(self._for_a_new_fit()._fit(method))


def restore(record: dict[str, Any], env: Mapping[str, Any]) -> RivalResults:
    """Results from what `save` wrote."""
    stored = record["model"]
    options = record["fit"]["options"]
    name = stored.get("extends", stored["class"])
    kinds = {
        kind.__name__: kind for kind in Rival.__subclasses__() if kind.__module__.startswith("econboost.")
    }
    if name not in kinds:
        raise Refused(f"The file holds a {name!r} fit, a method that this econboost lacks. Upgrade it.")
    kind = kinds[name]
    model = kind._restore(stored, env)
    if "estimator" in stored:
        if "estimator" not in env:
            raise Refused(
                f"A file cannot hold the {stored['estimator']['class']} of this fit. Give one with the same "
                "settings, as in load(path, env={'estimator': estimator}), and it is fitted again."
            )
        options = {**options, "regressor": cloned(env["estimator"])}
        model._settings = {"regressor": options["regressor"]}
    method = kind._method(**options)
    return with_stored_data(RivalResults(model._restored_fit(method, record["fit"])), record)
