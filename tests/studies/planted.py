"""Tables with known mistakes, and with plain noise. Their values share no code with certfe.

Infinite chains come from free fermions or a 2×2 transfer matrix, and finite ones from dense matrices.
"""

from fractions import Fraction
from functools import cache, partial, reduce
from typing import NamedTuple

import numpy as np

import certfe
from certfe.studies.comparisons.families import Family

SPINS = {"x": np.array([[0, 0.5], [0.5, 0]]), "y": np.array([[0, -0.5j], [0.5j, 0]]), "z": np.diag([0.5, -0.5])}
MODES = np.cos(np.pi * (np.arange(400) + 0.5) / 400)
BETAS = [0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0, 1.25]
MODELS = {  # the expression, its couplings, and its field
    "xx": ("SxSx + SySy - 0.6 Sz", {"x": 1, "y": 1}, ("z", -0.6)),
    "transverse": ("1.5 SzSz - 0.5 Sx", {"z": 1.5}, ("x", -0.5)),
    "classical": ("SzSz - 0.4 Sz", {"z": 1}, ("z", -0.4)),
}
# name: the factors of the bond, of the field and of β
IN_MODEL = {
    "pauli": (4, 2, 1),
    "sign": (-1, -1, 1),
    "scale: twice": (2, 2, 1),
    "scale: half": (0.5, 0.5, 1),
    "scale: -2": (-2, -2, 1),
    "double-beta: 2β": (1, 1, 2),
    "temperature": (1, 1, None),
}
IN_VALUE = {  # name: the quantities, and the change
    "sign: values": (("f", "energy", "logZ"), lambda q, beta: -q),
    "per-cell: 2 sites": (("f", "energy", "logZ", "entropy"), lambda q, beta: 2 * q),
    "per-cell: 48 sites": (("f", "energy", "logZ", "entropy"), lambda q, beta: 48 * q),
    "log-d": (("logZ", "entropy"), lambda q, beta: q - np.log(2)),
    "base: base 2": (("logZ", "entropy"), lambda q, beta: q / np.log(2)),
    "quantity: βf": (("f",), lambda q, beta: beta * q),
    "constant: -0.25": (("f", "energy"), lambda q, beta: q - 0.25),
    "norm": (("logZ",), lambda q, beta: np.log(2)),
}


class Table(NamedTuple):
    model: str
    columns: dict
    expected: list  # for each cause, its name and some of its words


def _infinite_log_z(model, bond, field, beta):
    j, h = bond * next(iter(MODELS[model][1].values())), field * MODELS[model][2][1]
    if model == "xx":
        return np.log(2 * np.cosh(beta * (j * MODES + h) / 2)).mean()
    if model == "transverse":
        return np.log(2 * np.cosh(beta * np.sqrt(j * j / 16 + h * h / 4 + j * h * MODES / 4))).mean()
    root = np.sqrt(np.sinh(beta * h / 2) ** 2 + np.exp(beta * j))
    return -beta * j / 4 + np.log(np.cosh(beta * h / 2) + root)


@cache
def _levels(model, bond, field, sites, ring, sector):
    def on(axis, *places):
        return reduce(np.kron, [SPINS[axis] if k in places else np.eye(2) for k in range(sites)])

    _, couplings, (axis, strength) = MODELS[model]
    matrix = sum(bond * j * on(a, i, (i + 1) % sites) for a, j in couplings.items() for i in range(sites - 1 + ring))
    matrix = matrix + sum(field * strength * on(axis, i) for i in range(sites))
    kept = np.flatnonzero((sum(on("z", i) for i in range(sites)).diagonal() == 0) | (not sector))
    return np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])


def value(model, quantity, beta, bond=1, field=1, size=None):
    def log_z(b):
        if size is None:
            return _infinite_log_z(model, bond, field, b)
        return np.log(np.exp(-b * _levels(model, bond, field, *size)).sum()) / size[0]

    p, energy = log_z(beta), -log_z(beta + 1e-30j).imag / 1e-30
    return {"f": -p / beta, "logZ": p, "energy": energy, "entropy": p + beta * energy}[quantity]


def _draw(seed, index, kind):
    rng = np.random.default_rng([seed, index, kind])
    return rng, str(rng.choice(list(MODELS))), str(rng.choice(["f", "energy", "logZ", "entropy"]))


