"""The model that a table is compared with: one chain for each setting of its parameters."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from certfe.balls.numbers import exact_real
from certfe.chains import Chain
from certfe.chains.chain import sites_of
from certfe.chains.kinds import in_words
from certfe.chains.operators import Observable, magnetic_moment, particle_number, site_notes
from certfe.errors import BadInput
from certfe.formats.hamiltonians.load import as_observable
from certfe.formats.hamiltonians.model_files import read_model
from certfe.formats.solvers.claims import Setting
from certfe.formats.solvers.names import Vocabulary
from certfe.studies.quantities import Quantity, Truths

_UNSET = re.compile(r"-p (\w+)=VALUE")  # how the reader of expressions asks for a parameter
_OF_THE_HAMILTONIAN = {
    "free-energy": "-T log Z per site",
    "log-z": "log tr exp(-βH) per site",
    "energy": "⟨H⟩ per site",
    "entropy": "-tr ρ log ρ per site",
    "heat-capacity": "d⟨H⟩/dT per site",
}
_OF_A_SITE = {
    "magnetization": (magnetic_moment, "⟨Sz⟩ per site"),
    "susceptibility": (magnetic_moment, "d⟨Sz⟩/dx per site, where -x Sz is added to H at each site"),
    "density": (particle_number, "⟨n⟩ per site"),
}


class Family:
    """`build` makes a chain of the `model` from values for some parameters. The user has `given` some."""

    def __init__(self, model: Any, build: Callable[..., Chain], given: Mapping[str, Any] = {}) -> None:
        self._model, self._build, self._given = model, build, dict(given)
        self._unset: dict[str, BadInput] = {}
        self._truths: dict[Setting, Truths] = {}
        self._observables: dict[tuple[str, Setting], Observable] = {}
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
        chain = self.example
        values = {name: _number(value) for name, value in (self._stated() | self._given).items()}
        has_particles = any("n" in x.operators and not x.kind.startswith("spin ") for x in chain.sites)
        return Vocabulary(
            values | dict.fromkeys(self._unset),
            frozenset(self._given),
            self._why_no_operator,
            Fraction(chain.sites[0].dim - 1, 2),
            has_particles or re.search(r"\bn_", chain.description) is not None,
            re.search(r"\b[XYZ]_", chain.description) is not None and chain.sites[0].dim == 2,
        )

    def _stated(self) -> dict[str, Any]:
        """The parameters of a model file, and those that a chain's description lists: even a finished chain has one."""
        _, found, listed = self.example.description.rpartition(", with ")
        stated = dict(re.findall(r"(?:^|, )(\w+) = (.+?)(?=, |$)", listed if found else ""))
        if isinstance(self._model, str | os.PathLike) and str(self._model).lower().endswith((".json", ".toml")):
            with suppress(BadInput):
                return dict(read_model(self._model, None).parameters) | stated
        return stated

    def _why_no_operator(self, text: str) -> str:
        try:
            operators = as_observable(text, self.example).operators
        except BadInput as error:
            return str(error)
        return "" if any(x.traceless().entries for x in operators) else "it is a constant"

    def require_set(self, settings: Iterable[Setting]) -> None:
        """Refuse a model with a parameter that has no value and no column."""
        for name in self._unset.keys() - {name for setting in settings for name, _ in setting}:
            raise self._unset[name]

    def truths(self, setting: Setting) -> Truths:
        if setting not in self._truths:
            is_example = all(self.vocabulary.parameters[name] == value for name, value in setting) and not self._unset
            self._truths[setting] = Truths(self.example if is_example else self._build(**self._given | dict(setting)))
        return self._truths[setting]

    def without(self, parameter: str, setting: Setting) -> Chain | None:
        """The chain with one parameter at zero, if there is such a thing."""
        with suppress(BadInput):
            return self.truths(tuple(sorted((dict(setting) | {parameter: Fraction(0)}).items()))).chain
        return None

    def shown(self, settings: Iterable[Setting]) -> Chain:
        """The first row's chain, described so as not to pass for all rows' where they differ."""
        distinct = list(dict.fromkeys(settings)) or [()]
        chain = self._truths[distinct[0]].chain if distinct[0] in self._truths else self.example
        varied = sorted({name for setting in distinct for name, _ in set(setting) ^ set(distinct[0])})
        remark = f" in the first row; the others set their own {', '.join(varied)}"
        return replace(chain, description=chain.description + remark) if varied else chain

    def _observable(self, name: str, setting: Setting) -> Observable:
        if (name, setting) not in self._observables:
            chain = self.truths(setting).chain
            if name in _OF_A_SITE:
                operator, text = _OF_A_SITE[name]
                found = Observable((operator(chain),), text, site_notes(chain))
            else:
                found = as_observable(name[1:-1], chain)
                span = max(sites_of(x, chain.dim) for x in found.operators) * chain.group
                found = replace(found, text=f"the mean along the chain of {found.text}, an operator on {span} site(s)")
            self._observables[name, setting] = found
        return self._observables[name, setting]

    def quantity(self, name: str, setting: Setting) -> Quantity:
        """What a claim's quantity is in the chain. `BadInput` if its sites have no such thing."""
        if name in _OF_THE_HAMILTONIAN:
            return name
        observable = self._observable(name, setting)
        return name if name == "susceptibility" else observable

    def in_words(self, name: str, setting: Setting) -> str:
        if name in _OF_THE_HAMILTONIAN:
            return _OF_THE_HAMILTONIAN[name]
        observable, sites = self._observable(name, setting), in_words(self.truths(setting).chain.sites)
        return " ".join([f"{observable.text}, for {sites}.", *observable.notes]).removesuffix(".")

    def doubt_about(self, name: str, setting: Setting) -> str:
        """A bare matrix's site is taken for one spin, but it may be a rung or hold fermions if its size allows."""
        chain = self.truths(setting).chain
        is_assumed = name not in _OF_THE_HAMILTONIAN and set(site_notes(chain)) & {
            *self._observable(name, setting).notes
        }
        if is_assumed and any(chain.dim % factor == 0 for factor in range(2, chain.dim)):
            options = "--spin (1/2,1/2 for a rung), --kind or --columns NAME=OPERATOR_FILE"
            return f"a site may be no {in_words(chain.sites)}: give {options}"
        return ""


def _number(value: Any) -> Fraction | None:
    with suppress(BadInput):
        return exact_real(value)
    return None
