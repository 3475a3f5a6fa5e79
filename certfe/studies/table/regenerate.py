"""Proving rows of the table on all cores, into a folder that may hold some already."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from certfe.budget import announce
from certfe.chains.grouping import tightest
from certfe.errors import BadInput, InternalError, NotProved
from certfe.files import locked, require_writable, write_atomically
from certfe.formats.own.records import decimal_text
from certfe.planner.result import USABLE_SHARE
from certfe.processes import usable_cores
from certfe.studies.sweeps.certified import Certified
from certfe.studies.sweeps.workers import Outcome, Task, run_locally
from certfe.studies.table.entries import Effort, TableEntry, index_of, index_text, make_folder, read_table
from certfe.studies.table.recipe import recipe

SECONDS = 10
MAX_CERTIFICATE_BYTES, MAX_FOLDER_BYTES = 150_000, 4_000_000  # so that the wheel stays under 5 MB


def default_width(quantity: str) -> Fraction:
    return Fraction(1, 10 ** {"free-energy": 15, "energy": 10}.get(quantity, 8))


def regenerate(folder: Path, wanted: Sequence[TableEntry], effort: Effort) -> list[TableEntry]:
    """Try those rows of one quantity that may still narrow. Each is saved at once, so a second run resumes."""
    quantity = wanted[0].quantity
    make_folder(folder)
    require_writable(index_of(folder, quantity))
    stored = _stored(folder, quantity)
    missing = [row for row in wanted if not _is_finished(stored.get(_stem(row)), effort)]
    missing.sort(key=lambda row: -row.beta)  # the quick rows come last, so that the workers finish together
    failures, done = [], len(wanted) - len(missing)
    if missing:
        announce(f"{done} of {len(wanted)} rows done")
        with closing(run_locally([_task(row, effort) for row in missing], usable_cores())) as outcomes:
            for number, outcome in (item for batch in outcomes for item in batch):
                if failure := _take(folder, replace(missing[number], effort=effort), outcome):
                    failures.append(f"\n  {_stem(missing[number])}: {failure}")
                done += 1
                announce(f"{done} of {len(wanted)} rows done")
    if failures:
        raise NotProved(f"{len(failures)} row(s) failed, and the others are in {folder}:{''.join(failures)}")
    stored = _stored(folder, quantity)
    return [stored[_stem(row)] for row in wanted]


def _stem(row: TableEntry) -> str:
    values = [*row.parameters.items(), ("beta", row.beta)]
    settings = [name + (x if isinstance(x, str) else decimal_text(x)) for name, x in values]
    prefix = [row.quantity] * (row.quantity != "free-energy")
    return re.sub(r"[()]", "", "_".join([*prefix, row.model, *settings])).replace("/", "over")


def _stored(folder: Path, quantity: str) -> dict[str, TableEntry]:
    return {_stem(row): row for row in read_table(folder, quantity)}


def _is_finished(row: TableEntry | None, effort: Effort) -> bool:
    """Whether it is narrow enough, or fell short of the same width in as much time."""
    if row is None:
        return False
    tried = row.effort is not None and row.effort.aim == effort.aim and row.effort.seconds >= effort.seconds
    return tried or row.width <= effort.aim


def _task(row: TableEntry, effort: Effort) -> Task:
    bare = replace(tightest(row.chain).grouped())  # without its cached properties
    return Task(bare, row.beta, row.quantity, effort.aim * USABLE_SHARE, effort.seconds, certified=True)


def _take(folder: Path, row: TableEntry, outcome: Outcome) -> str:
    """Save the outcome, or return why it gives no row."""
    if isinstance(outcome, InternalError):
        raise InternalError(f"at {_stem(row)}: {outcome}")
    if not isinstance(outcome, Certified):
        return str(outcome)
    if outcome.step:
        return "only a mean over a range was proved, and a row is the value at a point"
    with locked(index_of(folder, row.quantity)):
        _save(folder, replace(row, lower=outcome.lower, upper=outcome.upper, route=outcome.route), outcome.certificate)
    return ""


def _save(folder: Path, row: TableEntry, certificate: bytes) -> None:
    """The narrower of the old row and the new stays. At no moment does the index name a certificate of another row."""
    rows, name = _stored(folder, row.quantity), _stem(row)
    old, path = rows.get(name), folder / f"{name}.cert"
    if old and not old.overlaps(row):
        raise InternalError(f"the new {row!r} contradicts the stored {old}")
    if old and old.width <= row.width:
        _write_index(folder, rows | {name: replace(old, effort=row.effort)})
        return
    _write_index(folder, rows | {name: row})
    _remove(path)
    if len(certificate) <= MAX_CERTIFICATE_BYTES and _make_room(folder, rows | {name: row}, len(certificate)):
        write_atomically(path, certificate)
        _write_index(folder, _stored(folder, row.quantity) | {name: replace(row, certificate=path)})


def _make_room(folder: Path, rows: dict[str, TableEntry], size: int) -> bool:
    """In a full folder a certificate takes the place of the quantity's largest, if that is larger."""
    sizes = {path: path.stat().st_size for path in folder.glob("*.cert")}
    if sum(sizes.values()) + size <= MAX_FOLDER_BYTES:
        return True
    own = {row.certificate: name for name, row in rows.items() if row.certificate in sizes}
    largest = max(filter(None, own), key=sizes.__getitem__, default=None)
    if largest is None or sizes[largest] <= size:
        return False
    _write_index(folder, rows | {own[largest]: replace(rows[own[largest]], certificate=None)})
    _remove(largest)
    return True


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise BadInput(f"cannot remove {path}: {error.strerror}") from None


def _write_index(folder: Path, rows: dict[str, TableEntry]) -> None:
    quantity = next(iter(rows.values())).quantity
    order = {_stem(row): number for number, row in enumerate(recipe(quantity))}
    listed = [rows[name] for name in sorted(rows, key=lambda name: order.get(name, len(order)))]
    write_atomically(index_of(folder, quantity), index_text(listed))
