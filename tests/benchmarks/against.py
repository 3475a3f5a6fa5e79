"""This tree beside an earlier one: `python tests/benchmarks/against.py CHECKOUT rows|widths` (notes/benchmarks.md)."""

import argparse
import json
import os
import re
import shlex
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from run import ROOT, measure

from certfe.balls import Enclosure
from certfe.certificate import read_certificate, write_certificate


def in_full(witness):
    """A mirror witness with SU(2) symmetry, in the full matrices and parities of version 1."""
    site, bath = (witness.end(0, is_bath, witness.precision).expanded for is_bath in (False, True))
    letters, parities = (
        [tuple(x.mid() for x in end.letters.values()) for end in (site, bath)],
        [tuple(charge[0] // 2 % 2 for charge in end.space.sites[0]) for end in (site, bath)],
    )
    plain = {"groups": (), "flips": (), "odd_ring": 0, "ring": 8, "field": site.field.mid(), "parity": parities[0]}
    baths = {"bath_fields": (bath.field.mid(),), "bath_couplings": (letters[1],), "bath_parities": (parities[1],)}
    return replace(witness, couplings=(letters[0],), **plain, **baths)


def rows(earlier):
    """One bath of 64 states, checked by each tree."""
    measure(
        shlex.split(
            "free-energy heisenberg --beta 10 --width 3e-13 --method mirror --window 64 --certificate new.json"
        ),
        PYTHONPATH=str(ROOT),
    )
    found = read_certificate("new.json")
    (evidence,) = found.evidence
    assert evidence.witness.bath_size == 64
    evidence = replace(evidence, witness=in_full(evidence.witness))
    write_certificate(
        replace(found, claim=found.claim.widened(100 * found.claim.width), evidence=(evidence,)), "old.json"
    )
    for tree, name in ((earlier, "old.json"), (ROOT, "new.json")):
        seconds, memory, status, _ = measure(["verify", name], PYTHONPATH=str(tree))
        assert status == 0
        print(f"{name}: {seconds:.1f} s, {memory:.2f} GB", flush=True)


def widths(earlier, betas, seconds, only):
    """The earlier table's chains, with both trees at work at once, on one thread each."""
    listed = json.loads(measure(["table", "--format", "json", "--beta", "1"], PYTHONPATH=str(earlier))[3])

    def width(tree, line):
        output = measure(line, PYTHONPATH=str(tree), OPENBLAS_NUM_THREADS="1")[3]
        found = json.loads(output)
        return Enclosure(*(Fraction(found[end]) for end in ("lower", "upper")))

    with ThreadPoolExecutor(2) as pool:
        for entry in listed["rows"]:
            settings = [part for name, value in entry["parameters"].items() for part in ("-p", f"{name}={value}")]
            for beta in betas:
                line = ["free-energy", entry["model"], *settings, "--beta", beta, "--width", "1e-15"]
                if not re.search(only, " ".join(line)):
                    continue
                old, new = pool.map(width, (earlier, ROOT), [[*line, "--time-limit", seconds, "--json"]] * 2)
                assert old.overlaps(new), line
                worse = new.width > max(old.width * 1.05, 1e-15)
                print(
                    " ".join(line[1:-2]), f"{float(old.width):.1e} {float(new.width):.1e}", "wider" * worse, flush=True
                )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=lambda path: Path(path).resolve())
    parser.add_argument("group", choices=("rows", "widths"))
    parser.add_argument("--betas", default="1/4,1/2,1,2,5,10,20,200")
    parser.add_argument("--seconds", default="4")
    parser.add_argument("--only", default="", help="a regular expression that the command must match")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        if arguments.group == "rows":
            rows(arguments.checkout)
        else:
            widths(arguments.checkout, arguments.betas.split(","), arguments.seconds, arguments.only)
        os.chdir(ROOT)


if __name__ == "__main__":
    sys.exit(main())
