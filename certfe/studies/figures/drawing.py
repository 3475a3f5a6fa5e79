"""Redraws the paper's figures with proved bands: `python -m certfe.studies.figures FOLDER` (notes/figures.md)."""

from __future__ import annotations

import argparse
import io
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from certfe.balls import Enclosure
from certfe.bounds.truncation import tail
from certfe.errors import BadInput
from certfe.files import require_writable, write_atomically
from certfe.studies.figures import data
from certfe.studies.figures.data import Scope

_FLOOR = 1e-30  # where a band that holds zero ends, on a logarithmic axis


def _panels(count: int) -> tuple[Any, Any]:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise BadInput("the figures need matplotlib: install certfe with its `plot` extra") from None
    figure = Figure(figsize=(4.2 * count + 0.6, 3.7), layout="constrained")
    panels = figure.subplots(1, count, squeeze=False)[0]
    for panel in panels:
        panel.grid(alpha=0.25)
    return figure, panels


def _size(value: Enclosure) -> Enclosure:
    """Holds |x|."""
    return Enclosure(max(value.lower, -value.upper, Fraction(_FLOOR)), max(-value.lower, value.upper, Fraction(_FLOOR)))


def _band(panel: Any, xs: Sequence[Any], values: Sequence[Enclosure], colour: str, label: str | None) -> None:
    """Both ends are drawn, so a narrow band shows as a line."""
    xs, lower, upper = [float(x) for x in xs], [float(y.lower) for y in values], [float(y.upper) for y in values]
    panel.fill_between(xs, lower, upper, color=colour, alpha=0.25, linewidth=0)
    panel.plot(xs, upper, ".-", color=colour, linewidth=1, markersize=3, label=label)
    panel.plot(xs, lower, color=colour, linewidth=0.5)


def _finish(panel: Any, title: str, x: str, y: str, log_from: float | None = None) -> None:
    panel.set(xlabel=x, ylabel=y)
    panel.set_title(title, fontsize=10)
    if log_from:
        panel.set_yscale("log")
        panel.set_ylim(log_from, 3 * panel.dataLim.y1)
    panel.legend(fontsize=7)


def radius_error(scope: Scope) -> Iterator[tuple[str, Any]]:
    figure, (by_beta, by_window) = _panels(2)
    errors = {beta: {k: _size(x) for k, x in row.items()} for beta, row in data.radius_errors(scope).items()}
    least = min(float(x.upper) for row in errors.values() for x in row.values()) / 30
    for number, window in enumerate(scope.windows):
        _band(by_beta, scope.betas, [row[window] for row in errors.values()], f"C{number}", f"L = {window}")
    _finish(by_beta, "XX chain: proved bands for the error", "β", "|log r_L − p|", least)
    for number, beta in enumerate(b for b in scope.betas if b in (1, 2, 5, 10)):
        _band(by_window, scope.windows, list(errors[beta].values()), f"C{number}", f"β = {beta}")
    bounds = [float(tail(data.XX, Fraction(1), window).bound or math.nan) for window in scope.windows]
    by_window.plot(scope.windows, bounds, "--", color="C0", linewidth=1, label="tail bound at β = 1")
    _finish(by_window, "The same, against the window", "L", "|log r_L − p|", least)
    yield "radius-error", figure


