"""Read the witness of each route, and refuse one that asks for too many states (notes/certificates.md)."""

from collections.abc import Callable, Iterable
from typing import Any

from .errors import expect
from .stored import Dyadic, read_dyadic
from .values import MAX_INTEGER, MAX_LIST, MAX_STATES, fields, integer, listed, read_size

Reader = Callable[[Any], Any]


def read_integer(x: Any) -> int:
    return integer(x, -MAX_INTEGER, MAX_INTEGER, "an integer of a witness")


def read_parity(x: Any) -> int:
    return read_integer(x) % 2


def optional(x: Any) -> Dyadic | None:
    return None if x is None else read_dyadic(x)


def several(reader: Reader) -> Reader:
    return lambda x: [reader(item) for item in listed(x, 0, MAX_LIST, "a tuple of a witness")]


def record(what: str, readers: dict[str, Reader]) -> Reader:
    def read(x: Any) -> dict[str, Any]:
        fields(x, " ".join(readers), what)
        return {key: reader(x[key]) for key, reader in readers.items()}

    return read


SPLIT: dict[str, Reader] = {
    "frame": read_dyadic,
    "shift": read_dyadic,
    "field": read_dyadic,
    "grades": several(read_integer),
    "rightward": several(read_dyadic),
    "leftward": several(read_dyadic),
    "reflection": several(read_integer),
    "signs": several(read_integer),
}
BATH: dict[str, Reader] = {"field": read_dyadic, "couplings": several(read_dyadic), "grades": several(read_integer)}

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
        "parity": several(read_parity),
        "couplings": several(several(read_dyadic)),
        "bath_fields": several(read_dyadic),
        "bath_couplings": several(several(read_dyadic)),
        "bath_parities": several(several(read_parity)),
        "ring": read_size,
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


def extents(route: str, witness: dict[str, Any]) -> Iterable[tuple[int, int]]:
    """For each of the longest windows, rows and rings: the states of its two ends together, and its number of sites."""
    if route == "mirror":
        yield 1, witness["ring"]
        yield from ((field.shape[0] ** 2, 2) for field in witness["bath_fields"])
    elif route == "baths":
        yield from ((1, 2 * j * power) for j, power in enumerate(witness["powers"], 1))
        yield from ((bath["field"].shape[0] ** 2, 2) for bath in witness["baths"])
        yield from ((probe["field"].shape[0] ** 2, len(witness["powers"])) for probe in witness["probes"])
    else:
        yield 1, witness["window"]


def read_witness(route: str, x: Any, d: int) -> dict[str, Any]:
    """The route's site has d states."""
    witness = record(f"a {route} witness", WITNESSES[route])(x)
    if route == "baths":
        d = witness["split"]["field"].shape[0]  # any other size than the cell's is refused before a row is built
    for ends, sites in extents(route, witness):
        states = ends * d ** min(max(sites, 0), MAX_STATES.bit_length())
        expect(states <= MAX_STATES, f"a window, row or ring is past the limit of {MAX_STATES} states")
    return witness
