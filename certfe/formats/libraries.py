"""A public import path for `certfe.from_operator` and `certfe.from_quspin`."""

from certfe.formats.hamiltonians.libraries import from_operator, from_quspin

__all__ = ["from_operator", "from_quspin"]
