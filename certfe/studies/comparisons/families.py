"""The model that a table is compared with: one chain for each setting of its parameters."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from certfe.balls.numbers import exact_real
from certfe.chains import Chain
from certfe.chains.operators import magnetic_moment
from certfe.errors import BadInput
from certfe.formats.hamiltonians.load import as_operator
from certfe.formats.solvers.claims import Setting
from certfe.formats.solvers.names import Vocabulary
from certfe.studies.quantities import ON_CURVE, RESPONSES, Quantity, Truths

_UNSET = re.compile(r"-p (\w+)=VALUE")  # how the reader of expressions asks for a parameter
_DEFINITIONS = {
    "free-energy": "-T log Z per site",
    "log-z": "log tr exp(-βH) per site",
    "energy": "⟨H⟩ per site",
    "entropy": "-tr ρ log ρ per site",
    "heat-capacity": "d⟨H⟩/dT per site",
}


class Family:
    """`build` makes a chain from values for some parameters. The user has `given` some, and columns may set any."""

    def __init__(self, build: Callable[..., Chain], given: Mapping[str, Any] = {}) -> None:
        self._build, self._given = build, dict(given)
        self._unset: dict[str, BadInput] = {}
        self._truths: dict[Setting, Truths] = {}
        self._operators: dict[tuple[str, Setting], Quantity] = {}
        self.example = self._example()

    def _example(self) -> Chain:
        """A parameter with no value is 1 for now, since a column may yet give it one."""
        while True:
            try:
                return self._build(**self._given, **dict.fromkeys(self._unset, 1))
            except BadInput as error:
                if not (match := _UNSET.search(str(error))) or match[1] in (*self._unset, *self._given):
                    raise next(iter(self._unset.values()), error) from None
                self._unset[match[1]] = error

    @cached_property
    def vocabulary(self) -> Vocabulary:
        stated = dict(re.findall(r"(\w+) = ([^,;]+)", self.example.description.partition(", with ")[2]))
        values = {name: _number(value) for name, value in (stated | self._given).items()}
        return Vocabulary(
            values | dict.fromkeys(self._unset),
            frozenset(self._given),
            self._is_operator,
            Fraction(self.example.dim - 1, 2),
        )

    def _is_operator(self, text: str) -> bool:
        with suppress(BadInput):
            return bool(as_operator(text, self.example.dim).traceless().entries)
        return False

    def require_set(self, settings: Iterable[Setting]) -> None:
        """Refuse a model with a parameter that has no value and no column."""
        for name in self._unset.keys() - {name for setting in settings for name, _ in setting}:
            raise self._unset[name]

    def truths(self, setting: Setting) -> Truths:
        if setting not in self._truths:
            is_example = all(self.vocabulary.parameters[name] == value for name, value in setting) and not self._unset
            self._truths[setting] = Truths(self.example if is_example else self._build(**self._given | dict(setting)))
        return self._truths[setting]

    def quantity(self, name: str, setting: Setting) -> Quantity:
        """What a claim's quantity is in the chain."""
        if name in ON_CURVE or name in RESPONSES:
            return name
        if (name, setting) not in self._operators:
            chain = self.truths(setting).chain
            found = magnetic_moment(chain) if name == "magnetization" else as_operator(name[1:-1], chain.dim)
            self._operators[name, setting] = found
        return self._operators[name, setting]

    def in_words(self, name: str, setting: Setting) -> str:
        return _DEFINITIONS.get(name, "")

    def shown(self, settings: Iterable[Setting]) -> Chain:
        """The first row's chain, described so as not to pass for all rows' where they differ."""
        distinct = list({setting: None for setting in settings}) or [()]
        chain = self._truths[distinct[0]].chain if distinct[0] in self._truths else self.example
        varied = sorted({name for setting in distinct for name, _ in set(setting) ^ set(distinct[0])})
        remark = f" in the first row; the others set their own {', '.join(varied)}"
        return replace(chain, description=chain.description + remark) if varied else chain

    def without(self, parameter: str, setting: Setting) -> Chain | None:
        """The chain with one parameter at zero, if there is such a thing."""
        with suppress(BadInput):
            return self.truths(tuple(sorted((dict(setting) | {parameter: Fraction(0)}).items()))).chain
        return None


def _number(value: Any) -> Fraction | None:
    with suppress(BadInput):
        return exact_real(value)
    return None
