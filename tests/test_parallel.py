import os

import numpy as np
import pytest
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
