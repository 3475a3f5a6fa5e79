"""Exact Hamiltonians."""

from certfe.chains.chain import Chain
from certfe.chains.exact import ExactMatrix

__all__ = ["Chain", "ExactMatrix"]
