"""How many bits to use, from a witness's advice."""

from typing import Any

from flint import ctx


def bits(advice: int, effort: int) -> int:
    return effort * (max(advice, 64) + 64)


def ring_bits(witness: dict[str, Any]) -> int:
    """The rings of the baths route follow their own advice, and gain what a second attempt adds to the rows."""
    return max(64, witness["ring_precision"] + 20 + ctx.prec - bits(witness["precision"], 1))
