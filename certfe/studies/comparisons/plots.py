"""A plot of a solver's values on the proved band, with their errors below."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from certfe.balls.enclosure import exact_text
from certfe.bounds.verdicts import AGREES, DISAGREES, UNDECIDED
from certfe.files import PathLike
from certfe.studies.comparisons.report import ComparedRow, Comparison
from certfe.studies.plotting import label_values, new_figure, save_figure

_STYLES = {AGREES: ("o", "tab:blue"), DISAGREES: ("X", "tab:red"), UNDECIDED: ("s", "tab:orange")}
_MOST_PANELS, _MOST_LABELS, _LARGEST = 6, 8, Fraction(10**300)


def plot_comparison(comparison: Comparison, path: PathLike) -> None:
    """One column of panels for each quantity, along β or the parameter with most values."""
    panels: dict[str, list[ComparedRow]] = {}
    for row in comparison.rows:
        if row.allowance is not None:
            panels.setdefault(row.claim.quantity, []).append(row)
    shown = list(panels.items())[:_MOST_PANELS]
    figure = new_figure(max(6.4, 4.4 * len(shown)))
    figure.suptitle("The bars are proved; the shading only joins them", fontsize="small")
    axes = figure.subplots(2, len(shown) or 1, sharex="col", squeeze=False, height_ratios=(3, 2))
    for (quantity, rows), values, errors in zip(shown, *axes, strict=False):
        label_values(values, quantity)
        _draw(rows, values, errors)
    save_figure(figure, path)


def _float(number: Fraction) -> float:
    return float(max(-_LARGEST, min(number, _LARGEST)))


def _draw(rows: Sequence[ComparedRow], values: Any, errors: Any) -> None:
    by_temperature = all(row.claim.at.startswith("T") and row.claim.beta for row in rows)
    places = [
        ({"T": 1 / x.claim.beta} if by_temperature else {"β": x.claim.beta}) | dict(x.claim.setting) for x in rows
    ]
    along = max((x for x in places[0] if all(x in y for y in places)), key=lambda x: len({y[x] for y in places}))
    curves: dict[str, list[tuple[float, ComparedRow]]] = {}
    for place, row in sorted(zip(places, rows, strict=True), key=lambda item: item[0][along]):
        others = ", ".join(f"{name} = {exact_text(value)}" for name, value in place.items() if name != along)
        curves.setdefault(others, []).append((_float(place[along]), row))
    points = [point for curve in curves.values() for point in curve]
    for verdict, (marker, colour) in _STYLES.items():
        if chosen := [(x, row) for x, row in points if row.verdict == verdict]:
            style = {"marker": marker, "color": colour, "linestyle": "", "markersize": 5 if len(rows) < 60 else 2}
            values.plot([x for x, _ in chosen], [_float(row.claim.value) for _, row in chosen], label=verdict, **style)
            for x, error in ((x, row.error) for x, row in chosen if row.error):
                errors.plot([x, x], [_float(error.lower), _float(error.upper)], "_-", color=colour, markersize=4)
    is_labelled = 1 < len(curves) <= _MOST_LABELS
    for number, (label, curve) in enumerate(curves.items()):
        truths = [(x, row.truth.lower, row.truth.upper) for x, row in curve if row.truth]
        _band(values, truths, *((f"proved, {label}", f"C{(number + 2) % 10}") if is_labelled else ("proved", "grey")))
        allowances = [(x, -row.allowance, row.allowance) for x, row in curve if row.allowance]
        _band(errors, allowances, "allowance", "grey", 0.3 / min(len(curves), _MOST_LABELS))
    _scale(points, errors)
    errors.set(xlabel=along, ylabel="value - truth")
    for panel in (values, errors):
        entries = dict(zip(*reversed(panel.get_legend_handles_labels()), strict=True))
        if entries:
            panel.legend(entries.values(), entries, fontsize="small", loc="best" if panel is values else "upper right")


def _band(
    panel: Any, band: Sequence[tuple[float, Fraction, Fraction]], label: str, colour: str, alpha: float = 0.4
) -> None:
    if band:
        x, lower, upper = zip(*((at, _float(low), _float(high)) for at, low, high in band), strict=True)
        panel.fill_between(x, lower, upper, color=colour, alpha=alpha, label=label, zorder=0)
        if label != "allowance" or len(band) == 1:
            panel.vlines(x, lower, upper, color=colour, zorder=1)


def _scale(points: Sequence[tuple[float, ComparedRow]], errors: Any) -> None:
    """Logarithmic where the positions, or the errors, span many orders of magnitude."""
    positions = [x for x, _ in points]
    if min(positions) > 0 and max(positions) > 15 * min(positions):
        errors.set_xscale("log")
    ends = [abs(_float(end)) for _, row in points if row.error for end in (row.error.lower, row.error.upper)]
    least = min((_float(row.allowance) for _, row in points if row.allowance), default=0)
    if least and max(ends, default=0) > 30 * least:
        errors.set_yscale("symlog", linthresh=max(least, max(ends) / 10**8))
        errors.yaxis.get_major_locator().set_params(numticks=7)
    errors.axhline(0, color="black", linewidth=0.5)
