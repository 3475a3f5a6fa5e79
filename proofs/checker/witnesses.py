"""Read the witness of each route, and refuse one that asks for too many states (notes/certificates.md)."""

from collections.abc import Callable, Iterable
from typing import Any

from .errors import expect
from .groups import NO_GROUP, Group
from .stored import Dyadic, read_dyadic
from .values import MAX_INTEGER, MAX_LIST, MAX_STATES, fields, integer, listed, read_size

Reader = Callable[[Any], Any]


def read_integer(x: Any) -> int:
    return integer(x, -MAX_INTEGER, MAX_INTEGER, "an integer of a witness")


def optional(x: Any) -> Dyadic | None:
    return None if x is None else read_dyadic(x)


def several(reader: Reader) -> Reader:
    return lambda x: [reader(item) for item in listed(x, 0, MAX_LIST, "a tuple of a witness")]


def record(what: str, readers: dict[str, Reader]) -> Reader:
    def read(x: Any) -> dict[str, Any]:
        left_out = {key: DEFAULTS[key] for key in readers if key in DEFAULTS and not (type(x) is dict and key in x)}
        keys = [key for key in readers if key not in left_out]
        fields(x, " ".join(keys), what)
        return left_out | {key: readers[key](x[key]) for key in keys}

    return read


def read_group(x: Any) -> Group:
    readers = {"ranks": several(read_integer), "modulus": read_integer, "actions": several(read_integer)}
    return Group(**record("a group", readers)(x))


# The optional fields, which need version 2.
DEFAULTS: dict[str, Any] = {"group": NO_GROUP, "flip": [], "groups": [], "flips": [], "odd_ring": 0}

SPLIT: dict[str, Reader] = {
    "frame": read_dyadic,
    "shift": read_dyadic,
    "field": read_dyadic,
    "grades": several(read_integer),
    "rightward": several(read_dyadic),
    "leftward": several(read_dyadic),
    "reflection": several(read_integer),
    "signs": several(read_integer),
    "group": read_group,
    "flip": several(read_integer),
}
BATH: dict[str, Reader] = {
    "field": read_dyadic,
    "couplings": several(read_dyadic),
    "grades": several(read_integer),
    "flip": several(read_integer),
}

WITNESSES: dict[str, dict[str, Reader]] = {
    "transfer": {"window": read_size, "precision": read_size, "state": read_dyadic, "field": optional},
    "markov": {
        "window": read_size,
        "precision": read_size,
        "left": read_dyadic,
        "right": read_dyadic,
        "potential": optional,
        "ceiling": optional,
    },
    "mirror": {
        "frames": several(read_dyadic),
        "shifts": several(read_dyadic),
        "field": read_dyadic,
        "parity": several(read_integer),
        "couplings": several(several(read_dyadic)),
        "bath_fields": several(read_dyadic),
        "bath_couplings": several(several(read_dyadic)),
        "bath_parities": several(several(read_integer)),
        "ring": read_size,
        "groups": several(read_group),
        "flips": several(several(read_integer)),
        "odd_ring": read_integer,
        "precision": read_size,
        "ring_precision": read_size,
    },
    "baths": {
        "split": record("a split", SPLIT),
        "baths": several(record("a bath", BATH)),
        "probes": several(record("a probe", BATH)),
        "powers": several(read_integer),
        "precision": read_size,
        "ring_precision": read_size,
    },
}

DIRECTION: dict[str, Reader] = {key: SPLIT[key] for key in ("field", "shift", "rightward", "leftward")}
DISC: dict[str, Reader] = {key: reader for key, reader in WITNESSES["baths"].items() if key != "baths"} | {
    "direction": record("a direction", DIRECTION),
    "bath": record("a bath", BATH),
}


def extents(route: str, witness: dict[str, Any]) -> Iterable[tuple[int, int]]:
    """For each of the longest windows, rows and rings: the states of its two ends together, and its number of sites."""
    if route == "mirror":
        yield 1, witness["ring"] + (witness["odd_ring"] == 1)
        group = witness["groups"][0] if witness["groups"] else NO_GROUP  # all have ranks or none, or it is refused
        yield from ((group.states(grades) ** 2, 2) for grades in witness["bath_parities"])
    elif route == "baths":
        yield from ((1, 2 * j * power) for j, power in enumerate(witness["powers"], 1))
        for key, sites in (("baths", 2), ("probes", len(witness["powers"]))):
            yield from ((witness["split"]["group"].states(end["grades"]) ** 2, sites) for end in witness[key])
    else:
        yield 1, witness["window"]


def limit_states(rows: Iterable[tuple[int, int]], d: int) -> None:
    """Each is given as by `extents`, and its sites have d states."""
    for ends, sites in rows:
        size = ends * d ** min(max(sites, 0), MAX_STATES.bit_length())
        expect(size <= MAX_STATES, f"a window, row or ring is past the limit of {MAX_STATES} states")


def read_witness(route: str, x: Any, d: int, version: int) -> dict[str, Any]:
    """The route's site has d states."""
    witness = record(f"a {route} witness", WITNESSES[route])(x)
    expect(version >= 2 or not DEFAULTS.keys() & x.keys(), "the optional fields of a witness need version 2")
    if route == "baths":  # any other size than the cell's is refused before a row is built
        d = witness["split"]["group"].states(witness["split"]["grades"])
    limit_states(extents(route, witness), d)
    return witness


def read_disc_witness(x: Any) -> dict[str, Any]:
    witness = record("the witness of a disc", DISC)(x)
    powers, d = witness["powers"], witness["split"]["field"].shape[0]
    ends = [(witness["bath"], 2), *((probe, len(powers)) for probe in witness["probes"])]
    limit_states(((end["field"].shape[0] ** 2, sites) for end, sites in ends), d)
    limit_states(((1, 2 * j * power) for j, power in enumerate(powers, 1)), d)
    return witness
