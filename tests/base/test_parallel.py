import json
import multiprocessing
import os
import socket
import subprocess
import sys
import weakref
from contextlib import ExitStack

import distributed
import psutil
import pytest

from stimsys import InputError
from stimsys.analysis.table import load_recipe
from stimsys.base import parallel
from stimsys.pipeline import participant_data
from stimsys.pipeline.epoching.saving import places_of, save_data
from stimsys.pipeline.participants import Execution
from stimsys.storage.inputs import find_participants
from tests.support.lab import read_tsv, wait_for
from tests.support.recordings import erps, oddball_raw, save


def files_in(folder, count):
    return [save(oddball_raw(trials=12, seed=seed), folder / f"p{seed}_raw.fif") for seed in range(count)]


@pytest.mark.usefixtures("blank_figures")
def test_an_unreadable_participant_is_reported_and_the_rest_go_on(cli, tmp_path):
    files_in(tmp_path, 3)[1].write_text("junk")
    arguments = "analyze . --recipe oddball --out out --jobs 1 --condition a=1 --condition b=2"
    status, output = cli(*arguments.split())
    assert (status, "p1_raw.fif cannot be read" in output, "3 of 3" in output) == (1, True, True)
    assert read_tsv(tmp_path / "out" / "participants.tsv")["subject"].tolist() == ["p0", "p2"]
    assert "1 participant could not be" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    status, output = cli("info", ".")
    assert (status, "p2" in output, "p1_raw.fif cannot be read" in output) == (1, True, True)


def test_a_recording_is_let_go_before_the_next_is_read(tmp_path, monkeypatch):
    raws, held, real = [], [], participant_data.read_recording

    def read(*paths, **options):
        held.append(sum(raw() is not None for raw in raws))
        raws.append(weakref.ref((recording := real(*paths, **options)).raw))
        return recording

    monkeypatch.setattr(participant_data, "read_recording", read)
    erps(*files_in(tmp_path, 4))
    assert held == [0, 0, 0, 0]


def test_a_job_that_kills_its_process_costs_only_itself():
    jobs = ["1", "2", "__import__('os')._exit(1)", "4", "5"]
    assert parallel.run_jobs(eval, jobs, processes=2, if_killed=lambda _: "died") == [1, 2, "died", 4, 5]


@pytest.mark.usefixtures("warm_workers")
def test_kept_workers_go_on_to_the_next_jobs_unless_one_died_and_end_afterwards():
    def workers():
        parallel.run_jobs(eval, ["1", "2", "3", "4"], processes=2)
        return set(multiprocessing.active_children()) - others

    others = set(multiprocessing.active_children())
    with parallel.kept_workers():
        first = workers()
        assert first
        assert first <= workers()
        jobs = ["__import__('os')._exit(1)", "2"]
        assert parallel.run_jobs(eval, jobs, processes=2, if_killed=lambda _: "died") == ["died", 2]
        assert first.isdisjoint(workers())
    assert workers() == set()


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback. Gives a client, and the workers' processes."""
    file = tmp_path / "scheduler.json"
    local = ["--scheduler-file", file, "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *local]
            process = psutil.Popen(command, stderr=subprocess.DEVNULL, env=environment)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"), "the scheduler")
        client = stack.enter_context(distributed.Client(json.loads(file.read_text())["address"], set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, workers


def test_dask_gives_the_same_results_though_a_worker_is_killed(cluster, tmp_path):
    (client, workers), files = cluster, files_in(tmp_path, 8)
    pids, killed = client.run(os.getpid), []

    def kill_a_busy_worker(done, _):
        if not done or killed:
            return
        if busy := [address for address, jobs in client.processing().items() if jobs]:
            killed.append(next(worker for worker in workers if worker.pid == pids[busy[0]]))
            killed[0].kill()

    theirs = erps(*files, execution=Execution(scheduler=client.scheduler.address, progress=kill_a_busy_worker))
    assert (len(killed), len(client.nthreads())) == (1, 1)
    for name, table in erps(*files).tables.items():
        assert table.equals(theirs.tables[name]), name

    participants = find_participants(files[:2])
    recipe = load_recipe("oddball", {"conditions": {"standard": "1", "deviant": "2"}})
    on_cluster = Execution(scheduler=client.scheduler.address)
    save_data(participants, places_of(participants, ["raw"]), recipe, on_cluster, tmp_path / "saved")
    assert sorted(path.name for path in tmp_path.glob("saved/raw/*")) == ["p0-raw.fif", "p1-raw.fif"]


def test_an_address_at_which_no_scheduler_answers_is_refused(monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECTING", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            parallel.run_jobs(abs, [1], scheduler=f"127.0.0.1:{silent.getsockname()[1]}")
