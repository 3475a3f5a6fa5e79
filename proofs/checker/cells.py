"""The cells that hold the sites of a marginal (states.md, section 1), and the trace down to those sites."""

import math
from itertools import product
from typing import NamedTuple

from .exact import Chain
from .matrices import Matrix


class Cells(NamedTuple):
    chain: Chain  # turned by the offset
    length: int  # s, the number of cells
    parities: list[list[int]]  # of the states of each of the user's sites in these cells
    kept: list[int]  # the places of the marginal's sites among those

    def sites(self) -> int:
        """c, the number of the chain's sites in a cell."""
        return self.chain.cell("baths")

    def dim(self) -> int:
        return self.chain.dim ** self.sites()

    def label(self, state: tuple[int, ...]) -> tuple[int, tuple[int, ...], int]:
        """a, t and σ(a, t) of marginals.md, Lemma 1a. The sites before the first kept one give no sign."""
        index, others, sign, odd_gaps = 0, [], 1, 0
        for place, (parities, k) in enumerate(zip(self.parities, state, strict=True)):
            if place in self.kept:
                index, sign = index * len(parities) + k, sign * (-1) ** (parities[k] * odd_gaps)
            else:
                others.append(k)
                odd_gaps += parities[k] * (place > self.kept[0])
        return index, tuple(others), sign

    def traced(self, x: Matrix) -> Matrix:
        """The partial trace of states.md, Lemma 6."""
        labels = [self.label(state) for state in product(*(range(len(site)) for site in self.parities))]
        pairs = ((labels[i], labels[j], value) for i, j, value in x.items())
        items = ((a, b, value * (first * second)) for (a, t, first), (b, u, second), value in pairs if t == u)
        return Matrix(math.prod(len(self.parities[place]) for place in self.kept), items)


def find_cells(chain: Chain, parities: list[list[int]], sites: list[int], edge: bool, offset: int) -> Cells:
    turned, group = Chain(chain.dim, chain.terms[offset:] + chain.terms[:offset]), len(parities)
    start = 0 if edge else sites[0] - (sites[0] - offset * group) % (len(chain.terms) * group)
    count = (sites[-1] - start) // (turned.cell("baths") * group) + 1
    return Cells(turned, count, parities * (count * turned.cell("baths")), [site - start for site in sites])
