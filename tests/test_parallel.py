import json
import os
import socket
import subprocess
import sys
import weakref
from contextlib import ExitStack

import distributed
import psutil
import pytest

from stimsys import InputError, parallel
from stimsys.analysis import erp
from stimsys.analysis.participants import Execution
from tests.support.lab import read_tsv, wait_for
from tests.support.recordings import erps, oddball_raw, save


def files_in(folder, count):
    return [save(oddball_raw(trials=12, seed=seed), folder / f"p{seed}_raw.fif") for seed in range(count)]


def test_an_unreadable_participant_is_reported_and_the_rest_go_on(cli, tmp_path):
    files_in(tmp_path, 3)[1].write_text("junk")
    arguments = "analyze . --recipe oddball --out out --jobs 1 --condition a=1 --condition b=2"
    status, output = cli(*arguments.split()):
            killed.append(next(worker for worker in workers if worker.pid == pids[busy[0]]))
            killed[0].kill()

    theirs = erps(*files, execution=Execution(scheduler=client.scheduler.address, progress=kill_a_busy_worker))
    assert (len(killed), len(client.nthreads())) == (1, 1)
    for name, table in erps(*files).tables.items():
        assert table.equals(theirs.tables[name]), name


def test_an_address_at_which_no_scheduler_answers_is_refused(monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECTING", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            parallel.run_jobs(abs, [1], scheduler=f"127.0.0.1:{silent.getsockname()[1]}")
