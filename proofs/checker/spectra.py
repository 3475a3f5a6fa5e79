"""Bounds on norms and extreme eigenvalues."""

from flint import arb, ctx, fmpq

from .errors import require
from .intervals import Interval, above, below
from .matrices import Dense, Matrix, conjugate, one


def frobenius(x: Dense) -> arb:
    """An exact upper bound for the Frobenius norm of every matrix in the ball."""
    flat = type(x)(1, x.nrows() * x.ncols(), x.entries())
    return above(above((flat * conjugate(flat).transpose())[0, 0].real).sqrt())


def dense_norm(x: Dense) -> arb:
    """An exact upper bound for the spectral norm, by repeated squaring.

    For any s > 0 and any matrix C, ‖X‖ ≤ s (√‖C†C‖ + ‖X/s − C‖_F). Take C near X/s, and bound ‖C†C‖ in the same way.
    After k rounds the Frobenius norm ends the descent, and its excess of at most √size enters with the power 2⁻ᵏ.
    """
    rounds = min(ctx.prec // 2, 512) if x.nrows() <= 16 else min(ctx.prec // 6, 64)
    levels: list[tuple[arb, arb]] = []
    with ctx.workprec(rounds + 32):
        scale, negligible = frobenius(x), arb(2) ** -ctx.prec
        while len(levels) < rounds and scale.is_finite() and scale > 0:
            unit = x * (1 / scale)
            centre = unit.mid().chop(negligible)  # Arb is slow on entries of very different sizes
            levels.append((scale, frobenius(unit - centre)))
            x = conjugate(centre).transpose() * centre
            scale = frobenius(x)
            if (1 - scale) * 2**rounds < 1:  # of rank one, or nearly: the Frobenius norm is already sharp
                break
        bound = scale
        for scale, error in reversed(levels):
            bound = above(scale * (bound.sqrt() + error))
    return bound


def norm(x: Matrix) -> arb:
    """An exact upper bound for the spectral norm."""
    return max(dense_norm(x.dense(block, block)) for block in x.blocks())


def top(x: Matrix) -> arb:
    """An exact upper bound for λmax of a Hermitian X: λmax ≤ s + ‖X − s‖ for all s, with equality for s ≤ λmin."""
    bounds = []
    for block in x.blocks():
        part = x.dense(block, block)  # subtracting a number from it subtracts a multiple of the identity
        mean = (part.trace().real / len(block)).mid()
        shift = (mean - frobenius(part - mean)).mid()
        bounds.append(above(shift + dense_norm(part - shift)))
    return max(bounds)


def bottom(x: Matrix) -> arb:
    """An exact lower bound for λmin of a Hermitian X."""
    return below(-top(x * -1))


def spectrum(x: Matrix, effort: int) -> Interval:
    """Holds the eigenvalues of a Hermitian X. A first attempt on a large X has only pressure.md, Lemma "Gershgorin"."""
    lowers, uppers = [], []
    for i, row in enumerate(x.rows):
        centre, radius = row.get(i, arb(0)).real, sum((value.abs_upper() for j, value in row.items() if j != i), arb(0))
        lowers.append(below(centre - radius))
        uppers.append(above(centre + radius))
    if x.size > 128 and effort == 1:
        return min(lowers), max(uppers)
    return max(min(lowers), bottom(x)), min(max(uppers), top(x))


def ratio_bounds(y: Matrix, z: Matrix) -> Interval:
    """Prove Z > 0, and return a and b with aZ ≤ Y ≤ bZ, for Hermitian Y and Z.

    Let ‖GZG† − 1‖ ≤ δ < 1. Then G is invertible, Z > 0, and 1 ≤ GZG†/(1 − δ). So G(Y − rZ)G† ≤ η with η ≥ 0 gives
    Y ≤ (r + η/(1 − δ)) Z, and likewise below. This holds for all G and r, so Newton's iteration for G needs no proof.
    """
    identity = one(z.size)

    def size(x: Matrix) -> arb:
        return max(frobenius(x.dense(block, block)) for block in x.blocks())

    diagonal = [row.get(i, arb(0)).real for i, row in enumerate(z.rows)]
    require(all(entry > 0 for entry in diagonal), "the transfer state is not positive definite")
    g = Matrix(z.size, ((i, i, entry.rsqrt()) for i, entry in enumerate(diagonal)))
    g, defect = g * size(g @ z @ g).rsqrt(), Matrix(z.size)
    for _ in range(ctx.prec):
        g = g - (defect @ g) * arb(fmpq(1, 2))
        g = Matrix(z.size, ((i, j, value.mid()) for i, j, value in g.items()))
        defect = g @ z @ g.adjoint() - identity
        delta = size(defect)
        if delta * 2**20 < 1 or not delta < 2 * z.size:
            break
    require(delta < 1, "the transfer state is not provably positive definite")
    r = (y.trace() / z.trace()).mid()
    residual = g @ (y - z * r) @ g.adjoint()
    return below(r + bottom(residual).min(0) / (1 - delta)), above(r + top(residual).max(0) / (1 - delta))
