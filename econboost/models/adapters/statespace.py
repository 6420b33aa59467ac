"""statsmodels' models that are fitted by maximum likelihood: the state-space family, and exponential smoothing."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.api import (
    ARIMA,
    SARIMAX,
    VARMAX,
    DynamicFactor,
    DynamicFactorMQ,
    ETSModel,
    UnobservedComponents,
)

from econboost import _stored
from econboost._checks import warn
from econboost._process import caught_warnings
from econboost._types import Floats
from econboost.data.frames import Frame
from econboost.models.adapters.peers import Peer, columns, table_of

# A subclass comes before the class that it extends.
KINDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (ARIMA, SARIMAX, UnobservedComponents, VARMAX, DynamicFactorMQ, DynamicFactor, ETSModel)
}
_ARIMA_METHODS = "innovations_mle", "hannan_rissanen", "burg", "yule_walker", "innovations"


@dataclass(eq=False)
class LikelihoodPeer(Peer):
    """``fitting`` are the arguments of ``fit``, and ``fixed`` the parameters that it is not to move.

    ``restated`` names the settings that the template's clone() has to be told. A ``caveat`` is warned of at each
    fit. With ``own_start``, the filter's first state belongs to the results, and does not follow from the parameters.
    """

    names: list[str]
    exog: list[str]
    kind: str
    settings: dict[str, Any]
    fitting: dict[str, Any] = field(default_factory=dict)
    fixed: dict[str, float] = field(default_factory=dict)
    template: Any = None
    restated: tuple[str, ...] = ()
    caveat: str = ""
    obstacle: str = ""
    own_start: bool = False
    from_first_row: bool = False

    takes_holes = True

    @staticmethod
    def of(name: str, model: Any, results: Any) -> tuple[LikelihoodPeer, Frame]:
        kind = next((label for label, base in KINDS.items() if isinstance(model, base)), type(model).__name__)
        if getattr(model, "simple_differencing", False) and (model.orig_k_diff or model.orig_k_seasonal_diff):
            raise ValueError(
                f"{name!r} has simple_differencing=True, and so forecasts changes. Set it to False."
            )
        dates = getattr(model.data.orig_endog, "index", None)
        if kind == "DynamicFactorMQ" and dates is not None and not dates.is_monotonic_increasing:
            raise ValueError(
                f"The dates of {name!r} are out of order, as statsmodels leaves them when the quarters begin before "
                "the months. Cut endog_quarterly so that it begins with the monthly series."
            )
        exog = model.data.orig_exog
        if kind == "ARIMA" and exog is not None:  # which keeps its trend among its regressors
            exog = (
                exog.iloc[:, model.k_trend :] if isinstance(exog, pd.DataFrame) else exog[:, model.k_trend :]
            )
            exog = exog if exog.shape[1] else None
        frame, names, others = table_of(model, model.data.orig_endog, exog)
        family = ETSPeer if kind == "ETSModel" else LikelihoodPeer
        peer = family(names, others, kind, constructor_arguments(model, kind), template=model)
        peer.restate(**lost_by_clone(model, kind, results))
        peer.check_rebuilt(name, frame)
        if results is not None:
            peer.copy_fitting(name, results, frame)
        if type(model) is DynamicFactorMQ and results is not None and not was_estimated(results):
            peer.template = None  # whose clones would start from the state that EM found in an earlier sample
        late = np.isnan(frame.matrix(names)[:, 0]).all()
        peer.from_first_row = bool(late and _has_time_trend(model, kind))
        return peer, frame

    def restate(self, **settings: Any) -> None:
        self.settings |= settings
        self.restated += tuple(settings)

    def check_rebuilt(self, name: str, frame: Frame) -> None:
        """Refuse a model that does not come out the same on its own data."""
        model = self.template
        try:
            rebuilt = self._first_model(frame)
            if len(frame) != model.nobs:
                return
            with caught_warnings():
                start = np.asarray(model.start_params)
            if np.isclose(rebuilt.loglike(start), model.loglike(start), equal_nan=True):
                return
            if self.kind != "ETSModel":
                rebuilt.ssm.initialization = model.ssm.initialization
                self.own_start = bool(np.isclose(rebuilt.loglike(start), model.loglike(start)))
        except (TypeError, NotImplementedError):
            pass
        if self.own_start:
            self.obstacle = (
                f"{name!r} has an initial state that was set after it was made, as by extend() or initialize_known(), "
                "so it cannot be estimated on other data. Use append(), or write it as a function for Custom."
            )
        elif type(model) is KINDS.get(self.kind):
            raise ValueError(
                f"{name!r} was changed after it was made, so its arguments do not give the same model on other data. "
                "Pass the setting to its constructor, or write it as a function for Custom."
            )
        else:
            raise ValueError(
                f"{name!r} cannot be built again on other data: its clone() does not give the same model. Give it a "
                "clone method, or write it as a function for Custom."
            )

    def _first_model(self, frame: Frame) -> Any:
        """The template rebuilt on its own data, with its scales if they came from another sample."""
        try:
            return self.model(frame, self.template)
        except ValueError:
            if self.kind not in ("ARIMA", "SARIMAX"):
                raise
        # The model keeps no note of these, but it could not have been made with the checks on.
        self.restate(validate_specification=False, validate_exog=False)
        return self.model(frame)

    def copy_fitting(self, name: str, results: Any, frame: Frame) -> None:
        self.fixed = fixed_parameters(results)
        given = getattr(results, "mle_settings", None) or {}
        if given.get("method") == "em":
            self.fitting = em_arguments(results)
        elif "optimizer" in given:
            chosen = optimiser_arguments(results, self.kind)
            self.fitting = _for_arima(chosen) if self.kind == "ARIMA" else chosen
            if self.kind == "ETSModel":
                self._check_ets_start(name, results)
        elif len(self.fixed) == len(results.params):
            return
        elif self.kind == "ARIMA" and was_estimated(results):
            self._find_estimator(name, results, frame)
        else:
            self.caveat = (
                f"{name!r} does not record how it was estimated, as after append(), apply() or smooth(), so it is "
                "estimated again with statsmodels' defaults. Pass the results of fit() to repeat their settings, or "
                "those of fit_constrained() to hold parameters."
            )

    def _find_estimator(self, name: str, results: Any, frame: Frame) -> None:
        """ARIMA's results do not name their estimator, so it is the one that gives them again."""
        candidates: list[dict[str, Any]] = [{"method": method} for method in _ARIMA_METHODS]
        close = []
        for fitting in [*candidates, {"gls": True}]:
            self.fitting = fitting
            with suppress(ValueError, NotImplementedError), caught_warnings():
                params = self.fit(frame).params
                if np.allclose(params, results.params, rtol=1e-10, atol=0):
                    return
                # Two ways to the maximum likelihood nearly agree, so an exact match may still come.
                if np.allclose(params, results.params):
                    close.append(fitting)
        self.fitting = close[0] if close else {}
        if close:
            return
        self.obstacle = (
            f"How {name!r} was estimated cannot be told: its results do not record method_kwargs, gls_kwargs or "
            "start_params. Write it as a function for Custom."
        )

    def _check_ets_start(self, name: str, results: Any) -> None:
        """ETS records its starting values only on a scale of its own, so they can be compared but not repeated."""
        with caught_warnings():
            usual = replace(self, fitting={"maxiter": 0}).estimated(copy.deepcopy(results.model))
        if not np.allclose(usual.mle_settings["start_params"], results.mle_settings["start_params"]):
            self.caveat = (
                f"{name!r} was fitted from start_params, which its results do not give back, so it is estimated "
                "again from statsmodels' own. To keep them, write it as a function for Custom."
            )

    def model(self, sample: Frame, like: Any = None) -> Any:
        """``like`` is the fitted model, whose standardisation must go with its parameters."""
        dates = (
            sample.index
            if isinstance(sample.index, pd.PeriodIndex) or getattr(sample.index, "freq", None)
            else None
        )
        endog = pd.DataFrame(columns(sample, self.names), dates, self.names)
        endog = endog.iloc[:, 0] if len(self.names) == 1 and "Factor" not in self.kind else endog
        data = {"exog": pd.DataFrame(columns(sample, self.exog), dates, self.exog)} if self.exog else {}
        if self.kind == "DynamicFactorMQ":
            data["k_endog_monthly"] = self.settings["k_endog_monthly"]
            if like is not None and like.standardize:
                data["standardize"] = standardisation(like)
        if self.template is not None and self.kind != "ETSModel":
            restated = {name: self.settings[name] for name in self.restated}
            with suppress(TypeError):  # a subclass with arguments of its own cannot be cloned
                return self.template.clone(endog, **(restated | data))
        base = KINDS.get(self.kind, type(self.template))
        if isinstance(self.settings.get("standardize"), list):  # as a file gives a pair back
            data.setdefault("standardize", tuple(self.settings["standardize"]))
        model = base.__new__(base) if self.template is None else copy.copy(self.template)
        base.__init__(model, endog, **(copy.deepcopy(self.settings) | data))  # ETSModel changes its bounds
        return model

    def fit(self, sample: Frame) -> Any:
        if self.obstacle:
            raise ValueError(self.obstacle)
        if self.caveat:
            warn(self.caveat)
        return self.estimated(self.model(sample))

    def estimated(self, model: Any) -> Any:
        quiet = {"disp": False} if self.kind != "ARIMA" and _accepts(model.fit, "disp") else {}
        options = quiet | (copy.deepcopy(self.fitting) if _accepts(model.fit, *self.fitting) else {})
        return model.fit_constrained(self.fixed, **options) if self.fixed else model.fit(**options)

    @property
    def _keeps_start(self) -> bool:
        return self.own_start or self.kind == "DynamicFactorMQ"  # whose EM estimates the first state too

    def estimate_record(self, sample: Frame, results: Any) -> dict[str, Any]:
        record = super().estimate_record(sample, results)
        if self.kind == "DynamicFactorMQ" and results.model.standardize:
            record["scales"] = np.array(standardisation(results.model))
        if self._keeps_start:
            system = self.filtered(results, sample).filter_results
            if not np.any(system.initial_diffuse_state_cov):
                record["start"] = [np.array(system.initial_state), np.array(system.initial_state_cov)]
            elif self.own_start:
                raise ValueError(
                    "A file cannot hold a diffuse state that was set by hand. Pickle the results."
                )
        return record

    def restore(self, sample: Frame, record: dict[str, Any]) -> Any:
        peer = self
        if "scales" in record:
            mean, spread = _stored.floats(record["scales"], "the scales", 2, len(self.names))
            peer = replace(self, settings=self.settings | {"standardize": (mean, spread)})
        model = peer.model(sample)
        if "start" in record:
            size = model.k_states
            mean, covariance = record["start"]
            model.ssm.initialize_known(
                _stored.floats(mean, "the first state", size),
                _stored.floats(covariance, "the first state", size, size),
            )
            self.own_start = True
        return model.smooth(_stored.floats(record["params"], "the parameters", len(model.param_names)))

    def started(self, results: Any, sample: Frame) -> Any:
        """The results' model on a sample. It has their first state if the sample begins as theirs did."""
        model = self.model(sample, results.model)
        if self._keeps_start:
            shared = min(model.nobs, results.model.nobs, 2)
            if np.allclose(model.endog[:shared], results.model.endog[:shared], equal_nan=True):
                model.ssm.initialization = results.filter_results.initialization
        return model

    def filtered(self, results: Any, sample: Frame) -> Any:
        return self.started(results, sample).filter(np.asarray(results.params), cov_type="none")

    def forecast(self, results: Any, sample: Frame, future: Floats) -> tuple[Floats, Callable[[], Floats]]:
        filtered = self.filtered(results, sample)
        steps = len(future)
        q = len(self.names)
        forecast = filtered.get_forecast(steps, **({"exog": future} if self.exog else {}))

        def covariance() -> Floats:
            # statsmodels gives each step's variance. A sum also needs the correlations between the steps.
            system = filtered.filter_results
            design, moving, selection = (
                part[..., -1] for part in (system.design, system.transition, system.selection)
            )
            state = system.predicted_state_cov[..., -1]
            found = np.zeros((steps, q, steps, q))
            for early in range(steps):
                carried = state @ design.T
                for late in range(early, steps):
                    found[late, :, early] = design @ carried + system.obs_cov[..., -1] * (late == early)
                    found[early, :, late] = found[late, :, early].T
                    carried = moving @ carried
                state = moving @ state @ moving.T + selection @ system.state_cov[..., -1] @ selection.T
            unit = np.reshape(np.asarray(forecast.se_mean), (steps, q)) / np.sqrt(
                np.einsum("iaia->ia", found)
            )
            return found * unit * unit[:, :, None, None]

        return np.asarray(forecast.predicted_mean).reshape(steps, q), covariance

    def predictions(self, results: Any, sample: Frame) -> Floats:
        filtered = self.filtered(results, sample)
        found = np.array(filtered.predict(), float).reshape(len(sample), -1)
        found[: max(getattr(filtered, "loglikelihood_burn", 0), getattr(filtered, "nobs_diffuse", 0), 1)] = (
            np.nan
        )
        return found

    def record(self) -> dict[str, Any]:
        settings = {name: value if _is_plain(value) else repr(value) for name, value in self.settings.items()}
        fitting = {name: value if _is_plain(value) else repr(value) for name, value in self.fitting.items()}
        record = {"class": self.kind, "settings": settings, "fitting": fitting, "fixed": self.fixed}
        return record | ({"from_first_row": True} if self.from_first_row else {})

    def check_storable(self, sample: Frame, results: Any) -> None:
        params = np.asarray(results.params)
        plain = self.kind in KINDS and all(map(_is_plain, [*self.settings.values(), self.fitting]))
        # Not the results' own likelihood: EM reports one from a starting state that it has estimated.
        peers = self, replace(self, template=None)
        if not plain or not np.isclose(*(peer.model(sample).loglike(params) for peer in peers)):
            raise ValueError(
                f"A file cannot hold this {self.kind}, as its settings do not describe it. Pickle the results."
            )


