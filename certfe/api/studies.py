"""Sweeps, and the shipped table."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from certfe.api.arguments import beta_from, bytes_from, seconds_from, width_from
from certfe.api.thermo import DEFAULT_WIDTH as SLOPE_WIDTH
from certfe.balls.numbers import whole_number
from certfe.chains import Chain, models
from certfe.errors import BadInput, WidthNotReached, unknown
from certfe.files import PathLike
from certfe.formats.hamiltonians.libraries import library_of
from certfe.formats.hamiltonians.load import as_chain, load_chain
from certfe.formats.own.sweeps import SweepPoint
from certfe.planner.result import DEFAULT_WIDTH
from certfe.studies.plotting import require_plottable
from certfe.studies.sweeps import bands
from certfe.studies.sweeps.axes import axis_values, is_axis
from certfe.studies.sweeps.cluster import run_on_cluster
from certfe.studies.sweeps.sweep import Sweep, run_sweep
from certfe.studies.sweeps.workers import run_locally
from certfe.studies.table.entries import TableEntry, quantity_from, read_table, select

_MAX_WORKERS = 1024
_SWEEP_WIDTHS = {
    "free-energy": DEFAULT_WIDTH,
    "log-z": DEFAULT_WIDTH,
    **dict.fromkeys(("energy", "entropy", "magnetization", "density", "heat-capacity", "susceptibility"), SLOPE_WIDTH),
    **dict.fromkeys(("mean-heat-capacity", "mean-susceptibility"), Fraction(1, 1000)),
}


def sweep(
    model: Any,
    beta: Any = None,
    width: Any = None,
    *,
    temperature: Any = None,
    parameters: Mapping[str, Any] = {},
    quantity: str = "free-energy",
    output: PathLike | None = None,
    plot: PathLike | None = None,
    time_limit: Any = None,
    memory_limit: Any = None,
    workers: Any = None,
    scheduler: str | None = None,
) -> list[SweepPoint]:
    """Proved intervals on a grid, computed in parallel and saved to `output` as they arrive (notes/sweeps.md).

    `beta`, `temperature` and each of the `parameters` is a number, a list, or text such as "1,2,5" or "0:1:11".
    `model` is a chain, or with parameters a name, an expression, a file or a function that returns a chain.
    `time_limit` is for each point, and the workers of one machine share `memory_limit`.
    If a `width` is given and missed, `WidthNotReached` carries the list of points.

    >>> [point.digits[:6] for point in sweep("heisenberg", [1, 2], 1e-6)]
    ['-0.795', '-0.538']
    """
    if (beta is None) == (temperature is None):
        raise BadInput("give either beta or temperature")
    if temperature is None:
        betas = [beta_from(value, None) for value in axis_values(beta, "beta")]
    else:
        betas = [beta_from(None, value) for value in axis_values(temperature, "the temperature")]
    axes = {name: axis_values(values, name) for name, values in parameters.items() if is_axis(values)}
    fixed = {name: value for name, value in parameters.items() if name not in axes}
    quantity, width, run = _swept_quantity(quantity), width_from(width), _runner(workers, scheduler)
    _require_outputs(output, plot)
    family = partial(member, model, fixed)
    limits = seconds_from(time_limit), bytes_from(memory_limit) or math.inf
    plan = Sweep(family, betas, axes, quantity, width or _SWEEP_WIDTHS[quantity], *limits)
    points = run_sweep(plan, output, run)
    if plot is not None:
        bands.plot_bands(points, plot, temperature is not None)
    if width and (missed := sum(not point.reached for point in points)):
        raise WidthNotReached(f"the width was not reached at {missed} of {len(points)} points", points)
    return points


def _swept_quantity(quantity: str) -> str:
    name = "-".join(str(quantity).lower().replace("_", " ").split()).replace("isation", "ization")
    for known in _SWEEP_WIDTHS:
        if name in (known, known.replace("-", "")):
            return known
    raise unknown("quantity", str(quantity), _SWEEP_WIDTHS)


def _runner(workers: Any, scheduler: str | None) -> Callable[..., Any]:
    if scheduler is None:
        count = None if workers is None else whole_number(workers, "the number of workers", 1, _MAX_WORKERS)
        return partial(run_locally, workers=count)
    if workers is not None:
        raise BadInput("--workers is for local sweeps; with --scheduler the cluster's workers are used")
    return partial(run_on_cluster, address=scheduler)


def _require_outputs(output: PathLike | None, plot: PathLike | None) -> None:
    if output is not None and Path(output).suffix.lower() not in (".csv", ".json"):
        raise BadInput(f"the name of the output must end in .csv or .json, but is {output}")
    if plot is not None:
        require_plottable(plot)


def member(model: Any, fixed: Mapping[str, Any], /, **swept: Fraction) -> Chain:
    parameters = {**fixed, **swept}
    if any(model is named for named in models.MODELS.values()):
        return models.named(model.__name__, parameters)
    if isinstance(model, str | os.PathLike):
        return load_chain(model, parameters)
    if callable(model) and not library_of(model):
        return as_chain(model(**parameters))
    if parameters:
        raise BadInput("a finished chain has no parameters; give a name, an expression, a file or a function")
    return as_chain(model)


def table(
    model: str | None = None,
    beta: Any = None,
    *,
    temperature: Any = None,
    quantity: str = "free-energy",
    **parameters: Any,
) -> list[TableEntry]:
    """The shipped values of a quantity that match all that is given (notes/table.md).

    >>> [entry.digits[:12] for entry in table("heisenberg", 1, J=1, B=0, spin="1/2")]
    ['-0.795388222']
    """
    beta = None if beta is None and temperature is None else beta_from(beta, temperature)
    return select(read_table(quantity=quantity_from(quantity)), model, beta, parameters)
