"""Ball matrices against python-flint's arb_mat on two threads."""

import time
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat, ctx

import certfe
from certfe.balls import BallMatrix, FloatMatrix, expm
from certfe.balls.scalars import ball
from certfe.bounds.pressure import open_chain

import oracles


def timed(work, repeats=1):
    best = float("inf")
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - began)
    return best, result


def line(name, ours, theirs, note):
    return f"| {name} | {ours:.2f} s | {theirs:.1f} s | {theirs / ours:.1f}× | {note} |"


def radius_in_norm(matrix):
    """The spectral-norm radius that an arb_mat's entrywise radii amount to."""
    return np.linalg.norm(np.array([[float(x.rad()) for x in row] for row in matrix.tolist()]), 2)


def product():
    a, b = np.random.default_rng(0).normal(size=(2, 1024, 1024))
    x, y = ((BallMatrix.near(FloatMatrix.from_array(m), 128) * Fraction(1, 3)).mid() for m in (a, b))
    ours, mine = timed(lambda: x @ y, 5)
    with ctx.workprec(128):
        u, v = ((arb_mat(m.tolist()) / 3).mid() for m in (a, b))
        theirs, peer = timed(lambda: u * v, 3)
    note = f"radius in norm {float(mine.radius):.0e} against {radius_in_norm(peer):.0e}"
    return line("dense product, n = 1024, 128 bits", ours, theirs, note)


def exponential():
    chain = certfe.models.heisenberg().without_sectors()
    h = open_chain(chain.term.ball(chain.cell_space**2, 128), 10)
    ours, mine = timed(lambda: expm(h, Fraction(-1, 2)), 2)
    with ctx.workprec(128):
        dense = arb_mat((oracles.open_chain(chain.term.floats(), 2, 10) / -2).tolist())
        theirs, peer = timed(dense.exp)
        assert peer.trace().overlaps(mine.trace().real)
    note = f"radius in norm {float(mine.radius):.0e} against {radius_in_norm(peer):.0e}"
    return line("exp(−H/2), 10 Heisenberg sites, sectors off, 128 bits", ours, theirs, note)


def plain_radius(h, window, digits):
    """r_L for d = 2 in arb_mat alone: power iteration from a float eigenvector, then Collatz–Wielandt by a residual."""
    n = 2 ** (window - 1)
    whole, shorter = (arb_mat(oracles.open_chain(h, 2, sites).tolist()) for sites in (window, window - 1))
    falling, rising = np.array((whole / -2).exp().tolist()), (shorter / 2).exp()
    kraus = [arb_mat(falling[s::2, t * n : (t + 1) * n].tolist()) * rising for s in range(2) for t in range(2)]

    def step(x, operators):
        return sum((k * x * k.transpose() for k in operators), arb_mat(n, n))

    def norm(matrix):
        return sum((x * x for x in matrix.entries()), arb(0)).abs_upper().sqrt()

    floats, guess = [np.array(k.tolist(), float) for k in kraus], np.eye(n)
    for _ in range(60):
        guess = sum(k @ guess @ k.T for k in floats)
        guess /= guess.trace()
    state, midpoints = arb_mat(((guess + guess.T) / 2).tolist()), [k.mid() for k in kraus]
    whitener = arb_mat(np.linalg.inv(np.linalg.cholesky(guess)).tolist())
    while True:
        image = step(state, midpoints).mid()
        ratio = (image.trace() / state.trace()).mid()
        if norm(image - ratio * state) < arb(10) ** -(digits + 4):
            break
        state = ((image + image.transpose()) / (2 * ratio)).mid()
    defect = norm(whitener * state * whitener.transpose() - 1)
    excess = norm(whitener * (step(state, kraus) - ratio * state) * whitener.transpose())
    assert defect < 1
    return ratio + arb(0, (excess / (1 - defect)).abs_upper())


def radius():
    chain = certfe.models.heisenberg()
    ours, mine = timed(lambda: certfe.radius(chain, 1, 9, 30), 2)
    with ctx.workprec(140):
        theirs, peer = timed(lambda: plain_radius(chain.term.floats(), 9, 30))
        assert peer.overlaps(ball(mine.lower).union(ball(mine.upper)))
    note = f"width {float(mine.width):.0e} against {2 * float(peer.rad()):.0e}"
    return line("r_L, Heisenberg, β = 1, L = 9, 30 digits", ours, theirs, note)


def run():
    ctx.threads = 2
    yield "| work | certfe | arb_mat | ratio | accuracy |\n|---|---|---|---|---|"
    for case in (product, exponential, radius):
        yield case()
