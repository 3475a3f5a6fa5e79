"""Writing files so that a failure loses nothing."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from certfe.errors import BadInput

PathLike = str | os.PathLike[str]
_LOCK_SECONDS = 60


@contextmanager
def _beside(path: PathLike) -> Iterator[tuple[Path, Path]]:
    """The real target and a free name next to it, which is cleared away afterwards."""
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise BadInput(f"cannot write {path}: it is {'a folder' if target.is_dir() else 'not a regular file'}")
        if target.exists() and not os.access(target, os.W_OK):
            raise BadInput(f"cannot write {path}: it is read-only")
        scratch = target.with_name(f".certfe-{secrets.token_hex(6)}.tmp")
        try:
            yield target, scratch
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror or error}") from None


def require_writable(path: PathLike) -> None:
    """Refuse now what `write_atomically` would refuse after a long computation."""
    with _beside(path) as (_, scratch):
        scratch.touch(exist_ok=False)


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Afterwards the file holds either all of `content` or what it held before."""
    with _beside(path) as (target, scratch):
        with scratch.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)


def copy_atomically(source: Path, path: PathLike) -> None:
    try:
        content = source.read_bytes()
    except OSError as error:
        raise BadInput(f"cannot read {source}: {error.strerror or error}") from None
    write_atomically(path, content)


@contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """For reading a file and then replacing it, with no other run doing so in between.

    The lock is a file beside it, so it works on shared file systems too. That of a killed process is taken over.
    """
    from filelock import SoftFileLock, Timeout  # slow to import, and most runs write nothing

    with _beside(path) as (target, _):
        lock = target.with_name(f".{target.name[:200]}.lock")
        try:
            with SoftFileLock(lock, timeout=_LOCK_SECONDS):
                yield
        except Timeout:
            raise BadInput(f"cannot write {path}: another run has locked it; if there is none, delete {lock}") from None
