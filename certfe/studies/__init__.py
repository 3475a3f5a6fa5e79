"""Sweeps, comparison with other solvers, plots and the reference table."""
