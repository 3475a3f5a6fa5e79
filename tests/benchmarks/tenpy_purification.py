"""The Heisenberg energy from TeNPy's purification of the infinite chain, which gives no error bar.

The error of second-order steps in imaginary time is even in the step. So two runs, with steps in the ratio 2 : 1, are
combined by Richardson's rule. Sz is conserved, and the settings balance the errors of stepping and of truncation.
"""

import logging
import warnings

import numpy as np
from tenpy.algorithms.purification import PurificationTEBD
from tenpy.models.spins import SpinChain
from tenpy.networks.purification_mps import PurificationMPS

STEP, BOND_DIMENSION, CUTOFF = 0.05, 128, 1e-10


def _energy(beta, steps, chi, cutoff):
    model = SpinChain({"L": 2, "S": 0.5, "Jx": 1, "Jy": 1, "Jz": 1, "bc_MPS": "infinite", "conserve": "Sz"})
    state = PurificationMPS.from_infiniteT(model.lat.mps_sites(), bc="infinite")
    options = {"trunc_params": {"chi_max": chi, "svd_min": cutoff}}
    engine = PurificationTEBD(state, model, options)
    engine.calc_U(2, beta / 2 / steps, type_evo="imag")
    engine.evolve(steps, beta / 2 / steps)
    state.canonical_form()
    return float(np.mean(model.bond_energies(state)).real)


def energy(beta, step=STEP, chi=BOND_DIMENSION, cutoff=CUTOFF):
    steps = max(2, round(beta / 2 / step))
    logging.getLogger("tenpy").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        coarse, fine = (_energy(beta, count, chi, cutoff) for count in (steps, 2 * steps))
    return (4 * fine - coarse) / 3
