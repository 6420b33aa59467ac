"""statsmodels' results of ``t_test``, with our p-values and intervals."""

from __future__ import annotations

import numpy as np
from statsmodels.stats.contrast import ContrastResults

from econboost._types import Floats
from econboost.inference.wild import Margins


class Contrasts(ContrastResults):
    def __init__(self, margins: Margins, values: Floats, df: int, use_t: bool) -> None:
        t = margins.tvalues(values)
        statistic = {"t": t} if use_t else {"statistic": t, "distribution": "norm"}
        super().__init__(effect=margins.estimates, sd=margins.errors, df_denom=df, **statistic)
        self.pvalue = np.squeeze(margins.pvalues(values))
        self._margins = margins

    def conf_int(self, alpha: float = 0.05) -> Floats:
        return self._margins.bounds(alpha)
