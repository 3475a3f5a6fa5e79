"""What the columns of a sheet mean, from their names, their contents and the user's options."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

from certfe.balls.numbers import positive
from certfe.errors import BadInput, unknown
from certfe.formats.solvers.names import (
    AXIS,
    ERROR,
    LENGTH,
    MAX_NAME,
    PARAMETER,
    QUANTITY,
    SKIPPED,
    UNKNOWN,
    Role,
    Vocabulary,
    bare,
    is_per_site,
    meaning_of,
    role_of,
    without_unit,
)
from certfe.formats.solvers.numbers import Printed, looks_set, numbers_among
from certfe.formats.solvers.sheets import EXAMPLE, Roles, Sheet
from certfe.formats.solvers.units import GAS_CONSTANT, Unit, unit_of

_KNOWN = "beta T f logZ energy entropy magnetization heat-capacity susceptibility density error skip"
_OF_PAULI = {"magnetization": 2, "susceptibility": 4}
_ITEM = re.compile(r"(?:\([^()]*\)|\{[^{}]*\}|\[[^\[\]]*\]|[^,])+|(?<![^,])(?![^,])")  # commas in brackets do not split


@dataclass(frozen=True)
class Options:
    """`names` replace the header. `renamed` and `factors` are for single columns, by their names in the file."""

    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    names: Sequence[str] = ()
    renamed: Mapping[str, str] = field(default_factory=dict)
    factors: Mapping[str, Fraction] = field(default_factory=dict)

    @staticmethod
    def of(columns: Any = None, units: Any = None, vocabulary: Vocabulary | None = None) -> Options:
        items = _items(columns, "--columns")
        names = [item for item in items if "=" not in item]
        if names and len(names) < len(items):
            raise BadInput("--columns either names every column, as in T,B,M, or renames some, as in h=B; not both")
        factors = {
            name: GAS_CONSTANT if factor == "R" else positive(factor, f"the factor of {name} in --units")
            for name, factor in _settings(_items(units, "--units"), "--units").items()
        }
        return Options(vocabulary or Vocabulary(), names, {} if names else _settings(items, "--columns"), factors)

    def key_for(self, name: str, keys: Mapping[str, Any]) -> str | None:
        """The user may leave out a column's unit."""
        return next((x for x in (name.strip(), re.sub(r"[ _]*[(\[].*", "", name.strip())) if x in keys), None)

    def knows(self, name: str) -> bool:
        role = role_of(name, self.vocabulary, typed=True)
        is_misspelt = role.kind == ERROR and bare(name)[1:] == role.meaning and not meaning_of(role.meaning)  # densty
        return role.kind != UNKNOWN and not (is_misspelt and len(name) > 4)

    def typed_role(self, name: str) -> Role:
        if not self.knows(name):
            if not re.fullmatch(r"[\w -]{3,}", name):
                reason = self.vocabulary.why_no_operator(name.strip("<>⟨⟩"))
                raise BadInput(f"{name[:MAX_NAME]!r} in --columns is no quantity, and no operator: {reason}")
            raise unknown("name or operator in --columns", name, [*_KNOWN.split(), *self.vocabulary.parameters])
        return role_of(name, self.vocabulary, typed=True)

    @cached_property
    def roles(self) -> Roles:
        """For the names in a file."""

        @lru_cache(maxsize=4096)
        def role(name: str) -> Role:
            found, key = role_of(name, self.vocabulary), self.key_for(name, self.renamed)
            if key is None:
                return found
            unit = found.unit or "".join(re.findall(r" [(\[](.*)[)\]]$", name))
            if not unit and "/" in name:  # h/J is in units of J under any name
                unit = without_unit(name.strip(), self.vocabulary)[1]
            return replace(self.typed_role(self.renamed[key]), unit=unit)

        return role


def _items(given: Any, option: str) -> list[str]:
    if isinstance(given, Mapping):
        return [f"{name}={value}" for name, value in given.items()]
    try:
        return [
            str(item).strip() for item in (_ITEM.findall(given) if given and isinstance(given, str) else given or ())
        ]
    except (TypeError, ValueError):
        raise BadInput(f"{option} must be text, a list of names or a mapping") from None


def _settings(items: Sequence[str], option: str) -> dict[str, str]:
    pairs = [[part.strip() for part in item.rpartition("=")] for item in items]
    if not all(map(all, pairs)):
        raise BadInput(f"{option} takes NAME=VALUE, with the name of a column on the left")
    return {name: value for name, _, value in pairs}


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    meaning: str
    unit: Unit = field(default_factory=Unit)


