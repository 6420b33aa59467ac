"""What an information criterion charges for a coefficient."""

from __future__ import annotations

from typing import Any

import numpy as np


def price(name: str, rows: float) -> float:
    """What aic, bic or hqic charges for one parameter."""
    if name == "hqic":
        return 2 * float(np.log(np.log(max(rows, 2))))
    return float(np.log(rows)) if name.startswith("bic") else 2.0


def factor_price(name: str, width: Any) -> Any:
    """Bai and Ng's A_N / N for a factor estimated from ``width`` columns; 0 for an observed series."""
    n = np.maximum(width, 1)
    return np.where(np.asarray(width) > 0, (np.log(n) if name.startswith("bic") else 2) / n, 0.0)
