"""The certificate of a marginal: a centre, a radius in the trace norm, and one witness (notes/certificates.md)."""

from __future__ import annotations

import json
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from certfe.balls.enclosure import exact_text, rounded_up
from certfe.bounds.free_energy import Evidence
from certfe.bounds.rows import MAX_STATES
from certfe.bounds.state import MAX_CELL_STATES, Cells, Region, RowBound, StateWitness, row_states
from certfe.bounds.trace_ball import TraceBall
from certfe.budget import announce
from certfe.certificate import fields
from certfe.certificate.reading import certificate_from, chain_from, read_as, record_from
from certfe.certificate.statement import FORMAT, Certificate, more_precise
from certfe.certificate.writing import as_json
from certfe.chains import Chain
from certfe.chains.kinds import Site
from certfe.errors import BadInput, NotProved
from certfe.files import PathLike, write_atomically

QUANTITY, SINCE = "marginal", 2
FURTHEST_SITE = 64
_KEYS = ("format", "version", "quantity", "beta", "sites", "edge", "parities", "chain", "claim", "witness")


@dataclass(frozen=True)
class MarginalCertificate:
    region: Region
    claim: TraceBall
    witness: StateWitness

    def verify(self) -> TraceBall:
        """The ball that is proved, which lies inside the claim. Raises `NotProved` otherwise."""
        proved = self._proved(self.witness)
        if self.claim.radius < proved.radius < 4 * self.claim.radius:
            with suppress(NotProved):  # another LAPACK rounds a little differently; more bits outweigh that
                pair = more_precise(Evidence(self.region.beta, self.witness.pair)).witness
                proved = self._proved(replace(self.witness, pair=pair))
        if not proved.radius <= self.claim.radius:
            claimed, found = exact_text(self.claim.radius), rounded_up(proved.radius)
            raise NotProved(f"the claimed trace norm {claimed} is not proved: the witness proves {found}")
        return proved

    def _proved(self, witness: StateWitness) -> TraceBall:
        announce("checking the baths and the row")
        return RowBound(self.region, witness).state().around(self.claim.centre)

    def in_words(self) -> list[str]:
        """The statement, from the data alone."""
        chain, centre = self.region.chain, self.claim.centre
        place = "the half-infinite chain that starts at site 0" if self.region.edge else "the infinite chain"
        entries = [f"C[{i}][{j}] = {text}" for i, j, text in centre.entry_texts()] if centre.size <= 16 else []
        lines = [
            f"Proved: the density matrix of the sites {', '.join(map(str, self.region.sites))} of {place} at "
            f"β = {exact_text(self.region.beta)} is within {exact_text(self.claim.radius)} of C in the trace norm.",
            f"C is the {centre.size}×{centre.size} matrix "
            + (f"with {', '.join(entries)}, all else 0." if entries else "that the file gives as its centre."),
            f"The chain has {chain.spelled_out()}.",
        ]
        if chain.group > 1:
            dims = ", ".join(str(site.dim) for site in chain.sites)
            lines.append(f"Each such site is a group of sites of dimensions {dims}; the marginal counts those.")
        if any(any(site.parity) for site in chain.sites):
            parities = "; ".join(str(list(site.parity)) for site in chain.sites)
            lines.append(f"The states of a site have the fermion parities {parities}, and strings skip other sites.")
        if chain.uncertainty:
            lines.append(f"Each term may be changed by up to {exact_text(chain.uncertainty * chain.group)} in norm.")
        return lines

    def write(self, path: PathLike) -> None:
        region, chain = self.region, self.region.chain
        document = {
            "format": FORMAT,
            "version": SINCE,
            "quantity": QUANTITY,
            "beta": as_json(region.beta),
            "sites": region.sites,
            "edge": bool(region.edge),
            "parities": chain.parities(range(chain.group)),
            "chain": {name: as_json(getattr(chain, name)) for name in ("dim", "terms", "uncertainty", "group")},
            "claim": as_json(self.claim),
            "witness": as_json(self.witness),
        }
        lines = (f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in document.items())
        write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_any_certificate(path: PathLike) -> Certificate | MarginalCertificate:
    def parse(document: dict[str, Any]) -> Certificate | MarginalCertificate:
        is_marginal = document.get("quantity") == QUANTITY and document["version"] >= SINCE
        return _marginal_certificate(document) if is_marginal else certificate_from(document)

    return read_as(path, parse)


def _marginal_certificate(document: dict[str, Any]) -> MarginalCertificate:
    version = fields.record(document, _KEYS, "the file")["version"]
    chain = _with_parities(chain_from(document["chain"], version), document["parities"])
    listed = fields.items(document["sites"], "the sites", FURTHEST_SITE + 1, 1)
    sites = tuple(fields.integer(site, "a site", 0, FURTHEST_SITE) for site in listed)
    if list(sites) != sorted(set(sites)) or type(document["edge"]) is not bool:
        raise BadInput("the sites must rise, and 'edge' must be true or false")
    region = Region(chain, fields.positive_rational(document["beta"], "beta"), sites, document["edge"])
    witness = record_from(document["witness"], StateWitness, "the witness", version)
    claim = fields.record(document["claim"], ("centre", "radius"), "the claim")
    centre, radius = fields.hermitian(claim["centre"], "the centre"), fields.rational(claim["radius"], "the radius")
    try:
        cells, ball = Cells.of(region, witness.offset), TraceBall(centre, radius)
    except NotProved as error:
        raise BadInput(str(error)) from None
    if centre.size != region.size or cells.dim**cells.count > MAX_CELL_STATES:
        raise BadInput(f"the centre must have the size of the sites, and their cells at most {MAX_CELL_STATES} states")
    if row_states(region, witness) > MAX_STATES or witness.pair.log2_states() > fields.MAX_LOG2_STATES:
        raise BadInput(f"the witness needs a space of more than 2^{fields.MAX_LOG2_STATES} states")
    return MarginalCertificate(region, ball, witness)


def _with_parities(chain: Chain, value: Any) -> Chain:
    parities = [
        tuple(fields.integer(x, "a parity", 0, 1) for x in fields.items(site, "the parities of a site", 64, 2))
        for site in fields.items(value, "the parities", chain.group, chain.group)
    ]
    if math.prod(map(len, parities)) != chain.dim:
        raise BadInput("the parities must list each state of each site of a group")
    return replace(chain, declared=tuple(Site("sites", parity, "", {}) for parity in parities))