@dataclass(frozen=True)
class Layout:
    """`axes` hold β or T, and the first counts. `values` pairs each quantity with its column of errors."""

    axes: tuple[Column, ...]
    values: tuple[tuple[Column, Column | None], ...]
    parameters: tuple[Column, ...]
    length: Column | None
    unused: tuple[Column, ...]
    notes: tuple[str, ...]


def layout_of(sheet: Sheet, options: Options) -> Layout:
    names = [name.strip()[:MAX_NAME] for name in sheet.names]
    own = len(names) - sheet.stated
    roles = [options.typed_role(name) if sheet.is_typed else options.roles(name) for name in sheet.names[:own]]
    roles += [Role(UNKNOWN) if x.kind in (QUANTITY, ERROR) else x for x in map(options.roles, names[own:])]
    notes: list[str] = []
    if not sheet.is_typed:
        _skip_totals(names, roles, notes)
    has_moment = any(role.meaning == "magnetization" for role in roles)
    for index, name in enumerate(names):
        is_guess = not sheet.is_typed and options.key_for(name, options.renamed) is None
        if is_guess and roles[index].kind == QUANTITY and sum(role.kind == QUANTITY for role in roles) > 1:
            numbers = numbers_among(sheet.cells(index))
            _require_unlike_a_coupling(name, numbers, options.vocabulary, has_moment)
            roles[index] = _second_look(name, roles[index], numbers, options, notes)
        elif is_guess and roles[index].kind == PARAMETER:
            _require_like_a_parameter(name, roles[index], numbers_among(sheet.cells(index)))
    axis_unit = next((role.unit for role in roles if role.kind == AXIS), "")
    by_kind: dict[str, list[Column]] = {kind: [] for kind in (AXIS, QUANTITY, PARAMETER, LENGTH)}
    for index, (name, role) in enumerate(zip(names, roles, strict=True)):
        if role.kind in by_kind:
            key = options.key_for(name, options.factors)
            unit = Unit(options.factors[key]) if key else unit_of(name, role, axis_unit, options.vocabulary)
            is_settled = key or "Sz" in options.renamed.get(options.key_for(name, options.renamed) or "", "")
            if options.vocabulary.has_paulis and not (is_settled or "sz" in bare(name)):
                unit = replace(unit, of_pauli=_OF_PAULI.get(role.meaning, 0))
            by_kind[role.kind].append(Column(index, name, role.meaning, unit))
    axes, quantities, parameters = by_kind[AXIS], by_kind[QUANTITY], by_kind[PARAMETER]
    _require_enough(names, axes, quantities, parameters)
    errors = _errors(sheet, names, roles, quantities, notes)
    notes += [x.unit.note for x in (axes[0], *quantities, *parameters) if x.unit.note]
    used = {x.index for x in (*axes, *quantities, *parameters, *errors.values())}
    unused = [Column(k, name, "") for k, name in enumerate(names) if k not in used and roles[k].kind != SKIPPED]
    values = tuple((column, errors.get(column.index)) for column in quantities)
    length = next(iter(by_kind[LENGTH]), None)
    return Layout(tuple(axes), values, tuple(parameters), length, tuple(unused), tuple(notes))


def _skip_totals(names: Sequence[str], roles: list[Role], notes: list[str]) -> None:
    """Beside `Energy Density` or `E/N`, a plain `Energy` is that of the whole chain."""
    per_site = {
        x.meaning: name for name, x in zip(names, roles, strict=True) if x.kind == QUANTITY and is_per_site(name)
    }
    totals = [
        k for k, x in enumerate(roles) if x.kind == QUANTITY and x.meaning in per_site and not is_per_site(names[k])
    ]
    for total in totals:
        meaning = roles[total].meaning
        notes.append(f"The column '{names[total]}' is taken as a total, and only '{per_site[meaning]}' is judged.")
        for k, role in enumerate(roles):
            is_its_error = role.kind == ERROR and (
                meaning_of(role.meaning) == meaning and not is_per_site(names[k]) if role.meaning else k == total + 1
            )
            if k == total or is_its_error:
                roles[k] = Role(SKIPPED)


def _require_unlike_a_coupling(name: str, numbers: Sequence[Printed], vocabulary: Vocabulary, has_moment: bool) -> None:
    """H may be a field, and U an interaction."""
    values = [x.value for x in numbers]
    if values and (name in ("H", "U") or (name == "u" and "U" in vocabulary.parameters)):
        is_field = name == "H" and has_moment and max(values) > 0
        if is_field or (looks_set(numbers) and (min(values) >= 0 or max(values) > 0)):
            raise BadInput(f"is the column {name} a coupling? Say so with --columns {name}=PARAMETER, =energy or =skip")


