"""Energies, expectation values, responses and marginals."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from certfe.api.arguments import beta_from, bytes_from, seconds_from, width_from
from certfe.api.keeping import CertificateFile
from certfe.balls.enclosure import exact_text
from certfe.balls.numbers import positive, whole_number
from certfe.bounds.marginal import Marginal
from certfe.budget import limited_to
from certfe.chains import Chain, folding
from certfe.chains.operators import Observable
from certfe.errors import BadInput, Interrupted, WidthNotReached, unknown
from certfe.files import PathLike
from certfe.formats.hamiltonians.load import as_chain, as_observable
from certfe.planner import Result
from certfe.thermo import QUANTITIES, observer
from certfe.thermo.estimates import EstimatedMarginal, estimated_marginal
from certfe.thermo.marginals import BulkPlanner, EdgePlanner

DEFAULT_WIDTH = Fraction(1, 10**5)
_MARGINAL_WIDTH, _FURTHEST_SITE = Fraction(1, 10**4), 64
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

    `quantity` is "energy", "entropy", "magnetization", "heat-capacity", "susceptibility", "ground-energy" (with no β),
    or an operator: a matrix, an expression or a file. The two responses are means over the temperatures or
    fields within `step` of the given ones; `step` is a twentieth of the temperature unless set.

    Without `width` it aims for 1e-5 (1e-3 for a response, 1e-2 for the ground energy) and returns what it reaches.
    The other arguments are those of `free_energy`.

    >>> from certfe import models
    >>> observe(models.heisenberg(), "energy", 1).digits[:7]
    '-0.2046'
    """
    chain, width = as_chain(chain), width_from(width)
    beta = None if beta is None and temperature is None else beta_from(beta, temperature)
    step = None if step is None else positive(step, "the step")
    file = CertificateFile(certificate, seconds := seconds_from(time_limit))
    with limited_to(seconds):
        wanted = _quantity_from(quantity, chain)
        aim = width or (_COARSER.get(wanted, DEFAULT_WIDTH) if isinstance(wanted, str) else DEFAULT_WIDTH)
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


def marginal(
    chain: Any,
    beta: Any = None,
    sites: Any = None,
    width: Any = None,
    *,
    temperature: Any = None,
    distance: Any = None,
    edge: bool = False,
    time_limit: Any = None,
    memory_limit: Any = None,
) -> Marginal:
    """The proved density matrix of the sites 0 … `sites` - 1, of a list of `sites`, or of the sites 0 and `distance`.

    With `edge` the chain is half-infinite and starts at site 0. `width` is that of each entry; without it the aim is
    1e-4. `WidthNotReached` carries the best marginal as its `enclosure`.

    >>> from certfe import models
    >>> marginal(models.xy(), 1, 2).mutual_information(0, 1).digits[:4]
    '0.05'
    """
    chain, beta, width = as_chain(chain), beta_from(beta, temperature), width_from(width)
    aim, sites, memory = width or _MARGINAL_WIDTH, _sites_from(sites, distance), bytes_from(memory_limit)
    with limited_to(seconds_from(time_limit)):
        planner = (EdgePlanner if edge else BulkPlanner)(chain, beta, sites, memory)
        try:
            planner.refine(aim)
        except KeyboardInterrupt:
            found = planner.result(aim)
            raise Interrupted(f"interrupted; the best proved is {found}", found) from None
    found = planner.result(aim)
    if width and found.width > width:
        message = f"the width {exact_text(width)} was not reached; the best proved is {found}. {found.shortfall}"
        raise WidthNotReached(message, found)
    return found


def estimate_marginal(
    chain: Any,
    beta: Any = None,
    sites: Any = None,
    *,
    temperature: Any = None,
    distance: Any = None,
    edge: bool = False,
    window: Any = None,
) -> EstimatedMarginal:
    """Like `marginal`, for more sites and with no proof: it is read from the eigenvector of the paper's map."""
    window = None if window is None else whole_number(window, "the window", 2, _FURTHEST_SITE)
    return estimated_marginal(as_chain(chain), beta_from(beta, temperature), _sites_from(sites, distance), edge, window)


def fold(chain: Any) -> Chain:
    """The chain whose half-infinite form is the given two-sided chain: its site k holds the cells -1 - k and k."""
    return folding.fold(as_chain(chain))


def _sites_from(sites: Any, distance: Any) -> tuple[int, ...]:
    if distance is not None:
        if sites is not None and str(sites).strip() != "2":
            raise BadInput("a distance is between two sites, so the number of sites must be 2 or left out")
        return 0, whole_number(distance, "the distance", 1, _FURTHEST_SITE)
    if sites is None:
        raise BadInput("give the sites, or a distance")
    if isinstance(sites, str) or not isinstance(sites, Iterable):
        return tuple(range(whole_number(sites, "the number of sites", 1, _FURTHEST_SITE)))
    listed = [whole_number(site, "a site", 0, _FURTHEST_SITE) for site in sites]
    if not listed or listed != sorted(set(listed)):
        raise BadInput("list one site or more, in rising order, each once")
    return tuple(listed)
