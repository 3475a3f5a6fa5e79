"""Making and saving a figure. matplotlib is optional."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

from certfe.errors import BadInput, unknown
from certfe.files import PathLike, require_writable, write_atomically

_KINDS = ("png", "pdf", "svg")


def require_plottable(path: PathLike) -> None:
    """Refuse before the work what would fail after it."""
    if _kind(path) not in _KINDS:
        raise unknown("kind of plot file", _kind(path), _KINDS)
    require_writable(path)
    new_figure()


def _kind(path: PathLike) -> str:
    return Path(path).suffix.lower().lstrip(".")


def new_figure(width: float = 6.4) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise BadInput("a plot needs matplotlib: pip install 'certfe[plot]'") from None
    return Figure(figsize=(width, 5.6), layout="constrained")


def label_values(axes: Any, quantity: str) -> None:
    """An operator, which stands in angle brackets, keeps its minus signs."""
    words = quantity if quantity.startswith("<") else quantity.replace("-", " ").replace("log z", "log Z")
    axes.set_ylabel(f"{words} per site", parse_math=False)


def save_figure(figure: Any, path: PathLike) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=_kind(path), dpi=150)
    write_atomically(path, image.getvalue())