def _second_look(name: str, role: Role, numbers: Sequence[Printed], options: Options, notes: list[str]) -> Role:
    """A letter that also stands for a setting is no result if its values look like that setting's."""
    values, spin = {x.value for x in numbers}, options.vocabulary.spin
    if not values:
        return role
    if name in ("S", "s") and all(2 * x in range(1, 6) for x in values):
        if values != {spin}:
            raise BadInput(f"is the column {name} the spin? Say so with --columns {name}=spin, =entropy or =skip")
        notes.append(f"The column '{name}' is taken as the spin, which is the model's; else --columns {name}=entropy.")
        return Role(SKIPPED)
    if name.lower() in ("m", "n", "chi", "χ") and all(x.denominator == 1 and x > 0 for x in values) and max(values) > 1:
        notes.append(f"The column '{name}' is taken as a size, being whole; else --columns {name}={role.meaning}.")
        return Role(SKIPPED)
    return role


def _require_like_a_parameter(name: str, role: Role, numbers: Sequence[Printed]) -> None:
    """A model's E or U may be measured energies after all, and its D a bond dimension."""
    other, values = meaning_of(bare(name)), {x.value for x in numbers}
    is_measured = other and not looks_set(numbers) and (len(values) == len(numbers) > 1 or min(values) < 0)
    if is_measured or (name == "D" and values and all(x.denominator == 1 and x >= 8 for x in values)):
        raise BadInput(
            f"is the column {name} the model's parameter? "
            f"Say so with --columns '{name}={role.meaning}', or else with --columns '{name}={other or 'skip'}'"
        )


def _require_enough(names: Sequence[str], axes: list[Column], quantities: list[Column], others: list[Column]) -> None:
    if not (axes and quantities):
        lacking = "f, logZ, energy or another quantity" if axes else "beta or T"
        raise BadInput(
            f"no column is {lacking} among {', '.join(names[:12])}{', …' * (len(names) > 12)}; "
            f"rename one with --columns NAME={'energy' if axes else 'beta'}, or name them all, {EXAMPLE}"
        )
    seen: dict[str, Column] = {}
    for column in (*quantities, *others):
        if (first := seen.setdefault(column.meaning, column)) is not column:
            either = f"--columns '{first.name}=skip' or --columns '{column.name}=skip'"
            choice = either if first.name != column.name else f"--columns, {EXAMPLE}"
            raise BadInput(
                f"the columns {first.name} and {column.name} both hold {column.meaning}; choose with {choice}"
            )


def _errors(
    sheet: Sheet, names: Sequence[str], roles: Sequence[Role], quantities: Sequence[Column], notes: list[str]
) -> dict[int, Column]:
    """By the index of their quantities. A plain `error` is of the column before it, unless that can have none."""
    errors: dict[int, Column] = {}
    plain = [index for index, role in enumerate(roles) if role == Role(ERROR)]
    for index, role in enumerate(roles):
        if role.kind != ERROR:
            continue
        if role.meaning:
            owners = [x for x in quantities if role.meaning == bare(x.name) or meaning_of(role.meaning) == x.meaning]
        elif 1 < len(plain) == len(quantities) and plain[0] > quantities[-1].index:
            owners = [quantities[plain.index(index)]]
            notes.append("The columns of errors are taken to be in the order of the quantities.")
        else:
            owners = [x for x in quantities if x.index == index - 1]
            if not owners and len(quantities) == len(plain) == 1 and not _is_measured(sheet, roles, index - 1):
                owners = list(quantities)
            if owners and (owners[0].index != index - 1 or len(plain) < len(quantities)):
                notes.append(f"The column '{names[index]}' is taken as the error of {owners[0].meaning} alone.")
            elif not owners:
                option = f"--columns '{names[index]}={bare(quantities[0].name)}_err'"
                notes.append(f"The column '{names[index]}' is not the error of a judged one, unless {option} says so.")
        for owner in owners[:1]:
            if owner.index in errors:
                raise BadInput(f"two columns hold the error of {owner.meaning}; choose with --columns, {EXAMPLE}")
            errors[owner.index] = Column(index, names[index], "the error")
    return errors


def _is_measured(sheet: Sheet, roles: Sequence[Role], index: int) -> bool:
    """Whether a column could have an error of its own."""
    if index < 0 or roles[index].kind in (AXIS, PARAMETER, LENGTH):
        return False
    return any(x.value.denominator > 1 for x in numbers_among(sheet.cells(index)))
