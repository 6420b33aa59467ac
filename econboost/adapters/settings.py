"""Reading back the arguments that a statsmodels likelihood model was made with, and fitted with."""

from __future__ import annotations

from typing import Any

import numpy as np
from statsmodels.tsa.api import UnobservedComponents

from econboost._process import caught_warnings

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
