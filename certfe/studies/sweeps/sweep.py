"""One quantity over a grid of temperatures and parameters, saved as it goes (notes/sweeps.md)."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction

from certfe.balls import Enclosure
from certfe.bounds.intervals import common
from certfe.budget import announce
from certfe.chains import Chain
from certfe.chains.grouping import tightest
from certfe.chains.operators import Observable
from certfe.errors import BadInput, CertfeError, Interrupted, NotProved
from certfe.files import PathLike, locked, require_writable, write_atomically
from certfe.formats.own.sweeps import SweepPoint, fingerprint, is_json, label_of, parse_sweep, sweep_text
from certfe.formats.text import read_bytes
from certfe.planner.result import USABLE_SHARE
from certfe.studies.sweeps.axes import MAX_POINTS
from certfe.studies.sweeps.workers import Outcomes, Task
from certfe.thermo.statements import observable_of

Setting = Mapping[str, Fraction]  # a value for each swept parameter
_ALONG_BETA = ("energy", "entropy", "heat-capacity", "mean-heat-capacity")
_LONGEST_RUN = 100
_RUN_RATIO = Fraction(4, 5)  # of the warmest to the coldest β that one disc may hold


@dataclass
class Sweep:
    """`model` makes the chain for a setting of the parameters in `axes`. `seconds` is for each point."""

    model: Callable[..., Chain]
    betas: Sequence[Fraction]
    axes: Mapping[str, Sequence[Fraction]]
    quantity: str
    width: Fraction
    seconds: float
    memory: float = math.inf
    _chains: dict[tuple[Fraction, ...], tuple[Chain, str]] = field(default_factory=dict)

    def grid(self) -> list[tuple[Fraction, Setting]]:
        if math.prod(map(len, [self.betas, *self.axes.values()])) > MAX_POINTS:
            raise BadInput(f"a sweep has at most {MAX_POINTS} points")
        settings = [dict(zip(self.axes, values, strict=True)) for values in itertools.product(*self.axes.values())]
        return [(beta, setting) for setting in settings for beta in self.betas]

    def problem(self, setting: Setting) -> tuple[Chain, str]:
        """The chain and its fingerprint."""
        key = tuple(setting[name] for name in self.axes)
        if key not in self._chains:
            chain = self.model(**setting)
            operators = self._observable(chain).operators
            self._chains[key] = chain, fingerprint(chain, self.quantity, operators)
        return self._chains[key]

    def _observable(self, chain: Chain) -> Observable:
        return observable_of(chain, self.quantity.removeprefix("mean-")) or Observable(())

    def tasks(self, places: Mapping[str, tuple[Fraction, Setting]]) -> dict[str, Task]:
        """Cold points take longest, so they go first and the workers finish together. Neighbours stay together."""
        runs: list[list[str]] = []
        latest: dict[tuple[Fraction, ...], list[str]] = {}
        for label in sorted(places, key=lambda label: -places[label][0]):
            beta, setting = places[label]
            run = latest.get(key := tuple(setting.values()))
            if not (
                run
                and self.quantity in _ALONG_BETA
                and len(run) < _LONGEST_RUN
                and beta > _RUN_RATIO * places[run[0]][0]
            ):
                runs.append([])
                latest[key] = runs[-1]
            latest[key].append(label)
        return {
            label: self._task(*places[label], tuple(places[later][0] for later in run[done:]))
            for run in runs
            for done, label in enumerate(run, 1)
        }

    def _task(self, beta: Fraction, setting: Setting, ahead: tuple[Fraction, ...]) -> Task:
        bare = replace(tightest(self.problem(setting)[0]).grouped())  # without its cached properties
        return Task(bare, beta, self.quantity, self.width * USABLE_SHARE, self.seconds, ahead, self.memory)

    def point(self, beta: Fraction, setting: Setting, proved: Enclosure) -> SweepPoint:
        chain, problem = self.problem(setting)
        notes = self._observable(chain).notes
        about = (self.quantity, ". ".join([str(chain), *notes]), problem, self.width, self.seconds)
        return SweepPoint(proved.lower, proved.upper, beta, setting, *about)

    def require_own(self, point: SweepPoint) -> None:
        if point.quantity != self.quantity:
            raise BadInput(f"it holds a different problem: a sweep of {point.quantity}, not of {self.quantity}")
        if point.parameters.keys() != self.axes.keys():
            raise BadInput(f"it holds a different problem: a sweep over {', '.join(['beta', *point.parameters])}")
        if point.problem != self.problem(point.parameters)[1]:
            raise BadInput(f"it holds a different problem: a sweep of {point.hamiltonian[:300]}")

    def is_finished(self, point: SweepPoint | None) -> bool:
        """Whether it is narrow enough, or fell short of the same width in as much time."""
        if point is None:
            return False
        return point.width <= self.width or (point.aim == self.width and point.time_limit >= self.seconds)


class Store:
    """The points of a sweep by label, kept in step with its file if it has one."""

    def __init__(self, sweep: Sweep, path: PathLike | None) -> None:
        self.sweep, self.path, self._seen = sweep, path, b""
        self.points: dict[str, SweepPoint] = {}
        if path is not None:
            require_writable(path)
            self._take_in(path)

    def _take_in(self, path: PathLike) -> None:
        """Also before each save, in case another run has written the file meanwhile."""
        data = read_bytes(path) if os.path.exists(path) else b""
        if data != self._seen:
            try:
                points = parse_sweep(data, is_json(path))
                for point in points:
                    self.sweep.require_own(point)
            except BadInput as error:
                raise BadInput(f"{path} is left as it is, since {error}. Choose another --output") from None
            for point in points:
                self.add(replace(point, parameters={name: point.parameters[name] for name in self.sweep.axes}))
            self._seen = data

    def add(self, point: SweepPoint) -> None:
        """Two intervals for one point give their intersection."""
        if old := self.points.get(point.label):
            both = common([old, point])
            point = replace(point, lower=both.lower, upper=both.upper)
        self.points[point.label] = point

    @contextmanager
    def handed_over_on_interrupt(self, order: Mapping[str, int]) -> Iterator[None]:
        """Where no file holds the finished points, Ctrl-C carries them."""
        try:
            yield
        except KeyboardInterrupt:
            if self.path is not None or not self.points:
                raise
            points = [self.points[label] for label in order if label in self.points]
            raise Interrupted(f"interrupted after {len(points)} of {len(order)} points", points) from None

    def save(self, order: Mapping[str, int]) -> None:
        """Points of earlier runs that are not in `order` are kept, at the top."""
        if self.path is None:
            return
        with locked(self.path):
            self._take_in(self.path)
            points = sorted(self.points.values(), key=lambda point: order.get(point.label, -1))
            self._seen = sweep_text(points, is_json(self.path)).encode()
            write_atomically(self.path, self._seen)


def run_sweep(sweep: Sweep, path: PathLike | None, run: Callable[[Sequence[Task]], Outcomes]) -> list[SweepPoint]:
    """Every point of the grid, in order. Only those that the file lacks are computed."""
    grid = {label_of(*place): place for place in sweep.grid()}
    order, store = {label: number for number, label in enumerate(grid)}, Store(sweep, path)
    by_label = sweep.tasks({label: x for label, x in grid.items() if not sweep.is_finished(store.points.get(label))})
    missing, tasks = list(by_label), list(by_label.values())
    failures: list[tuple[str, CertfeError]] = []
    done = len(grid) - len(missing)
    if tasks:
        announce(f"{done} of {len(grid)} points done")
        with store.handed_over_on_interrupt(order), closing(run(tasks)) as outcomes:
            for batch in outcomes:
                for number, outcome in batch:
                    if isinstance(outcome, Enclosure):
                        store.add(sweep.point(*grid[missing[number]], outcome))
                        done += 1
                    else:
                        failures.append((missing[number], outcome))
                if store.points:
                    store.save(order)
                announce(f"{done} of {len(grid)} points done")
                if fatal := [failure for failure in failures if not isinstance(failure[1], NotProved)]:
                    raise type(fatal[0][1])(f"at {fatal[0][0]}: {fatal[0][1]}")
    if failures:
        saved = f" The other {done} are in {path}; run the sweep again to resume." if path else ""
        raise NotProved(f"{len(failures)} point(s) failed. At {failures[0][0]}, {failures[0][1]}.{saved}")
    return [replace(store.points[label], aim=sweep.width) for label in grid]
