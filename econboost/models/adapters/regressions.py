"""statsmodels' least-squares models: AutoReg, ARDL, VAR, and the searches for their lags."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.tsa.ar_model import AutoReg, AutoRegResults, AutoRegResultsWrapper, ar_select_order
from statsmodels.tsa.ardl import ARDL, UECM, ardl_select_order
from statsmodels.tsa.ardl.model import ARDLResults, ARDLResultsWrapper
from statsmodels.tsa.arima_process import arma2ma
from statsmodels.tsa.vector_ar import var_model

from econboost import _stored
from econboost._types import Floats
from econboost.data.frames import Frame
from econboost.data.tables import as_table, is_labelled
from econboost.models.adapters.peers import Peer, columns, moving_average_covariance, table_of


def _rebuilt(template: Any, base: type, *args: Any, **settings: Any) -> Any:
    """A model of the template's class on other data. A subclass keeps its own attributes and methods."""
    if template is None or type(template) in (base, UECM):
        return base(*args, **settings)
    model = copy.copy(template)
    base.__init__(model, *args, **settings)  # type: ignore[misc]
    return model


def _series(sample: Frame, name: str, settings: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The response and the settings for a sample. A deterministic process needs the dates."""
    if settings.get("deterministic") is None:
        return sample.numbers(name), dict(settings)
    return sample.series(name), {**settings, "deterministic": settings["deterministic"].apply(sample.index)}


@dataclass(eq=False)
class AutoRegPeer(Peer):
    """With a ``search``, the arguments of ``ar_select_order``, each fit chooses its lags."""

    names: list[str]
    exog: list[str]
    settings: dict[str, Any]
    search: dict[str, Any] | None = None
    template: Any = None

    label: ClassVar[str] = "AutoReg"

    @classmethod
    def of(cls, model: Any, search: dict[str, Any] | None = None) -> tuple[AutoRegPeer, Frame]:
        frame, names, exog = table_of(model, model.data.orig_endog, model.data.orig_exog)
        return cls(names, exog, _settings(model), search, model), frame

    def model(self, sample: Frame, **changes: Any) -> Any:
        endog, settings = _series(sample, self.names[0], self.settings | changes)
        return _rebuilt(self.template, AutoReg, endog, exog=columns(sample, self.exog), **settings)

    def chosen(self, results: Any) -> dict[str, Any]:
        """The settings that a search found."""
        return {"lags": results.model.ar_lags, "hold_back": results.model.hold_back}

    def fit(self, sample: Frame) -> Any:
        if self.search is None:
            return self.model(sample).fit()
        settings = {name: self.settings[name] for name in ("trend", "seasonal", "period")}
        return ar_select_order(
            sample.numbers(self.names[0]), exog=columns(sample, self.exog), **settings, **self.search
        ).model.fit()

    def _on(self, results: Any, sample: Frame) -> Any:
        model = results.model
        if model is self.template:  # the user's own, which may have dates that statsmodels cannot continue
            return self.model(sample)
        same = np.array_equal(model.endog, sample.numbers(self.names[0])) and not self.exog
        return model if same else self.model(sample, **self.chosen(results))

    def adopt(self, sample: Frame, results: Any) -> Any:
        # An error-correction model's parameters are those of its ARDL, written in another way.
        return self.fit(sample) if isinstance(results.model, UECM) else results

    def restore(self, sample: Frame, record: dict[str, Any]) -> Any:
        results = self.fit(sample)
        params = _stored.floats(record["params"], "the parameters", len(results.params))
        if np.allclose(params, results.params, rtol=1e-9, atol=0):
            return results
        # They were estimated on another sample, and the file does not hold their covariance.
        unknown = np.full((len(params), len(params)), np.nan)
        if isinstance(results.model, ARDL):
            return ARDLResultsWrapper(ARDLResults(results.model, params, unknown))
        return AutoRegResultsWrapper(AutoRegResults(results.model, params, unknown))

    def future(self, future: Floats) -> dict[str, Any]:
        return {"exog_oos": future if self.exog else None}

    def forecast(self, results: Any, sample: Frame, future: Floats) -> tuple[Floats, Callable[[], Floats]]:
        model = self._on(results, sample)
        steps = len(future)
        params = np.asarray(results.params)
        path = model.predict(params, len(sample), len(sample) + steps - 1, **self.future(future))

        def covariance() -> Floats:
            lags = model.ar_lags or []
            polynomial = np.zeros(max(model.ar_lags or [0]) + 1)
            at = [model.exog_names.index(f"{model.endog_names}.L{lag}") for lag in lags]
            polynomial[0] = 1
            polynomial[lags] = -params[at]
            return moving_average_covariance(
                arma2ma(polynomial, [1], steps)[:, None, None], np.array([[results.sigma2]])
            )

        return np.asarray(path)[:, None], covariance

    def predictions(self, results: Any, sample: Frame) -> Floats:
        found = np.asarray(self._on(results, sample).predict(np.asarray(results.params)))
        return np.append(np.full(len(sample) - len(found), np.nan), found)[:, None]

    def record(self) -> dict[str, Any]:
        settings = {
            key: str(value) if key == "deterministic" else value for key, value in self.settings.items()
        }
        return {
            "class": self.label,
            "settings": settings,
            **({} if self.search is None else {"search": self.search}),
        }

    def check_storable(self, sample: Frame, results: Any) -> None:
        plain = replace(self, template=None)
        if self.settings["deterministic"] is not None or not np.allclose(
            plain.fit(sample).params, self.fit(sample).params
        ):
            raise ValueError(
                f"A file cannot hold this {self.label}, which has deterministic= or a fit of its own. Pickle the "
                "results."
            )


def _settings(model: Any) -> dict[str, Any]:
    names = "trend", "seasonal", "hold_back", "period", "deterministic"
    return {"lags": model.ar_lags, **{name: getattr(model, name) for name in names}}


@dataclass(eq=False)
class ARDLPeer(AutoRegPeer):
    """Its settings have the ``order`` of each distributed lag by name. The rest of ``exog`` is ``fixed``."""

    label = "ARDL"

    @classmethod
    def of(cls, model: Any, search: dict[str, Any] | None = None) -> tuple[AutoRegPeer, Frame]:
        given = model.data.orig_exog
        fixed = model.data.orig_fixed
        parts = [] if given is None else [as_table(given).reset_index(drop=True)]
        labels = (
            {}
            if given is None
            else dict(
                zip(
                    parts[0].columns if is_labelled(given) else range(parts[0].shape[1]),
                    map(str, parts[0]),
                    strict=True,
                )
            )
        )
        if fixed is not None:
            parts.append(
                as_table(fixed)
                .reset_index(drop=True)
                .rename(columns=lambda name: name if is_labelled(fixed) else f"fixed {name}")
            )
        frame, names, exog = table_of(
            model, model.data.orig_endog, pd.concat(parts, axis=1) if parts else None
        )

        def by_name(orders: Mapping[Any, Any]) -> dict[str, Any]:
            return {name: orders.get(key, orders.get(str(key))) for key, name in labels.items()}

        if search is not None:
            search = {**search, "maxorder": by_name(search["maxorder"])}
        order = {name: lags and [int(lag) for lag in lags] for name, lags in by_name(model.dl_lags).items()}
        return cls(names, exog, {**_settings(model), "order": order}, search, model), frame

    @property
    def _fixed(self) -> list[str]:
        return [name for name in self.exog if name not in self.settings["order"]]

    def first_lags(self) -> dict[str, float]:
        orders = self.settings["order"]
        nearest = {
            name: float(self.search["causal"] if self.search else min(lags or [1]))
            for name, lags in orders.items()
        }
        return super().first_lags() | nearest

    def _data(self, sample: Frame) -> dict[str, Any]:
        return {"exog": columns(sample, list(self.settings["order"])), "fixed": columns(sample, self._fixed)}

    def model(self, sample: Frame, **changes: Any) -> Any:
        endog, settings = _series(sample, self.names[0], self.settings | changes)
        settings["order"] = dict(enumerate(settings["order"].values())) or 0
        return _rebuilt(self.template, ARDL, endog, **self._data(sample), **settings)

    def chosen(self, results: Any) -> dict[str, Any]:
        order = {name: results.model.dl_lags.get(k) for k, name in enumerate(self.settings["order"])}
        return {**super().chosen(results), "order": order}

    def fit(self, sample: Frame) -> Any:
        if self.search is None:
            return self.model(sample).fit()
        kept = {name: self.settings[name] for name in ("trend", "seasonal", "period", "deterministic")}
        endog, settings = _series(sample, self.names[0], kept | self.search)
        settings["maxorder"] = dict(enumerate(settings["maxorder"].values()))
        return ardl_select_order(endog, **self._data(sample), **settings).model.fit()

    def future(self, future: Floats) -> dict[str, Any]:
        lagged = len(self.settings["order"])
        return {
            "exog_oos": future[:, :lagged] if lagged else None,
            "fixed_oos": future[:, lagged:] if self._fixed else None,
        }


def search_of(name: str, selection: Any) -> dict[str, Any]:
    """The arguments of the search that gave this result, as far as its tables and its choice show them."""
    search: dict[str, Any]
    model = selection.model
    tables = {ic: getattr(selection, ic) for ic in ("aic", "bic", "hqic")}

    def lags(order: Any) -> list[int]:
        return [int(lag) for lag in order] if isinstance(order, tuple) else list(range(1, (order or 0) + 1))

    if isinstance(model, ARDL):
        tried = list(tables["aic"])
        glob = any(isinstance(order, tuple) for own, others in tried for order in (own, *others.values()))
        orders = {
            key: [k for _, others in tried if others[key] is not None for k in np.atleast_1d(others[key])]
            for key in tried[0][1]
        }
        causal = all(0 not in found for found in orders.values())
        search = {
            "maxorder": {key: int(max(found, default=0)) for key, found in orders.items()},
            "causal": causal,
            "glob": glob,
        }
        search["maxlag"] = max(lag for own, _ in tried for lag in [0, *lags(own)])

        def is_chosen(own: Any, others: Mapping[Any, Any]) -> bool:
            named = {
                key: lags(order) if glob else list(range(causal, order + 1))
                for key, order in others.items()
                if order is not None
            }
            return lags(own) == list(model.ar_lags or []) and named == {
                key: list(v) for key, v in model.dl_lags.items()
            }

        criteria = [ic for ic, table in tables.items() if is_chosen(*table.iloc[0])]
        deepest = max(
            [0, *(model.ar_lags or []), *(lag for order in model.dl_lags.values() for lag in order)]
        )
    else:
        search = {"maxlag": max(lag for order in tables["aic"] for lag in [0, *lags(order)])}
        search["glob"] = len(tables["aic"]) > search["maxlag"] + 1
        criteria = [
            ic for ic, table in tables.items() if lags(next(iter(table))) == list(model.ar_lags or [])
        ]
        # Its private list of all orders is sorted by the criterion that was asked for, which settles a tie.
        ranked = [order for order, _ in vars(selection).get("_ics", ())]
        criteria = [ic for ic in criteria if not ranked or list(tables[ic]) == ranked]
        deepest = max(model.ar_lags or [0])
    if len(criteria) != 1:
        raise ValueError(
            f"{name!r} does not record its criterion, and {' and '.join(criteria) or 'others'} would make the same "
            "choice, so its lags cannot be chosen again at each origin. Write the search as a function for "
            "Custom; or use rivals.OLS with fixed(lags(y, p), ic=...); or, to keep the lags of the whole sample, "
            "pass its .model."
        )
    return {**search, "ic": criteria[0], "hold_back": model.hold_back if model.hold_back > deepest else None}


@dataclass(eq=False)
class VARPeer(Peer):
    names: list[str]
    exog: list[str]
    settings: dict[str, Any]
    template: Any = None

    def fit(self, sample: Frame) -> Any:
        model = _rebuilt(
            self.template, var_model.VAR, columns(sample, self.names), columns(sample, self.exog)
        )
        return model.fit(**self.settings)

    def _known(self, results: Any, first: int, exog: Floats) -> Floats:
        """What trends and regressors add. The results' own forecast would count the trend from their sample's end."""
        known = np.hstack(
            [np.vander(first + 1.0 + np.arange(len(exog)), results.k_trend, increasing=True), exog]
        )
        return known @ np.asarray(results.params)[: known.shape[1]]

    def forecast(self, results: Any, sample: Frame, future: Floats) -> tuple[Floats, Callable[[], Floats]]:
        path = self._known(results, len(sample), future)
        steps = len(future)
        q = len(self.names)
        coefs = results.coefs if results.k_ar else np.zeros((1, q, q))
        path = var_model.forecast(columns(sample, self.names), coefs, np.eye(q), steps, path)
        return path, lambda: moving_average_covariance(
            var_model.ma_rep(coefs, steps - 1), np.asarray(results.sigma_u)
        )

    def predictions(self, results: Any, sample: Frame) -> Floats:
        y = columns(sample, self.names)
        found = self._known(results, 0, sample.matrix(self.exog).T)
        for lag, matrix in enumerate(results.coefs, 1):
            found[lag:] += y[:-lag] @ matrix.T
        found[: results.k_ar] = np.nan
        return found

    def record(self) -> dict[str, Any]:
        return {"class": "VAR", "settings": self.settings}

    def check_storable(self, sample: Frame, results: Any) -> None:
        if not np.allclose(replace(self, template=None).fit(sample).params, results.params):
            raise ValueError("A file cannot hold this VAR, which has a fit of its own. Pickle the results.")