class ETSPeer(LikelihoodPeer):
    takes_holes = False

    def filtered(self, results: Any, sample: Frame) -> Any:
        return self.model(sample).smooth(np.asarray(results.params))

    def forecast(self, results: Any, sample: Frame, future: Floats) -> tuple[Floats, Callable[[], Floats]]:
        smoothed = self.filtered(results, sample)
        steps = len(future)
        path = np.asarray(smoothed.forecast(steps))

        def covariance() -> Floats:
            # The effect of a small error at each step. That is exact for additive models, and first-order for others.
            size = 1e-4 * np.sqrt(smoothed.mse)
            errors = np.hstack([np.zeros((steps, 1)), size * np.eye(steps)])
            paths = np.asarray(smoothed.simulate(steps, "end", steps + 1, errors)).reshape(steps, -1)
            effects = (paths[:, 1:] - paths[:, :1]) / size
            return (smoothed.mse * effects @ effects.T)[:, None, :, None]

        return path[:, None], covariance


def _for_arima(options: dict[str, Any]) -> dict[str, Any]:
    """ARIMA takes an optimiser's options in a dict, and its starting values beside that."""
    start: dict[str, Any] = {
        name: options.pop(name) for name in ("start_params", "includes_fixed") if name in options
    }
    return {"method_kwargs": options, **start}


