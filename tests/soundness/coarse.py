"""Make a module's scalar arithmetic so coarse that rounding the wrong way shows."""

from types import SimpleNamespace

from flint import ctx
from mpmath import mp

from certfe.balls.numbers import exact_real


def coarsen(monkeypatch, module, bits=10):
    monkeypatch.setattr(module, "ctx", SimpleNamespace(workprec=lambda _: ctx.workprec(bits)))


def precisely(function, *arguments):
    """An mpmath function's value to 100 digits, as a Fraction."""
    with mp.workdps(100):
        return exact_real(+function(*arguments))
