"""The notes of a summary: a fact, which a paper prints, and apart from it any advice to the programmer."""

from __future__ import annotations

from collections.abc import Sequence


class Note(str):
    """A string that reads as a fact and then its advice, and remembers the fact. A plain string is all fact.

    ``text`` replaces that reading where the two cannot simply follow one another. Formatting or adding to a note
    gives a plain string, so use `framed` and `joined`.
    """

    fact: str

    def __new__(cls, fact: str = "", advice: str = "", *, text: str | None = None) -> Note:
        note = super().__new__(cls, text or f"{fact} {advice}".strip())
        note.fact = fact_of(fact)
        return note


def fact_of(note: str) -> str:
    """What a paper prints of a note, which may be nothing."""
    return note.fact if isinstance(note, Note) else note


def framed(note: str, before: str = "", after: str = "") -> Note:
    """A note between words that say whom it concerns. With no fact, a paper prints none of them."""
    fact = fact_of(note)
    return Note(before + fact + after if fact else "", text=before + note + after)


def joined(notes: Sequence[str]) -> Note:
    """Several notes as one."""
    facts = [fact for fact in map(fact_of, notes) if fact]
    return Note(" ".join(facts), text=" ".join(notes))
