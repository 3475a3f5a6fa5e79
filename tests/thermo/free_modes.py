"""The thermodynamics of chains of free fermions, in floats, from their bands. No code is shared with certfe."""

import numpy as np

MOMENTA = np.exp(2j * np.pi * (np.arange(600) + 0.5) / 600)  # the trapezoidal rule converges exponentially


def hopping_modes(hops, field):
    """Of `exact_states.hopping_terms`, for a period of one or two."""
    band = np.abs(abs(hops[0]) + abs(hops[-1]) * MOMENTA)
    return np.concatenate([band, -band]) - float(field)


def ising_modes(coupling, field):
    """Of -J ZZ - g X."""
    return 2 * np.abs(float(coupling) + float(field) * MOMENTA)


def exact(modes, quantity, beta):
    """Per site. The magnetization and the susceptibility are for hopping chains."""
    beta = float(beta)
    x = beta * modes / 2
    log_z = np.logaddexp(x, -x)
    by_mode = {
        "free-energy": -log_z / beta,
        "energy": -x * np.tanh(x) / beta,
        "entropy": log_z - x * np.tanh(x),
        "heat-capacity": (x / np.cosh(x)) ** 2,
        "magnetization": -np.tanh(x) / 2,
        "susceptibility": beta / 4 / np.cosh(x) ** 2,
    }
    return float(by_mode[quantity].mean())
