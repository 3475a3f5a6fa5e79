"""How much memory this process has, and how much more it may take."""

from __future__ import annotations

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_INHERITED = "CERTFE_PARENT_MEMORY"
_CGROUP_FILES = {"cgroup": ["memory.limit_in_bytes"], "cgroup2": ["memory.max", "memory.high"]}
_LEAST_TO_START = 300e6  # of address space, for numpy, FLINT and one thread of BLAS
_PER_BLAS_THREAD = 1e9  # of address space: each takes a stack, a buffer and a heap, which must stay a small part


def memory_in_use() -> float:
    import psutil

    return psutil.Process().memory_info().rss


def memory_cap() -> float:
    """The bytes past which the system, a batch queue or Dask would stop this process."""
    inherited = float(os.environ.get(_INHERITED, "inf"))
    return min(_machine_cap(), _dask_cap(), inherited, _address_space_left())


def inherited_cap() -> dict[str, str]:
    """The environment that tells a child process of a cap that it cannot see for itself."""
    return {_INHERITED: str(cap)} if (cap := _dask_cap()) < math.inf else {}


def fit_blas_to_address_space() -> None:
    """Call before numpy is imported. OpenBLAS ends the process with status 1 if it cannot map its buffers."""
    cap = min(_resource_limits().values(), default=math.inf)
    if cap < _LEAST_TO_START:
        raise MemoryError(f"ulimit allows {cap / 1e9:.2g} GB, and certfe needs {_LEAST_TO_START / 1e9:.2g} GB to start")
    if cap < _PER_BLAS_THREAD * (os.cpu_count() or 1) and "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", str(max(1, int(cap / _PER_BLAS_THREAD))))


@cache
def _machine_cap() -> float:
    import psutil

    return min([psutil.virtual_memory().total, *cgroup_caps(Path("/proc/self"))])


def cgroup_caps(process: Path) -> Iterator[int]:
    """The caps of a process's control groups, of either version, and of all the groups that they are nested in."""
    with suppress(OSError, ValueError):
        groups = {}
        for line in (process / "cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
        for line in (process / "mountinfo").read_text(errors="replace").splitlines():
            mount, _, system = line.partition(" - ")
            if (version := system.partition(" ")[0]) in groups:
                root, folder = (_unescaped(path) for path in mount.split()[3:5])
                own = groups[version]
                below = own.relative_to(root) if own.is_relative_to(root) else PurePosixPath()
                for level in (below, *below.parents):
                    for name in _CGROUP_FILES[version]:
                        with suppress(OSError, ValueError):  # absent, or "max"
                            yield int(Path(folder, level, name).read_text())


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _dask_cap() -> float:
    """That of the Dask worker whose task this thread is running."""
    with suppress(KeyError, AttributeError, ValueError):
        return sys.modules["distributed"].get_worker().memory_manager.memory_limit or math.inf
    return math.inf


def _resource_limits() -> dict[str, int]:
    """`ulimit -v` and `ulimit -d`, under psutil's names for what they count. Only Linux enforces them."""
    if sys.platform != "linux":
        return {}
    import resource

    limits = {"vms": resource.getrlimit(resource.RLIMIT_AS)[0], "data": resource.getrlimit(resource.RLIMIT_DATA)[0]}
    return {name: limit for name, limit in limits.items() if limit != resource.RLIM_INFINITY}


def _address_space_left() -> float:
    """These limits count all that the libraries have mapped, used or not."""
    import psutil

    taken = psutil.Process().memory_info()
    return min((max(limit - getattr(taken, name), 1) for name, limit in _resource_limits().items()), default=math.inf)
