"""Run the two readers of certificates as a user does, and edit certificates as plain JSON."""

import base64
import io
import json
import runpy
from contextlib import redirect_stderr, redirect_stdout
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import pytest

from certfe.cli.main import main

SAMPLES = Path(__file__).parent / "samples"
CHECKER = Path(__file__).parents[2] / "proofs" / "check.py"
CHECKER_CODE = CHECKER.with_name("checker")

check = runpy.run_path(str(CHECKER))["main"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def _run(program, arguments):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = program([str(argument) for argument in arguments])
    return Outcome(status, out.getvalue(), err.getvalue())


def command(*arguments):
    return _run(main, arguments)


def verify(path):
    return command("verify", path)


def checker(path):
    return _run(check, [path])


READERS = (verify, checker)
each_reader = pytest.mark.parametrize("reader", READERS)


def sample_path(name):
    (path,) = SAMPLES.glob(f"{name}-v?.json")
    return path


def sample(name):
    return json.loads(sample_path(name).read_text())


def saved(tree, folder):
    path = folder / "edited.json"
    path.write_text(json.dumps(tree))
    return path


def claim(tree):
    return Fraction(tree["claim"]["lower"]), Fraction(tree["claim"]["upper"])


def claiming(tree, lower, upper):
    return {**tree, "claim": {"lower": str(lower), "upper": str(upper)}}


def holder(tree, route):
    """The list or object that holds the place at the end of a route of keys."""
    for key in route[:-1]:
        tree = tree[key]
    return tree


def edited(tree, place, value):
    """A copy with a value at a place such as "evidence.0.beta". A callable is applied to the old value."""
    tree, route = json.loads(json.dumps(tree)), [int(key) if key.isdigit() else key for key in place.split(".")]
    parent = holder(tree, route)
    parent[route[-1]] = value(parent[route[-1]]) if callable(value) else value
    return tree


def places(tree, route=()):
    """Every (route of keys, value) under a tree."""
    children = tree.items() if isinstance(tree, dict) else enumerate(tree) if isinstance(tree, list) else ()
    for key, value in children:
        yield (*route, key), value
        yield from places(value, (*route, key))


def space(*sizes):
    return {"moduli": [], "sites": [[[]] * size for size in sizes]}


def dyadic(rows, exponent=0):
    """The stored form of 2**exponent times a matrix of small integers."""
    data = b"".join(value.to_bytes(8, "little", signed=True) for row in rows for value in row)
    block = {"row": [], "col": [], "imaginary": False, "triangle": False, "bytes": 8}
    blocks = [{**block, "data": base64.b64encode(data).decode()}]
    return {"rows": space(len(rows)), "cols": space(len(rows[0])), "exponent": exponent, "blocks": blocks}


def assert_refused(outcome, status):
    assert outcome.status == status, outcome
    assert "Proved:" not in outcome.out
    assert (outcome.out + outcome.err).strip()
    assert "Traceback" not in outcome.err
