"""The search for the mirror route: the mirror form, the baths and the ring (notes/mirror.md)."""

from certfe.search.mirror.ladder import MirrorLadder

__all__ = ["MirrorLadder"]
