"""Drives the searches for energies, expectation values, responses and marginals. Their inequalities are in `bounds`."""

from certfe.thermo.observer import QUANTITIES, Observer, observer

__all__ = ["QUANTITIES", "Observer", "observer"]
