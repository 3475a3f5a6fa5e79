"""Proved intervals for the free energy of infinite quantum spin chains.

The names in `__all__` are the public interface (notes/reference.md). They load on first use, to keep start-up quick.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from certfe.console import fall_back_to_words

if TYPE_CHECKING:
    from certfe import models as models
    from certfe.api.comparisons import assert_agrees as assert_agrees
    from certfe.api.comparisons import compare as compare
    from certfe.api.free_energy import free_energy as free_energy
    from certfe.api.free_energy import radius as radius
    from certfe.api.free_energy import tail as tail
    from certfe.api.free_energy import true_error as true_error
    from certfe.api.free_energy import verify as verify
    from certfe.api.marginals import estimate_marginal as estimate_marginal
    from certfe.api.marginals import fold as fold
    from certfe.api.marginals import marginal as marginal
    from certfe.api.studies import sweep as sweep
    from certfe.api.studies import table as table
    from certfe.api.thermo import observe as observe
    from certfe.balls import Enclosure as Enclosure
    from certfe.budget import progress as progress
    from certfe.chains import Chain as Chain
    from certfe.errors import BadInput as BadInput
    from certfe.errors import CertfeError as CertfeError
    from certfe.errors import InternalError as InternalError
    from certfe.errors import NotProved as NotProved
    from certfe.errors import WidthNotReached as WidthNotReached
    from certfe.formats.hamiltonians.libraries import from_operator as from_operator
    from certfe.formats.hamiltonians.libraries import from_quspin as from_quspin
    from certfe.formats.hamiltonians.load import load_chain as load_chain
    from certfe.planner import Result as Result

__version__ = "0.2.0"

_HOMES = {
    "api.comparisons": ["assert_agrees", "compare"],
    "api.free_energy": ["free_energy", "radius", "tail", "true_error", "verify"],
    "api.studies": ["sweep", "table"],
    "api.thermo": ["observe"],
    "api.marginals": ["marginal", "estimate_marginal", "fold"],
    "balls": ["Enclosure"],
    "budget": ["progress"],
    "chains": ["Chain"],
    "errors": ["BadInput", "CertfeError", "InternalError", "NotProved", "WidthNotReached"],
    "formats.hamiltonians.libraries": ["from_operator", "from_quspin"],
    "formats.hamiltonians.load": ["load_chain"],
    "planner": ["Result"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
_UNGUARDED = ("progress", "sweep")  # a sweep computes in other processes, each with its own limits
__all__ = ["models"]
__all__ += _HOME_OF

fall_back_to_words()


def __getattr__(name: str) -> Any:
    if name == "models":
        return import_module("certfe.models")
    if name in _HOME_OF:
        found = getattr(import_module(f"certfe.{_HOME_OF[name]}"), name)
        if not (isinstance(found, type) or name in _UNGUARDED):
            found = import_module("certfe.api.calls").public(found)
        return globals().setdefault(name, found)
    raise AttributeError(f"module 'certfe' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
