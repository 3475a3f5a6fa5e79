"""Proved intervals for the free energy of infinite quantum spin chains."""
