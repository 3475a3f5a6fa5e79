"""From the name of a quantity to the statement that is to be proved."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from certfe.balls.enclosure import exact_text
from certfe.certificate import Statement
from certfe.chains import Chain, ExactMatrix
from certfe.chains.chain import sites_of
from certfe.chains.grouping import Grouping, tightest
from certfe.chains.kinds import in_words
from certfe.chains.operators import Observable, magnetic_moment, particle_number, site_notes
from certfe.errors import BadInput, unknown

Quantity = str | ExactMatrix | Observable

QUANTITIES = ("energy", "entropy", "magnetization", "density", "heat-capacity", "susceptibility", "ground-energy")
RESPONSES = ("heat-capacity", "susceptibility")
STEP_SHARE = Fraction(1, 20)  # of the temperature: the default half-range of a response


def observable_of(chain: Chain, quantity: Quantity) -> Observable | None:
    """The operator that a quantity is about, if there is one."""
    if quantity in ("magnetization", "susceptibility"):
        return Observable((magnetic_moment(chain),), f"Sz, for {in_words(chain.sites)}", site_notes(chain))
    if quantity == "density":
        return Observable((particle_number(chain),), f"n, for {in_words(chain.sites)}", site_notes(chain))
    if isinstance(quantity, ExactMatrix):
        return Observable((quantity,))
    return None if isinstance(quantity, str) else quantity


def statement_of(
    chain: Chain, quantity: Quantity, beta: Fraction | None, step: Fraction | None, regroup: bool = True
) -> tuple[Statement, Observable | None]:
    """The statement is about the chain's `tightest` form, unless `regroup` is false."""
    if isinstance(quantity, str) and quantity not in (*QUANTITIES, "free-energy"):
        raise unknown("quantity", quantity, QUANTITIES)
    if step is not None and quantity not in RESPONSES:
        raise BadInput("a step applies only to the heat capacity and the susceptibility")
    observable, operators = observable_of(chain, quantity), tuple[ExactMatrix, ...]()
    if observable and chain.period % len(observable.operators):
        chain, regroup = chain.blocked(len(observable.operators)), True
    grouping = tightest(chain) if regroup else Grouping(chain)
    if observable:
        operators = grouping.operators(observable.operators * (chain.period // len(observable.operators)))
        observable = replace(observable, operators=operators)
    chain = grouping.grouped()
    if quantity == "ground-energy":
        if beta is not None:
            raise BadInput("the ground energy takes no beta or temperature")
        return Statement("ground-energy", chain), None
    if beta is None:
        raise BadInput("give either beta or temperature")
    if operators:
        with_operator(chain, operators)
    if quantity not in RESPONSES:
        return Statement("expectation" if operators else str(quantity), chain, beta, operators=operators), observable
    step = STEP_SHARE / beta if step is None else step
    if quantity == "heat-capacity" and not step < 1 / beta:
        raise BadInput(f"the step must be less than the temperature, {exact_text(1 / beta)}")
    return Statement(str(quantity), chain, beta, operators=operators, step=step), observable


def with_operator(chain: Chain, operators: tuple[ExactMatrix, ...]) -> Chain:
    """A typical H + λO. Refuses an operator that is too long."""
    try:
        return chain.perturbed(operators, Fraction(1, 1009))
    except BadInput as error:
        span = max(sites_of(x, chain.dim) for x in operators) * chain.group
        raise BadInput(f"an operator on {span} sites is too long for any window: {error}") from None
