"""Hamiltonians and observables: expressions, model files and other libraries' operators."""
