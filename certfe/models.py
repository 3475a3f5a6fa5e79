"""The named chains. `certfe models` lists their formulas and parameters."""

from certfe.chains.models import heisenberg, hubbard, ising, j1j2, xxz, xy

__all__ = ["heisenberg", "hubbard", "ising", "j1j2", "xxz", "xy"]
