import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from gateway._cluster import areas
from gateway._cluster.areas import AreaSolver
from gateway._cluster.executor import Cluster, ClusterError, Executor
from ovm._dispatch.areas.coordinator import Coordinator, one_by_one
from ovm._dispatch.areas.partitioning import partition
from ovm._dispatch.model.audit import fault
from tests.gateway import jobs
from tests.tools.test_service import until
from tools._bench.areas import problems

ROOT = str(Path(__file__).parent.parent.parent)


@pytest.mark.parametrize("workers", [0, 2])
def test_results_come_in_the_order_of_the_jobs(workers):
    with Executor(3, workers) as executor:
        assert executor.map(jobs.scaled, range(9)) == [3 * number for number in range(9)]


def test_static_data_reaches_a_worker_once():
    with Executor([], 1) as executor:
        assert executor.map(jobs.counted, range(3)) + executor.map(jobs.counted, range(2)) == [1, 2, 3, 4, 5]


def test_a_job_whose_worker_dies_is_run_again_but_not_for_ever(tmp_path):
    with Executor(tmp_path, 2) as executor:
        assert executor.map(jobs.dying_once, range(5)) == list(range(5))
        with pytest.raises(ClusterError, match="died 3 times"):
            executor.map(jobs.dying, [1])


def test_a_late_job_is_given_up_and_the_others_count():
    with Executor(None, 2) as executor:
        executor.map(jobs.sleeping, [0, 0], sticky=True)
        assert executor.attempt(jobs.sleeping, [300, 0, 0], 2) == [None, 0, 0]


@pytest.fixture
def dask(tmp_path):
    """A scheduler and two workers on loopback, as processes of their own. Gives its address, and the workers."""
    with ExitStack() as stack:

        def start(program, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", file, *options]
            environment = os.environ | {"PYTHONPATH": ROOT, "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            # The profiler serves only the dashboard, and wakes a hundred times a second.
            environment["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"
            stack.enter_context(process := subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        file = tmp_path / "scheduler.json"
        start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        for _ in range(600):
            time.sleep(0.1)
            if file.exists() and file.read_text().strip().endswith("}"):
                with Executor(None, scheduler=(address := json.loads(file.read_text())["address"])) as executor:
                    if executor.workers == 2:
                        break
        yield address, workers


def test_dask_gives_what_local_processes_do_and_survives_a_killed_worker(ovm, dask):
    address, workers = dask
    study = "simulate", "paderborn-warburg", "--seeds", 3, "--json"
    local = ovm(*study, "--workers", 2).json
    assert ovm(*study, "--scheduler", address).json == local
    alone = ovm("simulate", "paderborn-warburg", "--seed", 3, "--json").json["trains"]
    assert local["runs"][2]["energy_kwh"] == pytest.approx(sum(train["energy_kwh"] for train in alone), abs=0.1)

    problem, start = problems(4, [7])[0]

    def solved(solver):
        coordinator = Coordinator(problem, start, partition(problem, count=4))
        coordinator.run(200, solver)
        return coordinator.schedule()

    with closing(AreaSolver(Cluster(scheduler=address), 120)) as remote, closing(AreaSolver(Cluster(2), 120)) as pool:
        assert solved(remote) == solved(pool) == solved(one_by_one)
        passes = []

        def killing(tasks):
            passes.append(len(passes) == 1 and workers[0].kill())
            return remote(tasks)

        schedule = solved(killing)
    assert workers[0].poll() is not None
    assert fault(problem.trains, schedule) is None and schedule.cost < start.cost
    assert ovm(*study, "--scheduler", address).json == local


def test_a_solver_joins_a_cluster_that_is_late_and_again_when_that_has_grown(monkeypatch):
    cluster = {"workers": 0}

    class Fake(Executor):
        def __init__(self, *_):
            self.size = cluster["workers"]
            if not self.size:
                raise ClusterError("no Dask scheduler answers there")
            super().__init__(None, 0)

        def is_current(self):
            return self.size == cluster["workers"]

    monkeypatch.setattr(areas, "Executor", Fake)
    monkeypatch.setattr(areas, "_LOOK_S", 0.01)
    monkeypatch.setattr(areas, "_load", lambda *_: None)
    monkeypatch.setattr(areas, "_solve", lambda _, task: (task, 0.0))
    with closing(AreaSolver(Cluster(scheduler="tcp://127.0.0.1:1"))) as solver:
        solver.keep_joined()
        assert solver(["area"]) == [None]
        for workers, answers in ((1, ["area"]), (2, ["area"]), (0, [None])):
            cluster["workers"] = workers
            until(lambda: getattr(solver._executor, "size", 0) == cluster["workers"])
            assert solver(["area"]) == answers


def test_a_scheduler_that_is_no_address_is_explained(ovm):
    result = ovm("simulate", "paderborn-warburg", "--seeds", 2, "--scheduler", "pigeon://127.0.0.1:1")
    assert (result.status, "dask scheduler" in result.err) == (2, True)
