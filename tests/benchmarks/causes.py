"""How often `compare` names the right cause, and how often it invents one: `python tests/benchmarks/causes.py`."""

import argparse
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "studies"))

import planted


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--planted", type=int, default=300, help="the number of tables with one or two mistakes")
    parser.add_argument("--noisy", type=int, default=300, help="the number of tables with plain noise")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    counts = Counter()
    for kind, make, count in (
        ("planted", planted.mistaken, arguments.planted),
        ("noisy", planted.noisy, arguments.noisy),
    ):
        for index in range(count):
            table = make(arguments.seed, index)
            outcome, causes = planted.outcome(table)
            counts[kind, outcome] += 1
            if outcome != "right":
                print(kind, index, outcome, table.model, table.expected, table.columns, causes, file=sys.stderr)
    print("| tables | number | right | no cause | one of two causes | a wrong cause |\n|---|---|---|---|---|---|")
    for kind, count in (("planted", arguments.planted), ("noisy", arguments.noisy)):
        print(f"| {kind} | {count} | {' | '.join(str(counts[kind, x]) for x in ('right', 'none', 'part', 'wrong'))} |")


if __name__ == "__main__":
    main()
