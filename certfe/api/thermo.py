"""Energies, expectation values and responses."""

from __future__ import annotations

import os
import re
from fractions import Fraction
from typing import Any

from certfe.api.arguments import beta_from, bytes_from, seconds_from, width_from
from certfe.api.keeping import CertificateFile
from certfe.balls.enclosure import exact_text
from certfe.balls.numbers import exact_real
from certfe.budget import limited_to
from certfe.chains import Chain
from certfe.chains.operators import Observable
from certfe.errors import BadInput, unknown
from certfe.files import PathLike
from certfe.formats.hamiltonians.load import as_chain, as_observable
from certfe.planner import Result
from certfe.thermo import QUANTITIES, observer

DEFAULT_WIDTH = Fraction(1, 10**5)
_COARSER = {"heat-capacity": Fraction(1, 1000), "susceptibility": Fraction(1, 1000), "ground-energy": Fraction(1, 100)}


def observe(
    chain: Any,
    quantity: Any,
    beta: Any = None,
    width: Any = None,
    *,
    temperature: Any = None,
    step: Any = None,
    time_limit: Any = None,
    memory_limit: Any = None,
    certificate: PathLike | None = None,
) -> Result:
    """A proved interval for a quantity per site of the infinite chain.

    `quantity` is "energy", "entropy", "magnetization", "density", "heat-capacity", "susceptibility", "ground-energy"
    (with no β), or an operator: a matrix, an expression or a file. The two responses are means over the temperatures or
    fields within `step` of the given ones; `step` is a twentieth of the temperature unless set. With `step=0` they are
    the values at the point, and `NotProved` is raised if no zero-free disc can be proved there.

    Without `width` it aims for 1e-5 (1e-3 for a mean, 1e-2 for the ground energy) and returns what it reaches.
    The other arguments are those of `free_energy`.

    >>> from certfe import models
    >>> observe(models.heisenberg(), "energy", 1).digits[:7]
    '-0.2046'
    """
    chain, width = as_chain(chain), width_from(width)
    beta = None if beta is None and temperature is None else beta_from(beta, temperature)
    if step is not None and (step := exact_real(step, "the step")) < 0:
        raise BadInput(f"the step must be positive, or 0 for the value at the point, but is {exact_text(step)}")
    file = CertificateFile(certificate, seconds := seconds_from(time_limit))
    with limited_to(seconds):
        wanted = _quantity_from(quantity, chain)
        aim = width or (_COARSER.get(wanted, DEFAULT_WIDTH) if isinstance(wanted, str) and step != 0 else DEFAULT_WIDTH)
        worker = observer(chain, wanted, beta, step=step, memory=bytes_from(memory_limit))
        return file.prove(worker, aim, width)


def _quantity_from(quantity: Any, chain: Chain) -> str | Observable:
    if not isinstance(quantity, str):
        return as_observable(quantity, chain)
    name = re.sub(r"[_ ]", "-", quantity.strip().lower()).replace("isation", "ization")
    if name in QUANTITIES:
        return name
    try:
        return as_observable(quantity.strip(), chain)
    except BadInput as error:
        if (
            "unknown name" in str(error)
            and re.fullmatch(r"[A-Za-z][a-z_-]{3,}", quantity.strip())
            and not os.path.isfile(quantity)
        ):
            raise unknown("quantity", quantity, QUANTITIES) from None
        raise
