"""`--scheduler`, on a real Dask cluster on loopback. Each worker has its own cache and its own working folder."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from support import ROOT, folder_of, newsvendor

from closedform.runtime import ModelError, cluster, limits
from closedform.runtime.derived import Derived
from closedform.runtime.locations import GENERATED
from closedform.runtime.studies.formats import Csv
from closedform.runtime.studies.grid import Axis, Grid
from closedform.runtime.studies.study import Study
from closedform.runtime.workers import HERE, workers_at

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
CLAIMS = '\n[claims]\nhalf = "q > b/2"\nbounded = "0 <= service <= 1"\n'


@dataclass
class Machines:
    root: Path
    processes: list = field(default_factory=list)
    address: str = ""

    def start(self, *arguments):
        home = self.root / f"machine{len(self.processes)}"
        home.mkdir()
        environment = os.environ | {"CLOSEDFORM_CACHE": str(home / "cache"), "DASK_TEMPORARY_DIRECTORY": str(home)}
        environment.pop("PYTHONPATH", None)
        with (home / "log").open("w") as log:
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            self.processes.append(subprocess.Popen(command, cwd=home, env=environment, stdout=log, stderr=log))
        return self.processes[-1]

    def add_worker(self):
        return self.start("worker", self.address, "--nthreads", "1", "--no-nanny")


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def scheduler_in(root):
    machines, file = Machines(root), root / "scheduler.json"
    try:
        machines.start("scheduler", "--port", "0", "--scheduler-file", str(file))
        until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        machines.address = json.loads(file.read_text())["address"]
        yield machines
    finally:
        for process in machines.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def machines(tmp_path_factory):
    with scheduler_in(tmp_path_factory.mktemp("cluster")) as started:
        started.add_worker()
        yield started


def both(cli, machines, *arguments):
    """What the command prints on the cluster, which must be what it prints here."""
    here, there = cli(*arguments), cli(*arguments, "--scheduler", machines.address)
    assert (there.returncode, there.stdout) == (0, here.stdout), there.stderr
    return there.stdout


def test_a_killed_worker_costs_no_row(machines, tmp_path):
    grid = Grid([Axis("alpha", 0.2, 1.2, 11), Axis("p2", 500, 600, 16)])
    study = Study(Derived(GENERATED / "tou"), "tou", {}, grid, None, Csv, 0, 0)
    victim, busy = machines.add_worker(), []

    def kill_midway(done):
        if done == 4 * 11:
            client = workers.cluster.client
            busy.extend(keys for keys in (*client.processing().values(), *client.has_what().values()) if keys)
            victim.kill()

    with workers_at(machines.address, lambda _: None) as workers:
        until(lambda: workers.cluster.threads() == 2)
        record = study.save(tmp_path / "there.csv", workers, kill_midway)
        assert workers.cluster.threads() == 1
    assert len(busy) >= 2
    assert record == study.save(tmp_path / "here.csv", HERE, lambda _: None)
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()


def test_a_model_reaches_the_workers_when_its_folder_is_gone(machines, tmp_path):
    derived = Derived(Path(shutil.copytree(folder_of(newsvendor()), tmp_path / "shop")))
    with workers_at(machines.address, lambda _: None) as workers:
        answers = workers.map(Derived.values, derived, [derived.given({"p": 10, "c": 4, "b": 100, "q": 60})])
        shutil.rmtree(derived.folder)
        assert next(answers)["profit"] == pytest.approx(180)


def test_a_model_on_a_data_file_is_swept_verified_and_checked(cli, machines):
    Path("sales.csv").write_text("units\n" + "".join(f"{10 * day}\n" for day in range(1, 11)))
    Path("shop.toml").write_text(newsvendor('Empirical("sales.csv", "units")') + CLAIMS)
    Path("s.csv").write_text("label,c\n=cheap,2.5\ntoo dear,11\n")
    rows = both(cli, machines, "sweep", "shop.toml", "--params", "s.csv").splitlines()
    assert rows[1].startswith("'=cheap,2.5,80,") and ",invalid," in rows[2]
    assert json.loads(both(cli, machines, "verify", "shop.toml", "--points", 3, "--json"))["points"] == 3
    outcome = cli("check", "shop.toml", "--only", "half", "--json", "--scheduler", machines.address)
    assert json.loads(outcome.stdout)["claims"]["half"]["verdict"] == "refuted"


def test_a_structure_that_the_user_wrote_reaches_the_workers(cli, machines, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    model = ROOT / "examples" / "pooling.toml"
    assert both(cli, machines, "sweep", model, "--grid", "a[1]=2:10:3").count(",solved,") == 3
    assert json.loads(both(cli, machines, "verify", model, "--points", 3, "--json"))["passed"]
    claims = json.loads(cli("check", model, "--json", "--scheduler", machines.address).stdout)["claims"]
    assert [claim["verdict"] for claim in claims.values()] == ["proved", "refuted"]


def test_a_worker_of_another_release_is_refused(cli, machines, monkeypatch):
    monkeypatch.setattr(cluster.metadata, "version", lambda _: "99")
    outcome = cli("sweep", "tou", "--grid", "alpha=0:1:2", "--scheduler", machines.address)
    assert (outcome.returncode, "this is 99" in outcome.stderr) == (2, True)


def test_a_scheduler_without_workers_and_a_lost_one_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 2)
    with scheduler_in(tmp_path) as lonely, workers_at(lonely.address, lambda _: None) as workers:
        monkeypatch.setattr(limits, "WORKER_SECONDS", 0)
        with pytest.raises(ModelError, match="no worker"):
            list(workers.cluster.map(max, 1, [2]))
        monkeypatch.setattr(limits, "WORKER_SECONDS", 60)
        workers.cluster.progress = lambda _: lonely.processes[0].kill()
        with pytest.raises(ModelError, match="scheduler was lost"):
            list(workers.cluster.map(max, 1, [2]))


def test_an_address_where_no_scheduler_answers_is_refused(cli, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", "tcp://127.0.0.1:port", " "):
            outcome = cli("verify", "tou", "--scheduler", address)
            assert (outcome.returncode, "dask scheduler" in outcome.stderr) == (2, True), outcome.stderr


def test_without_dask_the_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = cli("check", "tou", "--scheduler", " ")
    assert (outcome.returncode, "closedform[distributed]" in outcome.stderr) == (2, True)
