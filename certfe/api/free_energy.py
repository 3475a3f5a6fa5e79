"""The free energy, the paper's r_L and its tail, and checking a certificate."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from certfe.api.arguments import beta_from, bytes_from, seconds_from, width_from
from certfe.api.calls import checking
from certfe.api.keeping import CertificateFile
from certfe.balls import Enclosure
from certfe.balls.numbers import whole_number
from certfe.bounds import truncation
from certfe.budget import limited_to
from certfe.certificate.marginal import MarginalCertificate, read_any_certificate
from certfe.chains.grouping import tightest
from certfe.errors import WidthNotReached
from certfe.files import PathLike
from certfe.formats.hamiltonians.load import as_chain
from certfe.planner import Planner, Result
from certfe.planner import radius as transfer
from certfe.planner.result import DEFAULT_SECONDS, DEFAULT_WIDTH
from certfe.thermo.marginals import MarginalResult


def free_energy(
    chain: Any,
    beta: Any = None,
    width: Any = None,
    *,
    temperature: Any = None,
    method: str = "auto",
    window: Any = None,
    time_limit: Any = None,
    memory_limit: Any = None,
    certificate: PathLike | None = None,
) -> Result:
    """A proved interval for the free energy per site of the infinite chain.

    Without `width` it aims for 1e-10 and returns what it reaches. With one it raises `WidthNotReached` if it falls
    short. `time_limit` is in seconds, 60 unless set or `window` is given; `memory_limit` is in GB.
    The file `certificate` is kept up to date, and a later call goes on from it.

    >>> from certfe import models
    >>> free_energy(models.heisenberg(), 1, width=1e-6).digits[:8]
    '-0.79538'
    """
    beta, width = beta_from(beta, temperature), width_from(width)
    size = None if window is None else whole_number(window, "the window", 2)
    seconds = seconds_from(time_limit, DEFAULT_SECONDS if size is None else math.inf)
    aim, file = width or DEFAULT_WIDTH, CertificateFile(certificate, seconds)
    with limited_to(seconds):
        planner = Planner(tightest(as_chain(chain)).grouped(), beta, method, memory=bytes_from(memory_limit))
        return file.prove(planner, aim, width, partial(planner.use_size, size, aim) if size else None)


def radius(
    chain: Any,
    beta: Any = None,
    window: Any = None,
    digits: Any = 15,
    *,
    temperature: Any = None,
    time_limit: Any = None,
    memory_limit: Any = None,
    certificate: PathLike | None = None,
) -> Result:
    """The spectral radius r_L of the paper's map for the term as it is given, to `digits` significant digits.

    There is no time limit unless one is set. The size is fixed, so a limit that is met raises `BadInput`.
    """
    beta, window = beta_from(beta, temperature), whole_number(window, "the window", 2)
    file = CertificateFile(certificate, DEFAULT_SECONDS)
    try:
        with limited_to(seconds_from(time_limit, math.inf)):
            result = transfer.radius(as_chain(chain), beta, window, whole_number(digits, "digits", 1))
        return file.saved(result)
    except WidthNotReached as stopped:
        stopped.enclosure = file.saved(stopped.enclosure)
        raise


def tail(chain: Any, beta: Any = None, window: Any = None, *, temperature: Any = None) -> truncation.Tail:
    """The proved bound on |log r_L - p|, where p = -βf for a cell."""
    return truncation.tail(as_chain(chain), beta_from(beta, temperature), whole_number(window, "the window", 2, 10**6))


def true_error(
    chain: Any,
    beta: Any = None,
    window: Any = None,
    width: Any = None,
    *,
    temperature: Any = None,
    time_limit: Any = None,
) -> Enclosure:
    """A proved interval for log r_L - p itself. `width` and `time_limit` go to the free energy that it needs."""
    chain, beta, window = as_chain(chain), beta_from(beta, temperature), whole_number(window, "the window", 2)
    transfer.require_feasible(chain, beta, window, 40)
    with limited_to(seconds_from(time_limit)):
        enclosure = Planner(chain, beta).refine(width_from(width) or DEFAULT_WIDTH / 100)
    return transfer.true_error(chain, beta, window, enclosure)


def verify(path: PathLike, *, time_limit: Any = None, memory_limit: Any = None) -> Result | MarginalResult:
    """Prove a certificate's claim again, with no search, and return it.

    Raises `NotProved` if the witnesses do not support the claim, and `BadInput` if the file is not a certificate or
    cannot be checked within the limits. `time_limit` is 600 s unless set; `memory_limit` is in GB.
    """
    with checking(path, time_limit):
        certificate = read_any_certificate(path)
        certificate.verify()
    if isinstance(certificate, MarginalCertificate):
        return MarginalResult.claimed_by(certificate)
    return Result(certificate.claim.lower, certificate.claim.upper, certificate)
