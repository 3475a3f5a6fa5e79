"""Exact Hamiltonians."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from certfe.chains.chain import Chain
from certfe.chains.exact import ExactMatrix

if TYPE_CHECKING:
    from certfe.formats.hamiltonians import models as models

__all__ = ["Chain", "ExactMatrix"]


def __getattr__(name: str) -> Any:
    """`from certfe.chains import models` is a public path. Nothing in this package uses the named models."""
    if name == "models":
        return import_module("certfe.formats.hamiltonians.models")
    raise AttributeError(f"module 'certfe.chains' has no attribute {name!r}")
