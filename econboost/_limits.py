"""Limits far above real use. Past them a call is refused before it allocates."""

STEPS = 1_000_000
LAG = 10_000
NESTING = 50
TERMS = 100_000
KNOTS = 200
HORIZON = 10_000
FOLDS = 100_000
DRAWS = 1_000_000
CANDIDATES = 1_000_000
BYTES = 8 * 2**30


def check_memory(what: str, numbers: float, remedy: str) -> None:
    """Refuse an array of this many 8-byte numbers if it is over the limit."""
    if 8 * numbers > BYTES:
        raise ValueError(
            f"{what} would need {8 * numbers / 2**30:,.0f} GB of memory, above the limit of "
            f"{BYTES // 2**30} GB. {remedy}"
        )