def _has_time_trend(model: Any, kind: str) -> bool:
    if kind not in ("ARIMA", "SARIMAX", "VARMAX"):
        return False
    return "t" in model.trend if isinstance(model.trend, str) else np.size(model.trend) > 1


def _accepts(function: Callable[..., Any], *names: str) -> bool:
    parameters = inspect.signature(function).parameters
    return any(p.kind == p.VAR_KEYWORD for p in parameters.values()) or all(
        name in parameters for name in names
    )


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return (
        value is None or np.isscalar(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biuf")
    )


# Reading back the arguments that a statsmodels likelihood model was made with, and fitted with.


_ETS = "error", "trend", "damped_trend", "seasonal", "seasonal_periods", "initialization_method", "bounds"
# What an optimiser records besides its options: things that leave the estimates as they are, or are read apart.
_NOT_OPTIONS = (
    "optimizer",
    "start_params",
    "full_output",
    "disp",
    "fargs",
    "callback",
    "retall",
    "extra_fit_funcs",
    "skip_hessian",
)


def constructor_arguments(model: Any, kind: str) -> dict[str, Any]:
    if kind == "ETSModel":
        found = {name: getattr(model, name, None) for name in _ETS}
        if model.initialization_method == "known":
            known = "initial_level", "initial_trend", "initial_seasonal"
            found |= {name: getattr(model, name, None) for name in known}
        # The model adds its defaults to the bounds, even for parameters that it does not have.
        found["bounds"] = {
            name: ends for name, ends in (model.bounds or {}).items() if name in model.param_names
        }
        return found | {"seasonal_periods": model.seasonal_periods if model.seasonal else None}
    # statsmodels has no public way to these. It is the hook that its own clone() and its subclasses use.
    found = dict(model._get_init_kwds())
    found |= {"k_endog_monthly": model.k_endog_M} if kind == "DynamicFactorMQ" else {}
    return {
        name: value for name, value in found.items() if name not in ("initialization", "inversion_method")
    }


def lost_by_clone(model: Any, kind: str, results: Any) -> dict[str, Any]:
    """The arguments that statsmodels' own clone() forgets, where they are not the defaults."""
    found: dict[str, Any] = {}
    if getattr(model, "use_exact_diffuse", False):
        found["use_exact_diffuse"] = True
    if kind in ("ARIMA", "VARMAX"):
        offset = model._spec_arima.trend_offset if kind == "ARIMA" else model.trend_offset
        if offset != 1:
            found["trend_offset"] = offset
    if kind == "UnobservedComponents" and model.cycle:
        with np.errstate(divide="ignore"):
            periods = 2 * np.pi / np.array(model.cycle_frequency_bound[::-1], float)
        if not np.allclose(periods, _usual_cycle(model)):
            found["cycle_period_bounds"] = periods.tolist()
    # After append or apply, the scales were learnt from another sample, and a refit must learn its own.
    if kind == "DynamicFactorMQ" and model.standardize and (results is None or was_estimated(results)):
        data = np.asarray(model.data.orig_endog, float)
        scales = standardisation(model)
        own = (
            np.nanmean(data, axis=0),
            np.nanstd(data, axis=0, ddof=int(hasattr(model.data.orig_endog, "iloc"))),
        )
        if not np.allclose((np.array(scales) - own) / own[1], 0):
            found["standardize"] = scales
    return found


def _usual_cycle(model: Any) -> tuple[float, float]:
    plain = UnobservedComponents(model.data.orig_endog, "llevel", cycle=True)
    low, high = plain.cycle_frequency_bound
    return 2 * np.pi / high, 2 * np.pi / low if low else np.inf


def standardisation(model: Any) -> tuple[Any, Any]:
    """The means and standard deviations by which a ``DynamicFactorMQ`` scales its data."""
    return np.asarray(model._endog_mean, float), np.asarray(model._endog_std, float)


def was_estimated(results: Any) -> bool:
    """Whether results came from ``fit``, and not from given parameters, ``append``, ``apply`` or ``extend``."""
    return hasattr(results, "mle_settings") or hasattr(results, "fit_details")


def optimiser_arguments(results: Any, kind: str) -> dict[str, Any]:
    """Those of ``fit`` that an optimiser recorded. Beyond the method and ``maxiter``, defaults are left out."""
    given = results.mle_settings
    model = results.model
    found = {name: value for name, value in given.items() if name not in _NOT_OPTIONS}
    if kind == "ETSModel":
        return {name: value for name, value in found.items() if name not in ("bounds", "approx_grad")}
    flags = given["fargs"][0]
    method = given["optimizer"]
    usual_score = None if method == "lbfgs" else "approx"
    if flags["score_method"] != usual_score:
        found["optim_score"] = flags["score_method"]
    elif method == "lbfgs":
        usual = {"approx_grad": True, "epsilon": 1e-5}
        found = {name: value for name, value in found.items() if name not in usual or value != usual[name]}
    if not flags["approx_complex_step"]:
        found["optim_complex_step"] = False
    if "hessian_method" in flags:
        found["optim_hessian"] = flags["hessian_method"]
    return {"method": method, **found, **_optimiser_start(results, model, given["start_params"])}


def _optimiser_start(results: Any, model: Any, free: Any) -> dict[str, Any]:
    """The user's starting values. The optimiser records those of the free parameters, on its own scale."""
    fixed = fixed_parameters(results)
    is_free = np.array([name not in fixed for name in model.param_names])
    with caught_warnings():
        usual = np.array(model.start_params, float)
        usual[~is_free] = np.asarray(results.params)[~is_free]
        start = np.array(model.untransform_params(usual), float)
    if np.allclose(start[is_free], free, rtol=1e-9, atol=0, equal_nan=True):
        return {}
    start[is_free] = free
    values = np.asarray(model.transform_params(start)).tolist()
    return {"start_params": values, **({"includes_fixed": True} if fixed else {})}


def em_arguments(results: Any) -> dict[str, Any]:
    """Those of ``DynamicFactorMQ.fit``. It records two, and the path of its iterations shows the others."""
    given = results.mle_settings
    path = results.mle_retvals
    found = {"maxiter": given["maxiter"], "tolerance": given["tolerance"]}
    if len(path.params) < 2:
        return found | _em_start(results)
    if len(path.inits) == 1:
        found["em_initialization"] = False
    falls = -np.diff(path.llf[:-1])
    if (falls > 1e-4).any():
        found["llf_decrease_action"] = "warn"
    return found | _em_start(results)


def _em_start(results: Any) -> dict[str, Any]:
    start = results.mle_retvals.params[0]
    # EM starts again from its latest estimates if they turn out not to be stationary. Those are not the user's.
    restarted = np.any(results.filter_results.initial_diffuse_state_cov)
    with caught_warnings():
        usual = restarted or np.allclose(start, results.model.start_params, rtol=1e-9, atol=0)
    return {} if usual else {"start_params": start.tolist()}


def fixed_parameters(results: Any) -> dict[str, float]:
    params = dict(zip(results.model.param_names, np.asarray(results.params).tolist(), strict=False))
    return {name: params[name] for name in getattr(results, "fixed_params", ())}
