"""From the row of a marginal to its claim in the trace norm (states.md, section 4)."""

from flint import arb, ctx, fmpq

from .ends import Site
from .errors import require
from .intervals import above, root_above
from .matrices import Matrix, embed, from_dyadic, from_exact, one, scatter, total
from .precision import bits
from .reading import Marginal
from .rows import leeway, open_chain
from .spectra import norm
from .state import bounded_row


def traced_exponential(row: list[Site]) -> Matrix:
    """exp(−Hamiltonian) of a row without its added couplings, traced over its first and last members."""
    hamiltonian, last = open_chain(row), row[-1].left.field.size
    size = hamiltonian.size // (row[0].left.field.size * last)
    outer = [(i // (size * last), i % last) for i in range(hamiltonian.size)]

    def part(block: list[int]) -> Matrix:
        entries = scatter((-hamiltonian.dense(block, block)).exp(), block, block)
        return Matrix(size, ((i // last % size, j // last % size, x) for i, j, x in entries if outer[i] == outer[j]))

    return total(size, map(part, hamiltonian.blocks()))


def out_of_frame(x: Matrix, frame: Matrix, cells: int) -> Matrix:
    """Conjugate each cell by F†."""
    for cell in range(cells):
        turn = embed(frame.adjoint(), frame.size**cell, x.size)
        x = (turn @ (turn @ x).adjoint()).adjoint()  # a product is cheap if its left factor is the sparse one
    return x


def trace_norm(x: Matrix) -> arb:
    """An exact upper bound, at most √size times the Frobenius norm: X is the sum of its rows, each of rank one."""
    squares = (sum((value.abs_upper() ** 2 for value in row.values()), arb(0)) for row in x.rows)
    return above(sum(root_above(square, 2) for square in squares))


def distance(c: Marginal) -> arb:
    """An exact upper bound for ‖ρ − C‖₁ (states.md, Lemmas 6 and 7).

    The traced exponential M is positive, so ‖M‖₁ = tr M. By (1) there, the added couplings move it by at most
    (exp(leeway) − 1) tr M. Each of the 2s factors F is within δ = ‖F†F − 1‖ of its unitary factor (ends.md, Lemma 1),
    so using F in its place costs at most ((1 + δ)^(2s) − 1) tr M.
    """
    row, cells = bounded_row(c), c.cells
    m, frame = traced_exponential(row.members), from_dyadic(c.pair["split"]["frame"], cells.dim())
    stretch = (1 + norm(frame.adjoint() @ frame - one(frame.size))) ** (2 * cells.length) - 1
    error = row.error + (leeway(row.members).expm1() + stretch) * m.trace()
    n = cells.traced(out_of_frame(m, frame, cells.length))
    z = n.trace().mid()
    require(z.is_finite() and z > 0, "the row of the marginal has no provably positive trace")
    return above(2 * (error / z + trace_norm(n * (1 / z) - from_exact(c.centre, fmpq(1)))))


def attempt_marginal(c: Marginal, effort: int) -> None:
    with ctx.workprec(bits(max(c.pair["precision"], c.row_precision), effort)):
        proved = distance(c)
        shown = proved.str(6, radius=False)
        require(proved <= arb(c.radius), f"the witness gives only about {shown} in the trace norm")
