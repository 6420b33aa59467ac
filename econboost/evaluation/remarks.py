"""Notes and warnings that many responses have alike, each said once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from econboost._checks import listing, warn
from econboost._notes import framed
from econboost._process import caught_warnings

_Result = TypeVar("_Result")


def said_once(remarks: Mapping[str, Iterable[str]]) -> list[str]:
    """The remarks on each response as one list. Each names its responses, unless it is about all of them."""
    about: dict[str, list[str]] = {}
    for response, own in remarks.items():
        for remark in dict.fromkeys(own):
            about.setdefault(remark, []).append(response)
    return [
        remark if len(names) == len(remarks) else framed(remark, before=f"For {listing(names)}: ")
        for remark, names in about.items()
    ]


def for_each(responses: list[str], work: Callable[[str], _Result]) -> dict[str, _Result]:
    """``work`` for each response. Among several, errors and warnings say which they are about."""
    if len(responses) == 1:
        return {responses[0]: work(responses[0])}
    results = {}
    caught = {}
    for response in responses:
        with caught_warnings() as caught[response]:
            try:
                results[response] = work(response)
            except ValueError as error:
                raise ValueError(f"For the response {response!r}: {error}") from None
    for kind in dict.fromkeys(warning.category for own in caught.values() for warning in own):
        messages = {name: [str(w.message) for w in own if w.category is kind] for name, own in caught.items()}
        for message in said_once(messages):
            warn(message, kind)
    return results
