import itertools
import os
import socket
import sys
import threading
import time

import pytest

from fieldsolve.support import cluster as clusters
from fieldsolve.support.errors import InputError
from fieldsolve.support.parallel import run_tasks


@pytest.mark.parametrize("threads", [1, 3, None])
def test_every_task_comes_back_under_its_index(threads):
    assert dict(run_tasks(lambda n: n * n, iter(range(50)), threads=threads)) == {n: n * n for n in range(50)}
    assert not list(run_tasks(abs, [], threads=threads))


def test_results_come_as_they_finish():
    gate = threading.Event()
    runs = run_tasks(lambda n: n or gate.wait(10), [0, 1], threads=2)
    assert next(runs) == (1, 1)
    gate.set()
    assert list(runs) == [(0, True)]


def test_an_endless_supply_is_drawn_on_sparingly_and_closing_stops_the_threads():
    supply = itertools.count()
    runs = run_tasks(abs, supply, threads=2)
    assert len(list(itertools.islice(runs, 10))) == 10
    runs.close()
    assert next(supply) <= 14
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("fieldsolve")]


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_cancels_the_rest(error):
    begun = []

    def work(n):
        begun.append(n)
        if n == 3:
            raise error
        time.sleep(0.002)

    with pytest.raises(error):
        list(run_tasks(work, range(10_000), threads=2))
    assert len(begun) < 1000


def test_progress_is_silent_unless_asked_for(capsys):
    seen = []
    list(run_tasks(abs, range(3)))
    list(run_tasks(abs, range(3), progress=lambda *state: seen.append(state)))
    assert seen == [(1, 3), (2, 3), (3, 3)]
    assert capsys.readouterr() == ("", "")
    list(run_tasks(abs, range(3), progress=True))
    out, err = capsys.readouterr()
    assert not out
    assert "3/3" in err


@pytest.mark.parametrize("options", [{"threads": 0}, {"threads": 1.5}, {"threads": "all"}, {"progress": "yes"}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        list(run_tasks(abs, [1], **options))


def test_a_missing_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"fieldsolve\[cluster\]"):
        list(run_tasks(abs, [1], client=object()))


def test_an_unreachable_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound, so that the port is nobody else's, but not listening
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            list(run_tasks(abs, [1], client=f"tcp://127.0.0.1:{ours.getsockname()[1]}"))
    with pytest.raises(InputError, match="must be a Dask client"):
        list(run_tasks(abs, [1], client=4))


def test_a_cluster_survives_a_killed_worker_and_reports_its_own_end():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        tasks, found = [(len, str(n)) for n in range(24)], {}  # tuples that Dask must not take for calls
        runs = run_tasks(lambda task: (time.sleep(0.02), task, os.getpid()), tasks, client=cluster.scheduler_address)
        for index, (_, task, pid) in runs:
            found[index] = task
            if len(found) == 12:
                assert pid != os.getpid()
                os.kill(pid, 9)
        assert found == dict(enumerate(tasks))
        with pytest.raises(ZeroDivisionError):
            list(run_tasks(lambda n: 1 / n, [1, 0], client=cluster))
        with distributed.Client(cluster) as client:
            runs = run_tasks(time.sleep, itertools.repeat(0.01), client=client)
            next(runs)
        with pytest.raises(InputError, match="was lost"):
            list(runs)