def dimers_and_energy(scope: Scope) -> Iterator[tuple[str, Any]]:
    figure, (dimers, energy) = _panels(2)
    betas = [float(beta) for beta in scope.betas]
    pressures, logs = data.dimer_pressures(scope)
    _band(dimers, betas, pressures, "black", "p, proved")
    for window, values in logs.items():
        dimers.plot(betas, [float(x.midpoint) for x in values], "--", color=f"C{window - 2}", label=f"L = {window}")
    _finish(dimers, "Dimerised chain, γ = 2", "β", "p, and log r_L per site")
    proved, estimates = data.energies(scope)
    temperatures = [1 / beta for beta in betas]
    _band(energy, temperatures, proved, "black", "proved")
    for window, guesses in estimates.items():
        energy.plot(temperatures, guesses, "--", color=f"C{window - 2}", label=f"estimate, L = {window}")
    _finish(energy, "XX chain: the energy", "T", "e")
    yield "dimers-and-energy", figure

    figure, (panel,) = _panels(1)
    for window, guesses in estimates.items():
        errors = [_size(e.scaled(1, -Fraction(guess))) for e, guess in zip(proved, guesses, strict=True)]
        _band(panel, betas, errors, f"C{window - 2}", f"L = {window}")
    least = min(float(x.upper) for x in errors) / 30
    _finish(panel, "XX chain: proved bands for the estimate's error", "β", "|estimate − e|", least)
    yield "energy-error", figure


def _informations(state: Any, pairs: Sequence[tuple[int, int]]) -> list[list[Any]]:
    """Given all other sites, given those between, and given none."""
    return [
        [state.conditional_mutual_information(a, c, set(state.sites) - {a, c}) for a, c in pairs],
        [state.conditional_mutual_information(a, c, range(a + 1, c)) for a, c in pairs],
        [state.mutual_information(a, c) for a, c in pairs],
    ]


def information(scope: Scope) -> Iterator[tuple[str, Any]]:
    figure, (rest, between, mutual) = _panels(3)
    for number, beta in enumerate(scope.decay_betas):
        state = data.proved_marginal(scope, beta)
        distances = state.sites[1:]
        pairs = [((len(distances) - r) // 2, (len(distances) - r) // 2 + r) for r in distances]  # near the middle
        curves = (_informations(x, pairs) for x in (state, data.centre_of(state)))
        for panel, proved, guessed in zip((rest, between, mutual), *curves, strict=True):
            _band(panel, distances, [_size(x) for x in proved], f"C{number}", f"β = {beta}")
            panel.plot(distances, [x.value for x in guessed], "--", color=f"C{number}", linewidth=1)
    _finish(rest, f"XX chain, proved: given the rest of {len(state.sites)} sites", "distance", "I(A:C|B)", 1e-11)
    _finish(between, "Given the sites between", "distance", "I(A:C|B)", 1e-11)
    _finish(mutual, "Mutual information", "distance", "I(A:C)", 1e-11)
    yield "information", figure


def routes(scope: Scope) -> Iterator[tuple[str, Any]]:
    figure, panels = _panels(len(scope.route_betas))
    for panel, beta in zip(panels, scope.route_betas, strict=True):
        for route, runs in data.route_costs(beta, scope.seconds / 2).items():
            panel.loglog(*zip(*runs, strict=True), "o", markersize=4, label=route)
        _finish(panel, f"Heisenberg chain, β = {beta}", "CPU seconds", "proved width of f")
    yield "routes", figure


FIGURES: dict[str, Callable[[Scope], Iterator[tuple[str, Any]]]] = {
    draw.__name__.replace("_", "-"): draw for draw in (radius_error, dimers_and_energy, information, routes)
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m certfe.studies.figures", description=__doc__)
    parser.add_argument("folder", type=Path, help="an existing folder for the PNG files")
    parser.add_argument("--only", choices=FIGURES, help="draw just this one")
    parser.add_argument("--quick", action="store_true", help="a few points each, to try it out")
    arguments = parser.parse_args(argv)
    try:
        require_writable(arguments.folder / "routes.png")
        for name in [arguments.only] if arguments.only else FIGURES:
            for stem, figure in FIGURES[name](data.QUICK if arguments.quick else data.FULL):
                picture, path = io.BytesIO(), arguments.folder / f"{stem}.png"
                figure.savefig(picture, format="png", dpi=90, metadata={"Software": None})
                write_atomically(path, picture.getvalue())
                print(path, flush=True)
    except BadInput as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0
