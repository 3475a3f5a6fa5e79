"""The file that `certificate=` names: a run starts from it, keeps it up to date, and loses no proof that it held."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Protocol

from certfe.balls import Enclosure
from certfe.balls.enclosure import rounded_up
from certfe.bounds.expansion import Expansion
from certfe.bounds.free_energy import Finding
from certfe.bounds.routes import route_of
from certfe.bounds.state import Region
from certfe.budget import OutOfTime, announce, limited_to, unlimited
from certfe.certificate import Certificate, Statement, write_certificate
from certfe.certificate.marginal import MarginalCertificate, read_any_certificate
from certfe.certificate.statement import FORMAT
from certfe.certificate.writing import chain_text
from certfe.errors import BadInput, NotProved
from certfe.files import PathLike, copy_atomically, locked, require_writable
from certfe.planner import Planner, Result

_ENCODINGS = ("utf-8", "utf-16-le", "utf-32-le")  # the other byte order differs only at the ends
_CHECK_FAILURES = (NotProved, BadInput, ArithmeticError)

AnyCertificate = Certificate | MarginalCertificate


class Work(Protocol):
    """A planner or an observer."""

    after_check: Callable[[], None]

    @property
    def statement(self) -> Statement: ...

    @property
    def enclosure(self) -> Enclosure: ...

    def resume(self, findings: Sequence[Finding], expansions: Sequence[Expansion]) -> None: ...

    def refine(self, width: Fraction) -> Enclosure: ...

    def result(self, width: Fraction) -> Result: ...


class CertificateFile:
    """With no path it does nothing. `seconds` limits each check of what the file claims."""

    def __init__(self, path: PathLike | None, seconds: float) -> None:
        self.path, self.seconds = path, seconds
        self._stamp: tuple[int, ...] = ()
        self._copied: tuple[int, ...] = ()  # the stamp of what was last set aside
        self._stored: AnyCertificate | None = None
        self._holds: bool | None = None  # whether the stored claim is proved; None if that is not known
        self._was_checked = False
        self._notes: list[str] = []
        if path is not None:
            require_writable(path)

    def prove(
        self, work: Work, aim: Fraction, width: Fraction | None, run: Callable[[], object] | None = None
    ) -> Result:
        """Refine to `aim` from what the file proves, save, and deliver. A `run` replaces that, and starts afresh."""
        interrupted, earlier = False, None
        if self.path is not None:
            chain_text(work.statement.chain)  # now, so that it comes out of the time limit
            work.after_check = lambda: self.save_progress(work.result(max(aim, 2 * work.enclosure.width)).certificate)
        try:
            with suppress(OutOfTime):
                earlier = None if run else self._resume(work)
                if run:
                    run()
                elif not (earlier and earlier.claim.width <= aim):
                    work.refine(aim)
        except KeyboardInterrupt:
            interrupted = self._was_checked = True  # no more waiting for a check
        except NotProved:
            if earlier is None:
                raise
        try:
            result = work.result(aim)
        except NotProved:  # a response at a point has no interval at all at first
            if earlier is None:
                if interrupted:
                    raise KeyboardInterrupt from None
                raise
            result = Result(
                earlier.claim.lower, earlier.claim.upper, earlier, {"step": "0"}, "More time may narrow it."
            )
        if earlier and (earlier.claim.width <= aim or earlier.claim.width < result.width):
            shortfall = "" if earlier.claim.width <= aim else result.shortfall
            result = Result(earlier.claim.lower, earlier.claim.upper, earlier, result.details, shortfall)
        return self.saved(result).delivered(width, interrupted)

    def saved(self, result: Result) -> Result:
        """The result, with notes on what became of the file."""
        if self.path is None:
            return result
        try:
            notes = [*result.details.get("notes", ()), *self.save(result.certificate)]
        except BadInput as error:
            raise BadInput(f"{error}. The interval proved was {result}") from None
        return replace(result, details=result.details | {"notes": notes}) if notes else result

    def save(self, certificate: AnyCertificate) -> list[str]:
        """Write it, unless the file holds a narrower one. Returns all notes on the file."""
        if (kept := self._offer(certificate)) and _width(kept) < _width(certificate):
            verdict = "proves" if self._holds else "was not checked within the limits, but claims"
            claim = kept.claim if isinstance(kept, Certificate) else f"trace norm {rounded_up(_width(kept))}"
            self._note(f"{self.path} is left as it is: it {verdict} the narrower {claim}.")
        return self._notes

    def save_progress(self, certificate: AnyCertificate) -> None:
        """A failure to write must not end a long run: the last save reports it."""
        with suppress(BadInput):
            self._offer(certificate)

    def marginal(self, region: Region) -> MarginalCertificate | None:
        """The stored certificate of this marginal, once it is proved again."""
        if not isinstance(stored := self._about(_with_parities(region)), MarginalCertificate):
            return None
        announce(f"proving {self.path} again")
        with self._checking():
            stored.verify()
        return replace(stored, region=region) if self._note_the_start() else None

    def _resume(self, work: Work) -> Certificate | None:
        """The stored certificate, once it is proved again. The work gets whatever its witnesses do prove."""
        if not isinstance(stored := self._about(statement := work.statement), Certificate):
            return None
        if isinstance(work, Planner) and any(route_of(x.witness).name not in work.routes for x in stored.evidence):
            return None  # the user asked what one method gives
        announce(f"proving {self.path} again")
        findings, expansions, is_proved = list[Finding](), list[Expansion](), False
        with self._checking():
            with suppress(NotProved):
                findings.extend(statement.findings(stored.evidence))
                expansions.extend(statement.expansions(stored.discs, findings))
                is_proved = statement.conclude(findings, expansions) in stored.claim
            if not is_proved:
                stored.verify()  # it tries harder
        work.resume(findings, expansions)
        # The statements are equal, but this one's chain knows its name and its sites.
        return replace(stored, statement=statement) if self._note_the_start() else None

    def _note_the_start(self) -> bool:
        if self._holds:
            self._note(f"Started from {self.path}, whose interval was proved again.")
        return bool(self._holds)

    @contextmanager
    def _checking(self) -> Iterator[None]:
        self._was_checked = True
        try:
            with limited_to(self.seconds), suppress(OutOfTime, MemoryError):
                yield
                self._holds = True
        except _CHECK_FAILURES:
            self._holds = False

    def _about(self, subject: object) -> AnyCertificate | None:
        """What the file holds now, if it has this subject. Another run may have written it meanwhile."""
        if self.path is not None and (stamp := _stamp(self.path)) != self._stamp:
            self._stamp, self._stored, self._holds, self._was_checked = stamp, None, None, False
            with suppress(BadInput, MemoryError):
                self._stored = read_any_certificate(self.path)
        return self._stored if self._stored and _subject(self._stored) == subject else None

    def _offer(self, new: AnyCertificate) -> AnyCertificate | None:
        """Write it, or else return the stored certificate that is as narrow."""
        assert self.path is not None
        while True:
            stored = self._about(_subject(new))
            if stored and _width(stored) <= _width(new):
                if not self._was_checked:
                    with self._checking():
                        stored.verify()
                if self._holds is not False:
                    return stored
            with locked(self.path), unlimited():
                if _stamp(self.path) == self._stamp:
                    self._write(Path(self.path), new, stored)
                    return None

    def _write(self, path: Path, new: AnyCertificate, stored: AnyCertificate | None) -> None:
        if stored and self._holds is False:
            self._set_aside(path, "a claim that its witnesses do not prove")
        elif self._stored and not stored:
            self._set_aside(path, "a certificate for another chain, β or quantity")
        elif self._stamp and not self._stored and _may_be_a_certificate(path):
            self._set_aside(path, "a certificate that this certfe cannot read")
        if isinstance(new, Certificate):
            write_certificate(new, path)
        else:
            new.write(path)
        self._stamp, self._stored, self._holds, self._was_checked = _stamp(path), new, True, True

    def _set_aside(self, path: Path, content: str) -> None:
        if self._copied == self._stamp:  # and then the write failed
            return
        names = (path.with_name(f"{path.stem}.old{number}{path.suffix}") for number in itertools.count(1))
        free = next(name for name in names if not os.path.lexists(name))
        copy_atomically(path, free)
        self._copied = self._stamp
        self._note(f"{path} held {content}, which is now in {free}.")

    def _note(self, text: str) -> None:
        announce(text)
        self._notes.append(text)


def _subject(certificate: AnyCertificate) -> object:
    return certificate.statement if isinstance(certificate, Certificate) else _with_parities(certificate.region)


def _with_parities(region: Region) -> object:
    """Chains are equal whatever their kinds of site, but the marginals of fermions are not those of spins."""
    return region, region.chain.parities(range(region.chain.group))


def _width(certificate: AnyCertificate) -> Fraction:
    return certificate.claim.width if isinstance(certificate, Certificate) else certificate.claim.radius


def _stamp(path: PathLike) -> tuple[int, ...]:
    """Changes whenever the file is replaced. Empty if there is none."""
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _may_be_a_certificate(path: Path) -> bool:
    """One of a newer version, or a damaged one. Its keys may have been sorted, which puts the format near the end."""
    with suppress(OSError), path.open("rb") as file:
        ends = file.read(4096)
        file.seek(max(path.stat().st_size - 4096, 0))
        ends += file.read()
        return any(FORMAT.encode(encoding).rstrip(b"\0") in ends for encoding in _ENCODINGS)
    return True
