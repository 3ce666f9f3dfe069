"""A real Dask scheduler and workers, each in a process of its own on the loopback interface."""

import json
import socket
import sys
import threading
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from batches import (
    HELD_BATCH,
    TRIALS,
    hold_batch,
    invoke,
    saved_tasks,
    started,
    strict_json,
    timeless,
    undisturbed_rows,
    wait_for,
    waiting,
)

import csrecover as cs
from csrecover.parallel import run_tasks

distributed = pytest.importorskip("distributed")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def cluster(folder, workers):
    """Yields the address, the scheduler's process, and each worker's by its id."""
    card = folder / "scheduler.json"
    with ExitStack() as stack:

        def start(role, *options):
            arguments = (role, *LOOPBACK, "--scheduler-file", card, *options)
            return stack.enter_context(started("dask", *arguments, cwd=folder))

        scheduler = start("scheduler", "--port", 0)
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        options = ("--nthreads", 1, "--no-nanny", "--local-directory", folder)
        processes = [start("worker", *options) for _ in range(workers)]
        yield json.loads(card.read_text())["address"], scheduler, {p.pid: p for p in processes}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with cluster(tmp_path_factory.mktemp("cluster"), workers=2) as running:
        with distributed.Client(running[0], set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
        yield running


def test_many_vectors_give_the_same_answers_as_here(shared):
    p = cs.make_problem(n=200, k=80, spikes=5)
    y = p.y[:, None] + 0.1 * np.random.default_rng(1).standard_normal((80, 20))
    here = cs.recover(p.A, y, tau=2, tol=1e-10)
    there = cs.recover(p.A, y, tau=2, tol=1e-10, scheduler=shared[0])
    assert there.converged
    np.testing.assert_allclose(there.x, here.x, atol=1e-7)


def test_equations_give_the_same_rows_as_here(shared, tmp_path):
    command = "equations --n 50 --problem logarithmic,trigexp --method auto --method mscg --json"
    here = invoke(command, "--out", tmp_path / "here")
    there = invoke(command, "--out", tmp_path / "there", "--scheduler", shared[0])
    rows = [timeless(strict_json(result.stdout)["results"]) for result in (here, there)]
    assert rows[0] == rows[1] and len(rows[0]) > 4


def test_a_callers_client_is_left_open_and_a_tasks_error_comes_back(shared):
    with distributed.Client(shared[0], set_as_default=False) as client:
        with pytest.raises(cs.InputError, match="n must be at least 1"):
            list(run_tasks(cs.make_problem, [8, 0], scheduler=client))
        assert dict(run_tasks(abs, [-1, -2], scheduler=client)) == {0: 1, 1: 2}


def test_a_worker_killed_in_a_trial_loses_and_doubles_nothing(shared, tmp_path):
    address, _, workers = shared
    hold_batch(tmp_path)  # in a folder that the workers cannot import from
    options = ("--out", "batch", "--json", "--scheduler", address)
    with started("csrecover", *HELD_BATCH, *options, cwd=tmp_path) as batch:
        victim = workers[wait_for(lambda: waiting(tmp_path))[0]]
        victim.kill()
        victim.wait()
        assert batch.poll() is None
        (tmp_path / "hold").unlink()
        output, message = batch.communicate(timeout=180)
    assert batch.returncode == 0, message
    assert sorted(saved_tasks(tmp_path)) == list(range(TRIALS))
    assert timeless(strict_json(output)["results"]) == undisturbed_rows()


def test_a_lost_scheduler_gives_an_error_and_keeps_what_was_done(tmp_path, tmp_path_factory):
    hold_batch(tmp_path)
    with cluster(tmp_path_factory.mktemp("cluster"), workers=1) as (address, scheduler, _):
        options = ("--out", "batch", "--scheduler", address)
        with started("csrecover", *HELD_BATCH, *options, cwd=tmp_path) as batch:
            wait_for(lambda: waiting(tmp_path))
            scheduler.kill()
            message = batch.communicate(timeout=180)[1]
    assert batch.returncode == 2, message
    assert "scheduler was lost" in message and "Traceback" not in message
    assert 3 <= len(saved_tasks(tmp_path)) < TRIALS


def test_a_port_with_no_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("csrecover.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(cs.InputError, match=f"No Dask scheduler answered at {address}"):
            list(run_tasks(abs, [1], scheduler=address))


def refusal(address):
    outcome = invoke("equations --n 8 --problem trigexp --method mscg --scheduler", address)
    assert outcome.exit_code == 2 and len(outcome.stderr.strip().splitlines()) == 1
    return outcome.stderr


def test_the_other_addresses_of_a_cluster_are_refused(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("csrecover.cluster._CONNECT_SECONDS", 2)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as ours:
        port = ours.scheduler.http_server.port
        assert "dashboard" in refusal(f"tcp://127.0.0.1:{port}")
        assert "dashboard" in refusal(f"http://127.0.0.1:{port}/status")
        assert "is a Dask worker" in refusal(ours.workers[0].address)
        assert "not a scheduler's address" in refusal(f"tls://127.0.0.1:{port}")
        assert dict(run_tasks(abs, [-1], scheduler=ours)) == {0: 1}


def test_a_server_of_another_kind_is_refused(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def greet():
        with ours.accept()[0] as caller:
            caller.sendall(b"220 a server of another kind\r\n")
            caller.recv(1000)

    with socket.create_server(("127.0.0.1", 0)) as ours:
        threading.Thread(target=greet, daemon=True).start()
        assert "not a scheduler's address" in refusal(f"127.0.0.1:{ours.getsockname()[1]}")


def test_large_data_is_sent_without_a_warning(shared, recwarn):
    assert dict(run_tasks(np.take, [3], shared=np.arange(2e6), scheduler=shared[0])) == {0: 3}
    assert not [warning for warning in recwarn if "large graph" in str(warning.message)]


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(cs.InputError, match=r"csrecover\[cluster\]"):
        list(run_tasks(abs, [1], scheduler=object()))
