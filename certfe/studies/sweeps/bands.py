"""A plot of a sweep's proved bands, with their widths below."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from certfe.balls.enclosure import exact_text
from certfe.files import PathLike
from certfe.formats.own.sweeps import SweepPoint
from certfe.studies.plotting import label_values, new_figure, save_figure

_MOST_IN_LEGEND = 12


def plot_bands(points: Sequence[SweepPoint], path: PathLike, by_temperature: bool) -> None:
    """Along the axis with most values, with one band for each setting of the others."""
    places = [({"T": 1 / x.beta} if by_temperature else {"β": x.beta}) | dict(x.parameters) for x in points]
    along = max(places[0], key=lambda name: len({place[name] for place in places}))
    bands: dict[str, list[tuple[Fraction, SweepPoint]]] = {}
    for place, point in zip(places, points, strict=True):
        others = ", ".join(f"{name} = {exact_text(value)}" for name, value in place.items() if name != along)
        bands.setdefault(others, []).append((place[along], point))
    figure = new_figure()
    values, widths = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    for label, band in bands.items():
        _draw(values, widths, label, sorted(band, key=lambda item: item[0]))
    positions = [place[along] for place in places]
    if min(positions) > 0 and max(positions) > 50 * min(positions):
        widths.set_xscale("log")
    label_values(values, points[0].quantity)
    values.set_title("The bars are proved; the shading only joins them", fontsize="small")
    widths.set(xlabel=along, ylabel="width", yscale="log" if any(x.width for x in points) else "linear")
    if all(bands) and len(bands) <= _MOST_IN_LEGEND:
        values.legend()
    save_figure(figure, path)


def _draw(values: Any, widths: Any, label: str, band: Sequence[tuple[Fraction, SweepPoint]]) -> None:
    x, lower, upper, width = zip(*(map(float, (at, y.lower, y.upper, y.width)) for at, y in band), strict=True)
    colour = widths.plot(x, width, ".-", linewidth=0.8)[0].get_color()
    values.fill_between(x, lower, upper, color=colour, alpha=0.3, label=label)
    values.vlines(x, lower, upper, color=colour)
    values.plot(x + x, lower + upper, "_", color=colour)
