"""A user's ``anchors``: where some series settle in the long run, whatever the sample says."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from econboost._checks import between, suggestion
from econboost._types import Floats
from econboost.models.panel.dynamics import Past
from econboost.models.panel.estimate import PanelEstimate
from econboost.models.panel.forms import level_patterns
from econboost.models.panel.scaling import NONE, Scaling


def read_anchors(given: Any, names: list[str], scaling: Scaling, floors: Floats) -> Floats:
    """In the units of the state, or of its change for a trending series. NaN stands for none."""
    if not isinstance(given, Mapping | pd.Series):
        raise ValueError(f"anchors must be a dict such as {{'inflation': 2}}, not {given!r}.")
    anchors = np.full(len(names), np.nan)
    for name, value in given.items():
        if str(name) not in names:
            raise ValueError(f"anchors names {name!r}, which is not a series.{suggestion(str(name), names)}")
        k = names.index(str(name))
        anchors[k] = between(f"The anchor of {name!r}", value, -NONE, NONE)
        if scaling.summed[k] and scaling.stays[k] and anchors[k]:
            raise ValueError(
                f"{name!r} was differenced too often, so it settles at zero, and any other anchor would make its sum "
                f"grow for ever. To anchor inflation, difference it once, as in transformed({{{name!r}: 5}})."
            )
        if scaling.differenced[k] and not scaling.reverts[k]:
            # No economy's prices double every period for ever, so this is a level or a percentage.
            if scaling.logged[k] and abs(anchors[k]) > np.log(2):
                raise ValueError(
                    f"{name!r} trends in logs, so its anchor is its log change in one period, and cannot be {value:g}. "
                    "For 2% a year in quarterly data, give 0.02 / 4."
                )
        elif anchors[k] < floors[k] or (scaling.logged[k] and anchors[k] <= 0):
            raise ValueError(
                f"{name!r} cannot settle at {value:g}, as it has a floor or is in logs. Give a higher anchor, or "
                f"refit with floors={{{name!r}: None}}."
            )
        elif scaling.logged[k]:
            anchors[k] = np.log(anchors[k])
    return anchors


def anchored(path: Floats, past: Past, anchors: Floats, estimate: PanelEstimate) -> Floats:
    """The expected ``path`` of the state, steps by series, drawn toward the anchors as fast as a centre drifts.

    A series keeps its seasons, and the others follow as their equations say.
    """
    scaling = estimate.scaling
    trends = scaling.differenced & ~scaling.reverts
    steps = np.arange(len(path))
    patterns = scaling.centres - scaling.centres.mean(axis=0)
    patterns = np.where(scaling.reverts, level_patterns(patterns), patterns)
    settled = anchors + patterns[(past.time + steps) % len(patterns)]
    free = np.where(trends, np.diff(path, axis=0, prepend=past.state), path)
    moves = np.nan_to_num(settled - free) * (1 - scaling.decay ** (steps[:, None] + 1))
    moves = np.where(trends, moves.cumsum(axis=0), moves)
    return path + estimate.process.responses(moves[:, None], held=~np.isnan(anchors))[:, 0]
