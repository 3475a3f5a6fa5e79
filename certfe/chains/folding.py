"""The two-sided chain as a half-infinite one (proofs/marginals.md, Lemma "folding")."""

from __future__ import annotations

from dataclasses import replace

from certfe.chains.chain import MAX_TERM_SIZE, Chain
from certfe.chains.kinds import merged
from certfe.chains.sites import placed
from certfe.errors import BadInput

_SPINS = "The fermions were folded as their Jordan–Wigner spins, and a marginal is the state of those."


def fold(chain: Chain) -> Chain:
    """The chain whose site k = 0, 1, … is the pair of cells (-1 - k, k) of this one, in that order.

    The bond across the fold telescopes, so that only the first site keeps it.
    """
    chain.require_exact("the folded chain")
    dim = chain.dim**chain.cell
    if dim**4 > MAX_TERM_SIZE:
        raise BadInput(f"only cells of up to {round(MAX_TERM_SIZE**0.25)} states can be folded, and these have {dim}")
    up, down, next_up, next_down = range(4)
    bonds = ((next_up, up), (down, next_down), (up, down), (next_up, next_down))
    leftward, rightward, across, next_across = (placed(chain.term, dim, bond, 4) for bond in bonds)
    site, notes = merged(chain.sites * 2 * chain.cell), chain.notes
    if any(site.parity):  # folding reorders the modes with no signs
        site, notes = replace(site, parity=(0,) * site.dim), (*notes, _SPINS)
    description = f"folded in two, with {2 * chain.cell * chain.group} sites to a site, from {chain}"
    term = leftward + rightward + across - next_across
    return Chain(dim**2, (term,), description=description, notes=notes, declared=(site,))
