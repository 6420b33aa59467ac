"""``save`` and ``load``."""

from __future__ import annotations

import importlib
import os
from collections.abc import Mapping
from typing import Any

from econboost.storage import archive

FORMAT = "econboost results"
VERSION = 1

# What a file may ask for, by the name that it stores. These names never change, though the classes may move.
_KINDS = {
    "BoostResults": "econboost.models.boost_results",
    "BoostARResults": "econboost.models.boost_results",
    "BoostVARResults": "econboost.models.var.results",
    "RivalResults": "econboost.rivals.results",
    "CombinationResults": "econboost.rivals.combination",
    "AutoBoostResults": "econboost.auto",
}


class Saveable:
    """A subclass supplies `_record` and the class method ``_restore(record, env)``, and joins `_KINDS`."""

    def _record(self) -> dict[str, Any]:
        raise NotImplementedError

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write these results, with their data, to a file that `econboost.load` reads.

        The format is versioned, holds only arrays and JSON, and is written atomically.
        """
        archive.write(path, FORMAT, VERSION, results_record(self))


def results_record(results: Saveable) -> dict[str, Any]:
    kind = next(cls.__name__ for cls in type(results).__mro__ if cls.__name__ in _KINDS)
    return {"kind": kind, **results._record()}


def restore_results(record: dict[str, Any], env: Mapping[str, Any]) -> Any:
    kind = record["kind"]
    if kind not in _KINDS:
        raise ValueError(
            f"The file holds {kind!r} results, which come from a newer econboost. Upgrade econboost."
        )
    return getattr(importlib.import_module(_KINDS[kind]), kind)._restore(record, env)


def load(path: str | os.PathLike[str], env: Mapping[str, Any] | None = None) -> Any:
    """Read results written by ``save``.

    A formula is code, so only the built-in terms, patsy's, NumPy's element-wise functions and what ``env``
    holds will run. Anything else is refused by name.

    Parameters
    ----------
    path : str or os.PathLike
        The file.
    env : dict, optional
        Your own functions and objects that the formula uses, by name. To allow a method such as
        ``x.diff()``, pass ``{"diff": True}``.
    """
    record = archive.read(path, FORMAT, VERSION)
    try:
        return restore_results(record, dict(env or {}))
    except (KeyError, IndexError, TypeError) as error:
        raise ValueError(
            f"{os.fspath(path)!r} is damaged: its parts do not fit together ({error!r})."
        ) from error
