"""Marginals, proved or estimated, and folding."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from certfe.api.arguments import beta_from, bytes_from, seconds_from, width_from
from certfe.api.keeping import CertificateFile
from certfe.balls.enclosure import exact_text
from certfe.balls.numbers import whole_number
from certfe.bounds.state import Region
from certfe.budget import limited_to
from certfe.certificate.marginal import FURTHEST_SITE
from certfe.chains import Chain, folding
from certfe.errors import BadInput, Interrupted, WidthNotReached
from certfe.files import PathLike
from certfe.formats.hamiltonians.load import as_chain
from certfe.thermo.estimates import EstimatedMarginal, estimated_marginal
from certfe.thermo.marginals import NO_CERTIFICATE, MarginalPlanner, MarginalResult

DEFAULT_WIDTH = Fraction(1, 10**4)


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
    certificate: PathLike | None = None,
) -> MarginalResult:
    """The proved density matrix of the sites 0 … `sites` - 1, of a list of `sites`, or of the sites 0 and `distance`.

    With `edge` the chain is half-infinite and starts at site 0. `width` is that of each entry, and the aim for the
    trace norm; without it the aim is 1e-4. `WidthNotReached` carries the best marginal as its `enclosure`. It is also
    raised if a `certificate` is asked for and the marginal has none.

    >>> from certfe import models
    >>> marginal(models.xy(), 1, 2).mutual_information(0, 1).digits[:4]
    '0.05'
    """
    chain, beta, width = as_chain(chain), beta_from(beta, temperature), width_from(width)
    aim, region = width or DEFAULT_WIDTH, Region(chain, beta, _sites_from(sites, distance), bool(edge))
    file, interrupted = CertificateFile(certificate, seconds := seconds_from(time_limit)), False
    with limited_to(seconds):
        planner = MarginalPlanner(region, bytes_from(memory_limit))
        if certificate is not None:
            planner.rows.after_check = file.save_progress
        try:
            if earlier := file.marginal(region):
                planner.rows.resume(earlier)
            planner.refine(aim, certified=certificate is not None)
        except KeyboardInterrupt:
            interrupted = True
    found, unsaved = planner.result(aim), ""
    if certificate is not None:
        found, unsaved = _saved(found, file, planner.rows.obstacle)
    if interrupted:
        raise Interrupted(f"interrupted; the best proved is {found}. {unsaved}".strip(), found)
    if width and found.width > width:
        message = f"the width {exact_text(width)} was not reached; the best proved is {found}. {found.shortfall}"
        raise WidthNotReached(message, found)
    if unsaved:
        raise WidthNotReached(f"the best proved is {found}. {found.shortfall}", found)
    return found


def _saved(found: MarginalResult, file: CertificateFile, obstacle: str) -> tuple[MarginalResult, str]:
    """The marginal with notes on what became of the file, and the reason if nothing was written."""
    if not (new := found.certificate):
        reason = f"{NO_CERTIFICATE}. {'' if found.shortfall else obstacle}"
    else:
        try:
            return replace(found, notes=tuple(file.save(new)), saved=True), ""
        except BadInput as error:
            reason = f"{error}."
    unsaved = f"No certificate was written: {reason}".strip()
    return replace(found, shortfall=f"{found.shortfall} {unsaved}".strip()), unsaved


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
    window = None if window is None else whole_number(window, "the window", 2, FURTHEST_SITE)
    return estimated_marginal(as_chain(chain), beta_from(beta, temperature), _sites_from(sites, distance), edge, window)


def fold(chain: Any) -> Chain:
    """The chain whose half-infinite form is the given two-sided chain: its site k holds the cells -1 - k and k."""
    return folding.fold(as_chain(chain))


def _sites_from(sites: Any, distance: Any) -> tuple[int, ...]:
    if distance is not None:
        if sites is not None and str(sites).strip() != "2":
            raise BadInput("a distance is between two sites, so the number of sites must be 2 or left out")
        return 0, whole_number(distance, "the distance", 1, FURTHEST_SITE)
    if sites is None:
        raise BadInput("give the sites, or a distance")
    if isinstance(sites, str) or not isinstance(sites, Iterable):
        return tuple(range(whole_number(sites, "the number of sites", 1, FURTHEST_SITE)))
    listed = [whole_number(site, "a site", 0, FURTHEST_SITE) for site in sites]
    if not listed or listed != sorted(set(listed)):
        raise BadInput("list one site or more, in rising order, each once")
    return tuple(listed)
