"""The search for the mirror route: the mirror form, the baths and the ring (notes/baths.md)."""

from certfe.search.mirror.ladder import MirrorLadder

LADDER = MirrorLadder

__all__ = ["LADDER", "MirrorLadder"]
