"""The hypotheses under which a fitted site can be made exact (ends.md, Lemma 6)."""

from collections import defaultdict
from typing import Any

from flint import fmpz_mat

from .errors import require
from .exact import Exact
from .groups import NO_GROUP
from .stored import Dyadic


def check_no_group(split: dict[str, Any]) -> None:
    require(split["group"] == NO_GROUP and not split["flip"], "an exact split allows no symmetry group and no flip")


def is_invertible(x: Dyadic) -> bool:
    """A + iB is invertible just if the real matrix [[A, −B], [B, A]] is."""
    n = x.shape[0]
    doubled = fmpz_mat(2 * n, 2 * n)
    for (i, j), value in x.real.items():
        doubled[i, j] = doubled[n + i, n + j] = value
    for (i, j), value in x.imaginary.items():
        doubled[i, n + j], doubled[n + i, j] = -value, value
    return doubled.rank() == 2 * n


def column_grades(frame: Dyadic, grades: list[int]) -> list[int]:
    """γ, the grade that the frame gives to each basis state of a cell."""
    require(frame.shape == (len(grades), len(grades)) and is_invertible(frame), "a graded frame must be invertible")
    met = defaultdict(set)
    for (i, j), value in (*frame.real.items(), *frame.imaginary.items()):
        if value:
            met[j].add(grades[i])
    require(all(len(found) == 1 for found in met.values()), "a column of the frame mixes states of several grades")
    return [met[j].pop() for j in range(len(grades))]


def check_grades_are_kept(split: dict[str, Any], terms: list[Exact], uncertain: bool) -> None:
    """Each term acts on two cells. A twist that one of them broke would hide levels from the rings."""
    if not any(split["grades"]):
        return
    require(not uncertain, "a chain with an uncertainty allows only the grade 0")
    gamma = column_grades(split["frame"], split["grades"])
    sums = [first ^ second for first in gamma for second in gamma]
    kept = all(sums[i] == sums[j] for term in terms for i, j, _ in term.entries)
    require(kept, "the chain or the operator does not keep the grades of the split")
