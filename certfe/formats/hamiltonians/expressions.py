"""The chain or the observable that an expression stands for."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from certfe.chains import Chain
from certfe.chains.kinds import Site
from certfe.chains.operators import Observable
from certfe.errors import BadInput
from certfe.formats.hamiltonians import assembly
from certfe.formats.hamiltonians.polynomials import Polynomial, shifted
from certfe.formats.hamiltonians.reader import Reader
from certfe.formats.hamiltonians.site_choice import Choice
from certfe.formats.hamiltonians.words import Factor, legs_of

REPEATS = "Some products differ only by a shift along the chain. The expression is summed over all sites, so they add."


def expression_chain(
    texts: Sequence[str], parameters: Mapping[str, Any], choices: Sequence[Choice] = (), least_span: int = 2
) -> Chain:
    """The chain with one expression for each site, or each rung, of its unit cell. A semicolon starts the next one."""
    reader = Reader(parameters)
    factors = _factors(reader, texts)
    reader.legs = legs_of(x.leg for x in factors if x.leg)
    reader.sites = _sites(factors, reader.legs, choices or [Choice()])
    parts = [(text, part) for text in texts for part in range(len(reader.parts(text)))]
    period = math.lcm(len(parts), 1 + any(map(reader.alternates, texts)))
    terms = [reader.read(*parts[k % len(parts)], position=k) for k in range(period)]
    reader.require_all_used()
    chain = assembly.chain_of(terms, reader.sites, legs=reader.legs, least_span=least_span)
    notes = (REPEATS,) * _repeats(terms, len(reader.legs) or 1)
    return replace(chain, description=chain.description + reader.values_used(), notes=chain.notes + notes)


def _factors(reader: Reader, texts: Sequence[str]) -> list[Factor]:
    factors = [factor for text in texts for factor in reader.factors(text)]
    if {"i", "j"} <= {x.letter for x in factors}:
        raise BadInput("sites are counted from both i and j: use one of them, as in S_i.S_{i+1} for neighbours")
    return factors


def _sites(factors: Sequence[Factor], legs: Sequence[str], choices: Sequence[Choice]) -> list[Site]:
    if not legs:
        return [choice.site({x.name for x in factors}) for choice in choices]
    if len(choices) not in (1, len(legs)):
        raise BadInput(f"{len(choices)} kinds of site are given for {len(legs)} legs")
    return [choices[k % len(choices)].site({x.name for x in factors if x.leg == leg}) for k, leg in enumerate(legs)]


def _repeats(terms: Sequence[Polynomial], legs: int) -> bool:
    shapes = [
        ((start * legs + p.factors[0][0]) % (len(terms) * legs), shifted(p.factors, -p.factors[0][0]), p.constants)
        for start, term in enumerate(terms)
        for p in term
        if p.factors
    ]
    return len(set(shapes)) < len(shapes)


def expression_observable(text: str, parameters: Mapping[str, Any], chain: Chain) -> Observable:
    reader = Reader(parameters)
    factors, alternates, reader.sites = _factors(reader, [text]), reader.alternates(text), chain.sites
    if any(x.leg for x in factors):
        cell = len(assembly.shortest_cell(chain.sites))
        reader.legs = chain.legs or (legs_of(str(cell)) if cell > 1 else ())
        if not reader.legs:
            raise BadInput("this chain has no legs: count its sites along the chain, as in Sz(0) Sz(2)")
    terms = [reader.read_one(text, position) for position in range(1 + alternates)]
    reader.require_all_used()
    if len(chain.legs) > 1 and not reader.legs and (alternates or any(site for p in terms[0] for site, _ in p.factors)):
        first, second = chain.legs[:2]
        raise BadInput(f"this chain has legs, so name them, as in Sz_{{i,{first}}} Sz_{{i+1,{second}}}")
    return assembly.observable_of(terms, chain, legs=reader.legs)
