"""Proved marginals: whole from the baths, and entry by entry where those prove too little."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction

from certfe.bounds.marginal import MAX_ENTRYWISE_STATES, Marginal, within
from certfe.bounds.state import MAX_CELL_STATES, Region
from certfe.budget import limited_to, seconds_left, unlimited, usable_memory
from certfe.certificate.marginal import MarginalCertificate
from certfe.chains.charges import conserved_charges
from certfe.errors import BadInput
from certfe.files import PathLike
from certfe.planner.result import USABLE_SHARE
from certfe.thermo.entrywise import EdgeWindows, Entries, Slopes
from certfe.thermo.rows import Rows

NO_CERTIFICATE = "a certificate needs the baths, and they did not prove this marginal"
_BEYOND_SLOPES = Fraction(1, 10**7)  # baths that get this far leave nothing for slopes to gain
_SECONDS_PER_ENTRY = 2e-5, 1.5e-4  # to set up and print a marginal: for each entry, and each that is not zero


@dataclass(frozen=True, repr=False)
class MarginalResult(Marginal):
    """A `Marginal` that knows the proof of its `trace_norm_error`, if it has one."""

    certificate: MarginalCertificate | None = field(default=None, compare=False)
    saved: bool = False  # whether it went to the file that was asked for
    notes: tuple[str, ...] = ()  # on what that file held

    @staticmethod
    def claimed_by(certificate: MarginalCertificate) -> MarginalResult:
        """With no symmetry, since the certificate states none."""
        region, ball, size = certificate.region, certificate.claim, certificate.region.size
        zero = ball.entry(0, 0, True)  # shared by the many entries whose centre is 0
        real, imaginary = (
            tuple(tuple(ball.entry(i, j, k) if ball.part(i, j, k) else zero for j in range(size)) for i in range(size))
            for k in (False, True)
        )
        return MarginalResult(region.parities, region.sites, real, imaginary, "", ball, certificate)

    def save_certificate(self, path: PathLike) -> None:
        if self.certificate is None:
            raise BadInput(NO_CERTIFICATE)
        self.certificate.write(path)


class MarginalPlanner:
    """Holds all that is proved of one marginal so far."""

    def __init__(self, region: Region, memory: float | None = None) -> None:
        if region.size > MAX_CELL_STATES:
            raise BadInput(
                f"a proved marginal has at most {MAX_CELL_STATES} states, but {len(region.sites)} sites of this chain "
                "have more; larger ones can be estimated"
            )
        self.region, self.memory = region, memory or usable_memory()
        self.is_small = region.size <= MAX_ENTRYWISE_STATES
        self._overhead = 0 if self.is_small else _overhead_seconds(region)
        if self._overhead > max(seconds_left(), 0):
            raise BadInput(f"a marginal of {region.size} states needs a time limit of over {self._overhead:.1f} s")
        self.entries, self.rows = Entries(region), Rows(region, self.memory)
        self.entrywise: Slopes | EdgeWindows | None = None

    def refine(self, width: Fraction, certified: bool = False) -> None:
        """Work until every entry is this narrow, time is up, or nothing more can be gained. Ctrl-C passes through."""
        aim = width * USABLE_SHARE
        if not self.entries.width and not certified:
            return  # symmetry says it all
        with limited_to(seconds_left() - self._overhead / 2):  # the other half went into finding the unknowns
            self.rows.refine(aim, 0.5 if self.is_small else 1)
            self._learn_from_rows()
            if not (self.is_small or self.rows.applies):
                raise BadInput(f"no row for these sites fits, though they can be estimated. {self.rows.obstacle}")
            if self.is_small and self.entries.width > (aim if self.region.edge else max(aim, _BEYOND_SLOPES)):
                self._refine_entrywise(width)

    def _refine_entrywise(self, width: Fraction) -> None:
        try:
            self.entrywise = (EdgeWindows if self.region.edge else Slopes)(self.entries, self.memory)
        except BadInput as error:
            if self.rows.certificate:
                return
            raise BadInput(f"{error}. {self.rows.obstacle}") from None
        self.entrywise.refine(width)

    def _learn_from_rows(self) -> None:
        if certificate := self.rows.certificate:
            self.entries.learn({at: within(certificate.claim, x) for at, x in enumerate(self.entries.unknowns)})

    def result(self, width: Fraction) -> MarginalResult:
        certificate, entries = self.rows.certificate, self.entries
        with unlimited():
            self._learn_from_rows()
            if self.entrywise:
                self.entrywise.collect()
        printed = zip(entries.unknowns, (x.as_printed() for x in entries.values), strict=True)
        plain = Marginal.of(self.region.chain, self.region.sites, printed, certificate.claim if certificate else None)
        found = MarginalResult(**vars(plain), certificate=certificate)
        if found.width <= width:
            return found
        reasons = [self.rows.obstacle, *([self.entrywise.shortfall()] if self.entrywise else [])]
        return replace(found, shortfall=" ".join(reasons))


def _overhead_seconds(region: Region) -> float:
    chain, sizes = region.chain, [region.size]
    if chain.group == 1 and not chain.uncertainty:
        sizes = (conserved_charges(chain.terms, chain.dim) ** len(region.sites)).sector_sizes()
    parts = 1 if all(x.is_real for x in chain.terms) and not chain.uncertainty else 2
    return _SECONDS_PER_ENTRY[0] * region.size**2 + _SECONDS_PER_ENTRY[1] * parts * sum(n * n for n in sizes)