def mistaken(seed, index):
    """One mistake or two, on 3 to 6 rows of 5 to 9 decimals. A quarter also have noise, with honest error bars."""
    rng, model, quantity = _draw(seed, index, 0)
    kinds = [("model",), ("value",), ("size",), ("model", "size"), ("model", "value"), ("value", "size")][index % 6]
    factors, change, size, expected = (1, 1, 1), lambda q, beta: q, None, []
    if "model" in kinds:
        # Only in the classical chain does the sign of H matter.
        names = [x for x in IN_MODEL if model == "classical" or IN_MODEL[x][0] > 0]
        expected.append(str(rng.choice(names)))
        factors = IN_MODEL[expected[-1]]
    if "value" in kinds:
        alone = ["norm"] + ["per-cell: 48 sites", "constant: -0.25"] * ("size" in kinds)
        names = [x for x, (fit, _) in IN_VALUE.items() if quantity in fit and (len(kinds) == 1 or x not in alone)]
        expected.append(str(rng.choice(names)))
        change = IN_VALUE[expected[-1]][1]
    if "size" in kinds:
        sector = model != "transverse" and rng.random() < 0.25
        ring = bool(rng.random() < 0.5)
        size = (int(rng.choice([4, 6, 8] if sector else [3, 4] if ring else [3, 4, 5, 6, 7, 8])), ring, sector)
        expected.append(
            f"{'one-sector' if sector else 'finite-chain'}: {'ring' if ring else 'chain'} of {size[0]} sites"
        )
    betas = sorted(rng.choice(BETAS, rng.integers(3, 7), replace=False).tolist())
    solved = [b * factors[2] if factors[2] else 1 / b for b in betas]
    values = np.array(
        [change(value(model, quantity, x, *factors[:2], size), b) for b, x in zip(betas, solved, strict=True)]
    )
    columns = {"beta": betas, quantity: [f"{x:.{places}f}" for places in [rng.integers(5, 10)] for x in values]}
    if rng.random() < 0.25:
        columns |= {quantity: [f"{x:.7f}" for x in rng.normal(values, 1e-5)], "error": ["1e-5"] * len(betas)}
    return Table(model, columns, [x.partition(": ")[::2] for x in expected])


def noisy(seed, index):
    """1 to 6 rows with noise of 1e-4 to 0.3, and with error bars that are missing, honest or ten times too small."""
    rng, model, quantity = _draw(seed, index, 1)
    betas = sorted(rng.choice(BETAS, rng.integers(1, 7), replace=False).tolist())
    size = 10 ** rng.uniform(-4, -0.5)
    values = rng.normal([value(model, quantity, beta) for beta in betas], size)
    places = int(-np.log10(size)) + rng.integers(2, 5)
    columns = {"beta": betas, quantity: [f"{x:.{places}f}" for x in values]}
    stated = rng.choice([0, 0, size, size / 10])
    return Table(model, columns | ({"error": [f"{stated:.2g}"] * len(betas)} if stated else {}), [])


@cache
def family(model):
    """Kept, so that tables share their proofs."""
    return Family(model, partial(certfe.load_chain, MODELS[model][0]))


def _is_the_same(table, causes):
    """Some mistakes print the same numbers. Only βH matters to log Z and s, and f at 2β is half that of 2H."""
    quantity, planted = list(table.columns)[1], {": ".join(x).rstrip(": ") for x in table.expected}
    if quantity in ("logZ", "entropy") and planted & {"scale: twice", "scale: half"}:
        others = [x for x in table.expected if x[0] != "scale"]
        return _matches([*others, ("double-beta", "2β" if "scale: twice" in planted else "β/2")], causes)
    if planted == {"double-beta: 2β", "per-cell: 2 sites"}:
        return _matches([("scale", "twice")], causes)
    return planted == {"scale: half", "per-cell: 2 sites"} and _matches([("double-beta", "β/2")], causes)


def _matches(expected, causes):
    found = [any(x.name == name and words in x.text for x in causes) for name, words in expected]
    return all(found) and len(causes) == len(expected)


def outcome(table):
    """One of "right", "none", "part" and "wrong", and the causes that were named."""
    causes = certfe.compare(family(table.model), table.columns, sigmas=Fraction(3), time_limit=20).causes
    if _matches(table.expected, causes) or _is_the_same(table, causes):
        return "right", causes
    is_part = any(_matches([x], causes) for x in table.expected)
    return "part" if is_part else "wrong" if causes else "none", causes
