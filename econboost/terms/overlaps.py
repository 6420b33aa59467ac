"""What a user should hear when one column is in several terms, and one of those undoes another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from econboost._checks import listing
from econboost._notes import Note
from econboost._types import Ints
from econboost.terms.learners import PLAIN, FixedRole, OffsetRole, Role, SplineRole, StumpsRole


def refuse_conflicting_signs(offered: Ints, key: Ints, roles: list[Role], names: list[str]) -> None:
    """One coefficient cannot have both signs, and a first stage keeps none."""
    first_terms: dict[tuple[int, bool], str] = {}
    for j in offered.tolist():
        role = roles[j]
        if not (role.sign or isinstance(role, FixedRole)):
            continue
        term = replace(PLAIN, sign=role.sign).term if role.sign else "fixed"
        first = first_terms.setdefault((key[j], role.is_own_column), term)
        if first != term:
            raise ValueError(
                f"{names[j]} is in both {first}() and {term}(). Leave it out of one of them, as with "
                "panel(exclude=...)."
            )


def overlaps(offered: Ints, chosen: Ints, key: Ints, roles: list[Role], names: list[str]) -> list[str]:
    """``chosen`` are the ``offered`` columns that enter. Copies of one column have the same ``key``."""
    return _undone_signs(chosen, key, roles, names) + _unused_settings(offered, chosen, roles, names)


def _undone_signs(chosen: Ints, key: Ints, roles: list[Role], names: list[str]) -> list[str]:
    fitted = [j for j in chosen.tolist() if not isinstance(roles[j], OffsetRole)]
    signs = {key[j]: roles[j].sign for j in fitted if roles[j].sign}
    undone = [names[j] for j in fitted if signs.get(key[j], roles[j].sign) != roles[j].sign]
    if not undone:
        return []
    return [
        Note(
            f"The sign on {listing(dict.fromkeys(undone))} binds only its own term. "
            "The same column enters another term without that sign, so its whole effect may go either way.",
            "To prevent that, leave it out of the other term.",
        )
    ]


def _unused_settings(offered: Ints, chosen: Ints, roles: list[Role], names: list[str]) -> list[str]:
    """For a curve with settings of its own, all of whose columns another such curve has taken."""
    in_use = {replace(role, sign=0) for role in {roles[j] for j in chosen.tolist()}}
    lost: dict[Role, list[str]] = {}
    for j in np.setdiff1d(offered, chosen).tolist():
        if isinstance(roles[j], SplineRole | StumpsRole) and replace(roles[j], sign=0) not in in_use:
            lost.setdefault(roles[j], []).append(names[j])
    return [
        Note(
            f"The settings of one {role.kind}() term are not used, as {listing(own)} is in another {role.kind}() term, "
            "which has a sign or comes first.",
            "Put the term whose settings you want first, or leave one out.",
        )
        for role, own in lost.items()
    ]
