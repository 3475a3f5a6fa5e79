"""`compare` on other people's result files: `python tests/benchmarks/tables.py --data FOLDER`.

The files are not shipped; notes/compare.md says where they come from. Run nothing else meanwhile.
"""

import argparse
import json
import math
import shlex
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from run import measure


class Target(NamedTuple):
    """Of the rows of `quantities` up to `coldest`, all must be decided, or `least` of them."""

    file: str
    arguments: str
    seconds: int
    quantities: str
    coldest: float = math.inf
    least: int = 0


CMPO = "heisenberg --columns beta,f,skip --tolerance 1e-5"
TARGETS = [
    Target("heisenberg_cmpo_D16.txt", CMPO, 60, "free-energy", coldest=12),
    Target("heisenberg_cmpo_D16.txt", CMPO, 600, "free-energy", least=370),
    Target("j1j2_xtrg_J2_0.5.txt", "j1j2 --tolerance 1e-6", 300, "free-energy energy entropy", coldest=2),
    Target("heisenberg_sse_L128.csv", "heisenberg --tolerance 1e-3", 180, "energy heat-capacity", coldest=8),
    Target("heisenberg_dsqss_L32.dat", "heisenberg --sigmas 3", 30, "energy heat-capacity susceptibility"),
    Target("heisenberg_looper_L8.txt", "heisenberg --sigmas 3", 30, "energy"),
]
START_UP = 0.03  # of the time allowed, and a second more: for start-up and the last step


def row(target, folder):
    model, *options = shlex.split(target.arguments)
    options += ["--time-limit", str(target.seconds * (1 - START_UP) - 1), "--json"]
    seconds, _, status, output = measure(["compare", model, str(folder / target.file), *options])
    assert status in (0, 1), f"{target.file} gave the status {status}"
    rows = json.loads(output)["rows"]
    rows = [x for x in rows if x["quantity"] in target.quantities.split() and Fraction(x["beta"]) <= target.coldest]
    agree, disagree = (sum(x["verdict"] == verdict for x in rows) for verdict in ("agrees", "disagrees"))
    wanted = target.quantities.replace(" ", ", ") + (f" to β = {target.coldest}" if target.coldest < math.inf else "")
    cells = [f"`{target.file}`", f"`{target.arguments}`", wanted, f"{target.least or len(rows)} of {len(rows)}"]
    return f"| {' | '.join(cells)} | {target.seconds} s | {agree} | {disagree} | {seconds:.0f} s |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", required=True, type=Path, help="the folder that holds the files")
    parser.add_argument("--only", default="", help="run just the files whose names contain this text")
    parser.add_argument("--longest", type=float, default=math.inf, help="skip the rows that are allowed more seconds")
    arguments = parser.parse_args()
    print("| file | options | values | to decide | allowed | agree | disagree | time |\n|" + "---|" * 8)
    for target in TARGETS:
        if arguments.only in target.file and target.seconds <= arguments.longest:
            print(row(target, arguments.data), flush=True)


if __name__ == "__main__":
    main()
