"""Sweeps that meet each other, or Ctrl-C."""

import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest
from test_sweeps import assert_xy_rows, rows_of, wait_for

import certfe
from certfe import Enclosure, models
from certfe.api import studies
from certfe.cli.main import main
from certfe.files import locked
from certfe.studies.sweeps.sweep import Sweep, run_sweep
from certfe.studies.sweeps.workers import Worker

UNIT = Enclosure(Fraction(0), Fraction(1))


def test_sweeps_to_one_file_keep_all_rows(tmp_path):
    path, together = tmp_path / "s.csv", threading.Barrier(2)

    def run(tasks):
        for number in range(len(tasks)):
            together.wait(60)
            yield [(number, UNIT)]

    grids = [[Fraction(k) for k in range(first, 21, 2)] for first in (1, 2)]
    sweeps = [Sweep(models.xy, betas, {}, "free-energy", Fraction(1), 1) for betas in grids]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda sweep: run_sweep(sweep, path, run), sweeps))
    assert sorted(int(row["beta"]) for row in rows_of(path)) == list(range(1, 21))
    assert list(tmp_path.iterdir()) == [path]


def test_the_lock_of_a_killed_run_is_taken_over(tmp_path):
    program = "import os, sys, certfe.files\nwith certfe.files.locked(sys.argv[1]): os._exit(0)"
    subprocess.run([sys.executable, "-c", program, tmp_path / "s.csv"], check=True)
    assert list(tmp_path.iterdir())
    with locked(tmp_path / "s.csv"):
        pass
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("finished, status", [(0, 130), (2, 3)])
def test_ctrl_c_without_a_file_shows_the_finished_points(finished, status, monkeypatch, capsys):
    def run(tasks, workers):
        yield [(number, UNIT) for number in range(finished)]
        raise KeyboardInterrupt

    monkeypatch.setattr(studies, "run_locally", run)
    assert main(["sweep", "xy", "--beta", "1,2,3", "--json"]) == status
    out, err = capsys.readouterr()
    assert "interrupted" in err
    assert [row["beta"] for row in json.loads(out)["rows"]] == ["2", "3"] if finished else not out


def test_ctrl_c_stops_the_points_on_a_cluster(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    processes, start = [], Worker._start
    monkeypatch.setattr(Worker, "_start", lambda self: processes.append(start(self)) or processes[-1])

    def interrupted(*_, **__):
        wait_for(lambda: processes)
        raise KeyboardInterrupt

    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    local |= {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp", "silence_logs": 50}
    with distributed.LocalCluster(**local) as cluster:
        address = cluster.scheduler_address
        try:
            with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
                patch.setattr(distributed, "as_completed", interrupted)
                certfe.sweep("xy", "30,40", 1e-40, time_limit="inf", scheduler=address)
            wait_for(lambda: processes[0].poll() is not None)
            certfe.sweep("xy", 1, 1e-6, output=tmp_path / "s.csv", scheduler=address)
        finally:
            for process in processes:
                process.kill()
    assert_xy_rows(rows_of(tmp_path / "s.csv"), "1", 1e-6)
