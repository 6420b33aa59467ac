"""``load``, and the table from the name that a file stores to its reader."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from econboost._stored import Damaged, Refused
from econboost.core.results import FORMAT, Results
from econboost.inference import projection
from econboost.inference.projection import LocalProjectionResults
from econboost.models import auto
from econboost.models.adapters import entry
from econboost.models.auto import AutoBoostResults
from econboost.models.boost import models
from econboost.models.boost.results import BoostResults
from econboost.models.panel import model, nowcast
from econboost.models.pool import CombinationResults
from econboost.models.var import boosted, shocks
from econboost.models.var.boosted_results import BoostVARResults
from econboost.rivals import base, combination
from econboost.rivals.base import RivalResults
from econboost.storage import archive, migrations

Loaded: TypeAlias = (
    BoostResults
    | BoostVARResults
    | RivalResults
    | AutoBoostResults
    | CombinationResults
    | LocalProjectionResults
    | shocks.Responses
    | Results
)

# These names never change, though the classes may move.
_READERS: dict[str, Callable[[dict[str, Any], Mapping[str, Any]], Any]] = {
    **dict.fromkeys(models.KINDS, models.restore),
    "BoostVARResults": boosted.restore,
    "AutoVARResults": model.restore,
    "NowcastResults": nowcast.restore_nowcast,
    "RivalResults": base.restore,
    "CombinationResults": lambda record, env: combination.restore(record, partial(_restore, env=env)),
    "AutoBoostResults": auto.restore,
    "LocalProjectionResults": projection.restore,
    "Responses": lambda record, env: shocks.restore(record, partial(_restore, env=env)),
    "Results": entry.restore,
}


def _restore(record: dict[str, Any], env: Mapping[str, Any]) -> Results:
    if record["kind"] not in _READERS:
        raise Refused(
            f"The file holds {record['kind']!r} results, which come from a newer econboost. Upgrade econboost."
        )
    return _READERS[record["kind"]](record, env)


def load(path: str | os.PathLike[str], env: Mapping[str, object] | None = None) -> Loaded:
    """Read results written by ``save``, of this release or any earlier one.

    A formula is code, so only the built-in terms, patsy's, NumPy's element-wise functions and what ``env``
    holds will run. Anything else is refused by name. So is a file whose parts do not fit together.

    Parameters
    ----------
    path : str or os.PathLike
        The file.
    env : dict, optional
        Your own functions and objects that the model uses, by name. To allow a method such as ``x.diff()``,
        pass ``{"diff": True}``.

    Returns
    -------
    Results
        Of the class that was saved, or the econboost class that it extends.

    Examples
    --------
    >>> eb.BoostAR(data["realgdp"], 4).fit(stop=20).save("gdp.ebz")
    >>> eb.load("gdp.ebz").mstop
    20
    """
    record, version, _ = archive.read(path, FORMAT)
    try:
        with np.errstate(all="ignore"):
            given = dict(env or {})
            migrations.migrate(record, version, given)
            return _restore(record, given)
    except Refused:
        raise
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        NameError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        cause = error if isinstance(error, ValueError) else repr(error)
        remedy = "Restore it from a copy, or save again."
        if env:
            remedy += " If it is sound, the functions in env are not those that it was fitted with."
        raise Damaged(
            f"{os.fspath(path)!r} is damaged: its parts do not fit together ({cause}). {remedy}"
        ) from error
