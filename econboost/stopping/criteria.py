"""Information criteria on AutoReg's scale, for one step or a whole path."""

from __future__ import annotations

from typing import Any

import numpy as np

PLAIN = ("aic", "aicc", "bic", "hqic")
CRITERIA = (*PLAIN, "aic_adj", "bic_adj")


def gaussian_llf(variance: Any, rows: float) -> Any:
    """The concentrated log-likelihood; infinite for a perfect fit."""
    with np.errstate(divide="ignore"):
        return -rows / 2 * (np.log(2 * np.pi * variance) + 1)


def price(name: str, rows: float) -> float:
    """What aic, bic or hqic charges for one parameter."""
    if name == "hqic":
        return 2 * float(np.log(np.log(max(rows, 2))))
    return float(np.log(rows)) if name.startswith("bic") else 2.0


def factor_price(name: str, width: Any) -> Any:
    """Bai and Ng's A_N / N for a factor estimated from ``width`` columns; 0 for an observed series."""
    n = np.maximum(width, 1)
    return np.where(np.asarray(width) > 0, (np.log(n) if name.startswith("bic") else 2) / n, 0.0)


def criterion(name: str, llf: Any, parameters: Any, rows: float) -> Any:
    """``parameters`` includes the error variance, if there is one. The factor penalty is the caller's."""
    if name != "aicc":
        return -2 * llf + price(name, rows) * parameters
    spare = rows - parameters - 1
    return np.where(spare > 0, -2 * llf + 2 * parameters * rows / np.where(spare > 0, spare, 1), np.inf)
