"""The benchmark of derivatives: `python tests/benchmarks/derivatives.py GROUP...`, like run.py."""

import argparse
import json
import os
import shlex
import tempfile
import time
from fractions import Fraction

from run import ROOT, commands, measure

import oracles

POINTS = [  # a command, and the seconds that it is allowed
    ("observe heisenberg energy --beta 1 --width 1e-16", 30),
    ("observe heisenberg energy --beta 5 --width 1e-7", 15),
    ("observe heisenberg energy --beta 5 --width 1e-10", 180),
    ("observe heisenberg heat-capacity --step 0 --beta 1 --width 1e-11", 30),
    ("observe heisenberg heat-capacity --step 0 --beta 5 --width 1e-6", 180),
    ("observe heisenberg susceptibility --step 0 --beta 2 --width 1e-9", 60),
    ("observe heisenberg susceptibility --step 0 --beta 10 --width 3e-3", 300),
    ("observe heisenberg magnetization -p B=1/2 --beta 5 --width 1e-6", 60),
    ("observe j1j2 heat-capacity --step 0 --beta 2 --width 5e-4", 180),
]
SWEEP = "sweep heisenberg --quantity heat-capacity --beta 1/4:4:40 --width 1e-5"
# TeNPy's step, bond dimension and cutoff, and the relative change of β for a central difference
SETTINGS = [(0.25, 32, 1e-6, 0.03), (0.1, 64, 1e-8, 3e-3), (0.05, 128, 1e-10, 1e-3)]


def points(only):
    return commands([case for case in POINTS if only in case[0]])


def sweep(only):
    seconds, _, status, output = measure([*shlex.split(SWEEP), "--json"])
    assert status in (0, 3)
    widest = max(float(row["width"]) for row in json.loads(output)["rows"])
    yield f"`{SWEEP}`: {seconds:.0f} s of the 300 allowed; the widest interval is {widest:.1e}"


def _tenpy_value(quantity, beta, step, chi, cutoff, change):
    from tenpy_purification import energy

    if quantity == "energy":
        return energy(beta, step, chi, cutoff)
    steps = max(2, round(beta / 2 / step))  # as many on both sides, so that their errors nearly cancel
    warm, cold = (energy(b, b / 2 / steps, chi, cutoff) for b in (beta * (1 - change), beta * (1 + change)))
    return beta * (warm - cold) / (2 * change)


def tenpy(only):
    """Each true error of TeNPy's is then asked of certfe as a width. Only certfe's times include start-up."""
    import tenpy_purification  # noqa: F401

    yield (
        "| quantity | β | TeNPy's error | its time | proved width | certfe's time | as narrow, as soon |"
        + "\n|---"
        + "|---" * 6
        + "|"
    )
    for quantity in ("energy", "heat-capacity"):
        for beta in (1, 5):
            exact = float(oracles.HEISENBERG_DERIVATIVES[quantity, beta])
            line = f"observe heisenberg {quantity} --beta {beta}" + " --step 0" * (quantity != "energy")
            for settings in SETTINGS if only in line else ():
                began = time.perf_counter()
                error = abs(_tenpy_value(quantity, beta, *settings) - exact)
                theirs = time.perf_counter() - began
                ours, _, status, output = measure(
                    [*shlex.split(line), "--width", f"{error:.2e}", "--time-limit", "180", "--json"]
                )
                found = json.loads(output)
                assert (
                    Fraction(found["lower"]) - Fraction(1, 10**16)
                    < exact
                    < Fraction(found["upper"]) + Fraction(1, 10**16)
                )
                verdict = "yes" if status == 0 and ours <= theirs else "no"
                cells = [quantity, beta, f"{error:.1e}", f"{theirs:.1f} s", found["width"], f"{ours:.1f} s", verdict]
                yield f"| {' | '.join(map(str, cells))} |"


def main():
    groups = {group.__name__: group for group in (points, sweep, tenpy)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="+", choices=groups)
    parser.add_argument("--only", default="", help="run just the commands that contain this text")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in arguments.groups:
            for row in groups[name](arguments.only):
                print(row, flush=True)
        os.chdir(ROOT)


if __name__ == "__main__":
    main()
