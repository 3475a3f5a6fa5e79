"""The search for the two-bath route: the split of the term, the two baths and the rings (notes/baths.md)."""

from certfe.search.baths.ladder import TwoBathLadder

LADDER = TwoBathLadder

__all__ = ["LADDER", "TwoBathLadder"]
