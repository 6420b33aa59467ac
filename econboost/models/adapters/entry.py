"""Telling what a user handed in as a forecaster, and restoring statsmodels' models from a file."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, cast

from econboost import _stored
from econboost.core.model import Model
from econboost.core.results import Forecaster, Results, with_stored_data
from econboost.data.frames import Frame
from econboost.models.adapters.peers import Adapted, FittedPeer, Peer, table_of
from econboost.models.custom import restore_custom
from econboost.storage import records

# Estimates may have been applied to fewer rows than their order.
_SHORT_ORDER = 60


def entered(name: str, given: object) -> tuple[Forecaster, Results | None]:
    """A forecaster that can be fitted again, for any model or results; and the results if they are ours."""
    if isinstance(given, Model | Results):
        return Forecaster.of(given), given if isinstance(given, Results) else None
    peer, frame = _peer_of(name, given)
    if peer.obstacle:
        raise ValueError(peer.obstacle)
    return Forecaster(Adapted._made(peer, frame)), None


def as_it_is(name: str, given: Any) -> tuple[Forecaster, Results | None]:
    """A forecaster, and results with the given estimates if there are any, whoever made them."""
    if isinstance(given, Model | Results) or hasattr(given, "fit") or not hasattr(given, "params"):
        return entered(name, given)
    model = Adapted._made(*_peer_of(name, given))
    results = _holding(model, model._peer.adopt(model._sample, given))
    return Forecaster.of(results), results


def _holding(model: Adapted, estimates: Any) -> Results:
    return Results(FittedPeer(model, estimates))


def on_common_dates(
    forecasters: list[Forecaster], response: object = None, start: object = None
) -> list[Forecaster]:
    """Models of months and quarters become quarterly, if another model is, or if ``start`` is a quarter."""
    models = [forecaster.model for forecaster in forecasters]
    quarterly = [model for model in models if model._frame.timeline.season == 4]
    monthly = [model for model in models if model._frame.timeline.season == 12 and isinstance(model, Adapted)]
    if not monthly or not (quarterly or re.fullmatch(r"\d{4}-?Q[1-4]", str(start).upper())):
        return forecasters
    from econboost.models.adapters import mixed

    def converted(forecaster: Forecaster) -> Forecaster:
        own = mixed.quarterly_series(forecaster.model) if forecaster.model in monthly else []
        if not own or (response is not None and str(response) not in own):
            return forecaster
        wanted = [str(response), *(name for model in quarterly for name in model._responses()), own[0]]
        return forecaster.on(mixed.by_quarter(forecaster.model, next(name for name in wanted if name in own)))

    return [converted(forecaster) for forecaster in forecasters]


def carried_over(results: Results | None, forecaster: Forecaster) -> Results | None:
    """A member's results, for the forecaster that `on_common_dates` made of it."""
    fitted = None if results is None else results._fitted
    if isinstance(fitted, FittedPeer) and isinstance(forecaster.model, Adapted):
        return results if fitted.model is forecaster.model else _holding(forecaster.model, fitted.results)
    return results


def _peer_of(name: str, given: Any) -> tuple[Peer, Frame]:
    # statsmodels' time-series models take a second to import.
    from statsmodels.tsa.api import ARDL, VAR, AutoReg, ETSModel
    from statsmodels.tsa.ar_model import AROrderSelectionResults
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    from econboost.models.adapters import regressions, statespace

    model = given if hasattr(given, "fit") else getattr(given, "model", None)
    if isinstance(model, AutoReg):
        search = regressions.search_of(name, given) if isinstance(given, AROrderSelectionResults) else None
        return (regressions.ARDLPeer if isinstance(model, ARDL) else regressions.AutoRegPeer).of(
            model, search
        )
    if isinstance(model, VAR):
        frame, names, exog = table_of(model, model.data.orig_endog, model.data.orig_exog)
        settings = {} if given is model else {"maxlags": given.k_ar, "trend": given.trend}
        return regressions.VARPeer(names, exog, settings, model), frame
    if isinstance(model, MLEModel | ETSModel):
        return statespace.LikelihoodPeer.of(name, model, None if given is model else given)
    raise TypeError(
        f"{name!r} is a {type(given).__name__}, which is not a forecaster. Pass a model or results of econboost; "
        "statsmodels' AutoReg, ARDL, VAR, ETSModel or a state-space model such as ARIMA; or Custom(function, "
        "data, response)."
    )


def restore(record: dict[str, Any], env: Mapping[str, Any]) -> Results:
    """A combination's member from what `save` wrote."""
    stored = record["model"]
    fit = record["fit"]
    frame = records.restore_frame(stored["data"])
    if "function" in stored:
        return with_stored_data(restore_custom(stored, frame, env), record)
    from econboost.models.adapters import mixed, regressions, statespace

    kind = stored["class"]
    settings = stored["settings"]
    known = stored.get("known", {})
    among = {*frame.row, *known}
    names, exog = (_stored.strings(fit[part], "a member's columns", among) for part in ("names", "exog"))
    _check_sizes([settings, stored.get("search"), known], max(len(frame), len(frame.names), _SHORT_ORDER))
    peer: Peer
    if kind in ("AutoReg", "ARDL"):
        family = regressions.ARDLPeer if kind == "ARDL" else regressions.AutoRegPeer
        peer = family(names, exog, {**settings, "deterministic": None}, stored.get("search"))
    elif kind == "VAR":
        peer = regressions.VARPeer(names, exog, settings)
    else:
        _stored.expect(kind in statespace.KINDS and isinstance(stored["fitting"], dict), "a member's class")
        likelihood = statespace.ETSPeer if kind == "ETSModel" else statespace.LikelihoodPeer
        peer = likelihood(names, exog, kind, settings, stored["fitting"], stored["fixed"])
        peer.from_first_row = _stored.flag(stored.get("from_first_row", False), "a member's sample")
    model = Adapted._made(peer, frame)
    if known:
        _stored.expect(kind == "DynamicFactorMQ" and list(known) == names[: len(known)], "the monthly series")
        model = mixed.AdaptedByQuarter._made(
            mixed.QuarterlyPeer(cast(statespace.LikelihoodPeer, peer), known), frame
        )
    return with_stored_data(_holding(model, model._peer.restore(model._sample, fit)), record)


def _check_sizes(value: Any, rows: int) -> None:
    """statsmodels allocates whatever an order asks for, so none may be much larger than the data."""
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            if not str(name).startswith(("initial", "trend_offset", "bounds", "cycle_period", "standardize")):
                _check_sizes(item, rows)
    elif isinstance(value, int | float):
        _stored.expect(abs(value) <= rows, "a member's settings")
