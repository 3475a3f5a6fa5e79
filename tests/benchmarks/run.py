"""The benchmark: `python tests/benchmarks/run.py GROUP...` prints the rows of notes/benchmarks.md.

Each command runs in a new process, so times include start-up. Run nothing else meanwhile.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

import oracles  # noqa: E402

FIELD = "free-energy heisenberg -p B=1/2"
COMMANDS = {  # a command, and the seconds that it is allowed
    "transfer": [
        ("--help", 0.5),
        ("free-energy xy --beta 1 --method transfer --window 11", 5),
        ("free-energy heisenberg --beta 1 --method transfer --window 12 --width 1.2e-10", 30),
        ("radius heisenberg --beta 1 --window 8 --digits 100", 30),
        ("radius heisenberg --beta 1 --window 5 --digits 1000", 30),
    ],
    "largest": [("free-energy heisenberg --beta 1 --method transfer --window 14 --memory-limit 22", 600)],
    "markov": [
        (f"{FIELD} --beta 1 --width 1e-10 --method markov", 3),
        (f"{FIELD} --beta 10 --width 5e-4 --method markov", 300),
        (f"{FIELD} --beta 1000 --width 0.05", 60),
    ],
    "baths": [
        (f"{FIELD} --beta 1 --width 1e-19", 5),
        (f"{FIELD} --beta 5 --width 1e-9", 5),
        (f"{FIELD} --beta 5 --width 1e-12", 120),
        (f"{FIELD} --beta 10 --width 1e-8", 180),
        ("free-energy heisenberg -p J=-1 --beta 5 --width 2e-11", 10),
        ("free-energy j1j2 --beta 2 --width 1e-9", 15),
        ("free-energy j1j2 --beta 5 --width 1e-8", 300),
        ("free-energy hubbard -p mu=1/2 --beta 2 --width 3e-6", 30),
        ("free-energy xy -p gamma=-2 --beta 2 --width 1e-12", 10),
        ("free-energy random.npy --beta 2 --width 1e-12", 60),
        ("free-energy random.npy --beta 1/4 --width 1e-25", 120),
    ],
    "mirror": [
        ("free-energy heisenberg --beta 1 --width 1e-12", 2),
        ("free-energy heisenberg --beta 1 --width 1e-20", 120),
        ("free-energy heisenberg --beta 5 --width 1e-10", 60),
        ("free-energy heisenberg --beta 10 --width 1e-6", 60),
        ("free-energy ising --beta 5 --width 1e-12", 60),
        ("free-energy heisenberg -p spin=1 --beta 2 --width 1e-7", 180),
        ("free-energy xy -p gamma=2 --beta 2 --width 1e-12", 120),
    ],
    "cold": [
        ("free-energy heisenberg --beta 10 --width 3e-13", 60),
        ("free-energy heisenberg --beta 32 --width 2e-7", 120),
        ("free-energy heisenberg --beta 50 --width 1e-6", 300),
        ("ground-energy heisenberg --width 4e-4", 600),
        ("free-energy xxz -p Delta=2 --beta 10 --width 1e-7", 120),
        ("free-energy heisenberg -p spin=1 --beta 10 --width 1e-5", 300),
        ("free-energy heisenberg -p spin=5/2 --beta 1/2 --width 1e-5", 120),
    ],
    "push": [
        ("free-energy heisenberg --beta 1/4 --width 1e-38", 300),
        ("free-energy heisenberg --beta 1 --width 1e-33", 600),
        ("free-energy heisenberg --beta 10 --width 1e-15", 600),
        ("free-energy heisenberg --beta 32 --width 1e-8", 600),
        ("free-energy j1j2 --beta 5 --width 1e-10", 600),
        (f"{FIELD} --beta 10 --width 1e-11", 600),
    ],
    "marginals": [
        ("marginal xy --beta 1 --sites 3 --width 1e-9", 15),
        ("marginal xy --beta 1 --sites 8 --width 1e-6", 300),
        ("marginal xy --beta 5 --sites 3 --edge --width 1e-4", 30),
    ],
}


def measure(arguments, program=("-m", "certfe"), **environment):
    """Seconds, peak gigabytes, exit status and output."""
    began = time.perf_counter()
    with tempfile.TemporaryFile() as output:
        command = [sys.executable, *program, *arguments]
        child = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, env=os.environ | environment)
        _, status, usage = os.wait4(child.pid, 0)
        output.seek(0)
        return (
            time.perf_counter() - began,
            usage.ru_maxrss * 1024 / 1e9,
            os.waitstatus_to_exitcode(status),
            output.read(),
        )


def commands(cases, verify=False):
    yield "| command | allowed | time | GB | width | proved by | `verify` |\n|---|---|---|---|---|---|---|"
    for line, allowed in cases:
        arguments, certified = (
            shlex.split(line),
            line.startswith(("free-energy", "radius", "observe", "ground", "marginal")),
        )
        arguments += ["--certificate", "proof.json"] if certified else []
        arguments += ["--time-limit", str(max(allowed, 60))] if "--width" in line and "--window" not in line else []
        Path("proof.json").unlink(missing_ok=True)  # or the run would go on from it
        seconds, memory, status, output = measure([*arguments, "--json"])
        found = json.loads(output) if output.startswith(b"{") else {}
        sources = [
            ", ".join(f"{k} {v}" for k, v in x.items() if isinstance(v, int)) for x in found.get("lower_from", ())
        ]
        routes = [x["route"] for x in found.get("lower_from", ())]
        checked = measure(["verify", "proof.json"]) if verify and certified and seconds > 10 else None
        assert status in (0, 3) and (checked is None or checked[2] == 0), line
        width = (
            f"{float(Fraction(found['trace_norm']['error'])):.1e}"
            if found.get("trace_norm")
            else found.get("width", "")
        )
        cells = [
            f"`{line}`",
            f"{allowed} s",
            f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.0f} s",
            f"{memory:.2f}",
        ]
        cells += [
            width + " (short)" * (status == 3),
            ": ".join([*routes[:1], *sources[:1]]),
        ]
        yield f"| {' | '.join(cells)} | {f'{checked[0]:.1f} s' if checked else ''} |"
        print(found.get("lower"), found.get("upper"), found.get("shortfall"), file=sys.stderr)


def checker():
    yield "| certificate | size | `proofs/check.py` |\n|---|---|---|"
    for beta, width in ((1, "1e-20"), (5, "1e-10")):
        measure(shlex.split(f"free-energy heisenberg --beta {beta} --width {width} --certificate proof.json"))
        seconds, _, status, _ = measure(["proof.json"], [ROOT / "proofs" / "check.py"])
        assert status == 0
        kilobytes = Path("proof.json").stat().st_size / 1e3
        yield f"| Heisenberg, β = {beta}, {width} | {kilobytes:.0f} kB | {seconds:.0f} s |"


def sweep():
    line = "sweep heisenberg -p B=1/2 --beta 0.5:1.45:20 --width 1e-9 --output {0}.csv --workers {0}"
    (one, _, first, _), (two, _, second, _) = (measure(shlex.split(line.format(workers))) for workers in (1, 2))
    assert first == second == 0
    yield f"20 points: {one:.1f} s on one worker, {two:.1f} s on two, {one / two:.2f}× faster"


def kernels():
    from kernels import run

    return run()


def main():
    groups = {name: lambda cases=cases: commands(cases, arguments.verify) for name, cases in COMMANDS.items()}
    groups |= {group.__name__: group for group in (kernels, checker, sweep)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="+", choices=groups)
    parser.add_argument("--only", default="", help="run just the commands that contain this text")
    parser.add_argument("--verify", action="store_true", help="also time the certificates of runs over 10 s")
    arguments = parser.parse_args()
    for cases in COMMANDS.values():
        cases[:] = [case for case in cases if arguments.only in case[0]]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        np.save("random.npy", oracles.random_term(0, 2, True))
        for name in arguments.groups:
            for row in groups[name]():
                print(row, flush=True)
        os.chdir(ROOT)


if __name__ == "__main__":
    main()
