"""Checking a solver's results."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from certfe.api.arguments import seconds_from
from certfe.api.studies import member
from certfe.balls.numbers import positive
from certfe.bounds.verdicts import DISAGREES
from certfe.budget import limited_to
from certfe.files import PathLike
from certfe.formats.solvers.columns import Options
from certfe.formats.solvers.results import read_results, results_from
from certfe.studies.comparisons.comparison import Terms, compare_results
from certfe.studies.comparisons.families import Family
from certfe.studies.comparisons.plots import plot_comparison
from certfe.studies.comparisons.report import Comparison
from certfe.studies.plotting import require_plottable


def compare(
    chain: Any,
    results: Any,
    tolerance: Any = None,
    *,
    parameters: Mapping[str, Any] = {},
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    units: str | Mapping[str, Any] | None = None,
    sigmas: Any = None,
    rounded_beta: bool = False,
    plot: PathLike | None = None,
    time_limit: Any = None,
    memory_limit: Any = None,
    encoding: str | None = None,
) -> Comparison:
    """A proved range for the error of each value in a solver's table, and a verdict (notes/compare.md).

    `results` is a file, a list of files, a mapping of column names to values, or rows whose `columns` are named.
    For columns to set its parameters, `chain` must be a name, an expression, a file or a function that returns a chain.
    `time_limit` is for the whole table, 60 s unless set, and `memory_limit` is in GB.
    After Ctrl-C it returns the verdicts so far.

    >>> compare("heisenberg", {"beta": [1, 2], "f": [-0.795388, -0.5386]}, 1e-6)
    Comparison(1 agree, 1 disagree, 0 undecided)
    """
    tolerance = None if tolerance is None else positive(tolerance, "the tolerance")
    terms = Terms(tolerance, positive(1 if sigmas is None else sigmas, "the number of sigmas"), rounded_beta)
    seconds = seconds_from(time_limit)
    family = chain if isinstance(chain, Family) else Family(chain, partial(member, chain, {}), parameters)
    options = Options.of(columns, units, family.vocabulary)
    paths = results if isinstance(results, list | tuple) and results else [results]
    are_files = all(isinstance(path, str | os.PathLike) for path in paths)
    read = read_results(paths, options, encoding) if are_files else results_from(results, options)
    if plot is not None:
        require_plottable(plot)
    with limited_to(seconds):
        comparison = compare_results(family, read, terms)
    if plot is not None:
        plot_comparison(comparison, plot)
    return comparison


def assert_agrees(
    chain: Any, results: Any, tolerance: Any = None, *, allow_undecided: bool = False, **options: Any
) -> None:
    """For test suites: raises `AssertionError`, with the report of `compare`, unless every row is proved to agree.

    With `allow_undecided`, only a row that disagrees or cannot be read fails.
    """
    __tracebackhide__ = True  # pytest then points at the caller
    comparison = compare(chain, results, tolerance, **options)
    if comparison.interrupted:
        raise KeyboardInterrupt
    tolerable = allow_undecided and not any(row.verdict == DISAGREES or row.needs_user for row in comparison.rows)
    if not (comparison.agrees or tolerable):
        raise AssertionError(f"the results are not proved to agree\n{comparison}")
