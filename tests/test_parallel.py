import importlib
import os
import sys
import warnings

import numpy as np
import pytest
from batches import invoke
from threadpoolctl import threadpool_info, threadpool_limits

import csrecover as cs
from csrecover.parallel import _Parcel, run_tasks


def blas_threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_task_has_one_blas_thread_and_the_caller_keeps_its_own(jobs):
    dict(run_tasks(abs, [0]))  # loads every BLAS, so that the limit below covers them
    with threadpool_limits(2):
        before = blas_threads()
        assert all(threads <= {1} for _, threads in run_tasks(blas_threads, range(3), jobs=jobs))
        assert blas_threads() == before


def test_shared_arrays_reach_the_workers_in_either_order_of_memory():
    shared = np.asfortranarray(np.arange(200_000.0).reshape(400, 500))
    results = dict(run_tasks(lambda A, row: A[row, 1], [0, 399], shared=shared, jobs=2))
    assert results == {0: 1, 1: 399 * 500 + 1}


def test_a_worker_that_dies_gives_a_clear_error():
    with pytest.raises(cs.InputError, match="worker process died"):
        list(run_tasks(os._exit, [1, 1], jobs=2))


def test_jobs_and_a_scheduler_exclude_each_other():
    with pytest.raises(cs.InputError, match="not both"):
        list(run_tasks(abs, [1], jobs=2, scheduler=object()))


def test_a_worker_of_another_version_refuses_the_work(monkeypatch):
    parcel = _Parcel(1)
    monkeypatch.setattr("csrecover.parallel.__version__", "0.0")
    with pytest.raises(cs.InputError, match="same version"):
        parcel.open()


@pytest.mark.parametrize(
    ("name", "held", "cause"),
    [("logs", "open('log', 'w')", "files"), ("locks", "threading.Lock()", "_thread.lock")],
)
def test_a_method_that_cannot_be_sent_gets_one_line(name, held, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / f"{name}.py").write_text(
        f"import threading, csrecover\nHELD = {held}\n"
        "class Mine(csrecover.MSCG):\n"
        "    def direction(self, step):\n"
        "        return HELD and super().direction(step)\n"
    )
    outcome = invoke(f"trials --n 64 --trials 2 --jobs 2 --method {name}:Mine")
    assert outcome.exit_code == 2
    line = outcome.stderr.strip().splitlines()[-1]
    assert "cannot be sent" in line and cause in line


def test_the_modules_that_a_users_module_imports_travel_too(tmp_path, monkeypatch):
    (tmp_path / "inner_part.py").write_text("def twice(x):\n    return 2 * x\n")
    (tmp_path / "outer_part.py").write_text(
        "import inner_part\ndef work(x):\n    return inner_part.twice(x)\n"
    )
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        parcel = _Parcel(importlib.import_module("outer_part").work)
    del sys.modules["inner_part"], sys.modules["outer_part"]
    assert parcel.open()(4) == 8


def test_leaving_early_neither_warns_nor_touches_the_filters(monkeypatch, recwarn):
    running = run_tasks(abs, range(20), jobs=2)
    next(running)
    with monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")
        running.close()
    assert not recwarn


def test_tau_is_chosen_on_one_thread_and_the_caller_gets_its_own_back():
    p, seen = cs.make_problem(n=600, k=120, spikes=3), []
    dict(run_tasks(abs, [0]))
    with threadpool_limits(2):
        before = blas_threads()
        cs.recover(p.A, p.y, callback=lambda _: seen.append(blas_threads()))
        assert seen and all(threads <= {1} for threads in seen)
        assert blas_threads() == before
