"""The results that solvers write."""
