"""What a solver's results claim."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

Setting = tuple[tuple[str, Fraction], ...]


@dataclass(frozen=True)
class Claim:
    """One value of a table. If `problem` is not empty, it says why the numbers here cannot be used.

    `doubt` says why the table may mean something else than was read. Such a value is never called wrong.
    """

    line: int
    quantity: str  # a name, or an operator as `<text>`
    problem: str = ""
    beta: Fraction = Fraction(0)
    rounded_from: tuple[Fraction, Fraction] = (Fraction(0), Fraction(0))  # the β that would be printed alike
    value: Fraction = Fraction(0)
    unit: Fraction = Fraction(0)  # the value's last printed place
    error: Fraction | None = None
    at: str = ""
    text: str = ""
    file: str = ""
    column: str = ""
    setting: Setting = ()  # the model's parameters that the row sets
    scale: Fraction = Fraction(1)  # the value is this multiple of the quantity
    sites: int = 0  # the length of the solver's chain, if it is stated
    looks_rounded: bool = False
    doubt: str = ""
    of_pauli: int = 0  # the multiple of the quantity that it is if it is of Z, where it may be


@dataclass(frozen=True)
class Results:
    claims: tuple[Claim, ...]
    notes: tuple[str, ...]
