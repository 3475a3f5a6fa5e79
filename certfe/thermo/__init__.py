"""Drives the searches for energies, expectation values, responses and marginals. Their inequalities are in `bounds`."""

from certfe.thermo.atlas import Atlas
from certfe.thermo.observer import Observer, observer
from certfe.thermo.statements import QUANTITIES

__all__ = ["QUANTITIES", "Atlas", "Observer", "observer"]
