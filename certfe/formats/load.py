"""A public import path for `certfe.load_chain`."""

from certfe.formats.hamiltonians.load import load_chain

__all__ = ["load_chain"]
