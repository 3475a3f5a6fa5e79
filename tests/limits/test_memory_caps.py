"""certfe plans on the memory that it really has."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

from certfe import machine
from certfe.api.arguments import bytes_from

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit")


def caps(folder, groups, mount, files):
    (folder / "cgroup").write_text(groups)
    (folder / "mountinfo").write_text(
        "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n" + mount.format(str(folder / "the groups").replace(" ", r"\040"))
    )
    for name, value in files.items():
        path = folder / "the groups" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{value}\n")
    return sorted(machine.cgroup_caps(folder))


def test_nested_groups_of_version_2_as_under_slurm(tmp_path):
    files = {"slurm/job_7/memory.max": 4000, "slurm/job_7/step_0/memory.max": "max", "slurm/memory.high": 9000}
    files["slurm/job_8/memory.max"] = 1
    mount = "30 20 0:26 / {} rw shared:4 - cgroup2 cgroup2 rw\n"
    assert caps(tmp_path, "0::/slurm/job_7/step_0\n", mount, files) == [4000, 9000]


def test_groups_of_version_1_in_a_container(tmp_path):
    files = {"memory.limit_in_bytes": 5000, "job/memory.limit_in_bytes": 3000}
    mount = "30 20 0:26 /docker/ab {} rw - cgroup cgroup rw,memory\n"
    assert caps(tmp_path, "5:cpu:/other\n4:memory:/docker/ab/job\n0::/\n", mount, files) == [3000, 5000]


def test_a_system_with_no_groups(tmp_path):
    assert not list(machine.cgroup_caps(tmp_path))


def test_a_dask_worker_passes_its_limit_to_its_child(monkeypatch):
    worker = SimpleNamespace(memory_manager=SimpleNamespace(memory_limit=5 * 10**8))
    with monkeypatch.context() as inside:
        inside.setitem(sys.modules, "distributed", SimpleNamespace(get_worker=lambda: worker))
        assert machine.memory_cap() == 5e8 > bytes_from(100)
        ((name, value),) = machine.inherited_cap().items()
    assert machine.memory_cap() > 5e8 and not machine.inherited_cap()
    monkeypatch.setenv(name, value)
    assert machine.memory_cap() == 5e8


@on_linux
@pytest.mark.parametrize("limit, words", [("-v 1000000", "will not fit in 0."), ("-d 100000", "ulimit allows 0.1 GB")])
def test_resource_limits(limit, words):
    command = "free-energy heisenberg --beta 1 --method markov --window 14 --memory-limit 20"
    shell = ["sh", "-c", f'ulimit {limit}; exec "$0" -m certfe {command}', sys.executable]
    done = subprocess.run(shell, capture_output=True, text=True)
    assert done.returncode == 2 and words in done.stderr
