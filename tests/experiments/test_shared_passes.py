import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from batches import timeless, wait_for

import csrecover as cs
from csrecover.experiments.solving import instances, shared_passes
from csrecover.plots.style import new_figure, render

# Large enough that BLAS does not turn to its routines for small matrices.
SETTINGS = {"n": 2048, "k": 520, "spikes": 4, "tau_ratio": 0.3, "methods": ["mscg", "auto"]}


@pytest.fixture
def passes(monkeypatch):
    """The number of vectors in each shared pass."""
    widths, serve = [], shared_passes._serve

    def counting(matrix, adjoint, tasks, pool):
        widths.append(sum(bool(task.request) and task.request[0] == adjoint for task in tasks))
        serve(matrix, adjoint, tasks, pool)

    monkeypatch.setattr(shared_passes, "_serve", counting)
    return widths


def test_trials_in_step_take_the_passes_of_one_and_give_the_separate_results(passes):
    apart = cs.run_trials(**SETTINGS, trials=5, separate=True).table
    assert not passes
    together = cs.run_trials(**SETTINGS, trials=5).table
    for key in ("iterations", "mse", "mse_debiased", "tau"):
        assert together.values(key) == pytest.approx(apart.values(key), rel=1e-5)
    assert max(passes) == 5 and len(passes) < 1.2 * max(apart.values("products"))
    assert min(together.values("seconds")) > 0


def test_a_result_does_not_depend_on_which_trials_it_went_with(monkeypatch):
    whole = timeless(cs.run_trials(**SETTINGS, trials=5).table)
    assert timeless(cs.run_trials(**SETTINGS, trials=5, jobs=2).table) == whole
    monkeypatch.setattr(shared_passes, "MOST_TOGETHER", 2)
    assert timeless(cs.run_trials(**SETTINGS, trials=3).table) == whole[:6]


def test_a_users_method_runs_alone_since_it_may_keep_a_state(passes):
    class Mine(cs.MSCG):
        pass

    cs.run_trials(**SETTINGS | {"methods": Mine}, trials=1)
    assert not passes


@pytest.mark.parametrize("error", [KeyboardInterrupt, cs.InputError])
def test_an_error_in_one_trial_ends_the_batch_and_its_threads(error, monkeypatch):
    def score(label, problem, *rest):
        raise error

    monkeypatch.setattr(instances, "score", score)
    before = threading.active_count()
    with pytest.raises(error):
        cs.run_trials(**SETTINGS, trials=3)
    wait_for(lambda: threading.active_count() <= before)


@pytest.mark.filterwarnings("ignore::csrecover.ConvergenceWarning")
def test_experiments_on_threads_leave_the_warning_filters_alone():
    problem = cs.make_problem(n=32)

    def work(index):
        cs.compare_methods(problem, "mscg", max_iter=5)
        cs.run_equations("mscg", problems="min_max", n=4, starts=1, reference=False)
        cs.track_arm(2)
        render(new_figure(width=1, height=1)[0], "png", 10)

    work(0)
    before = list(warnings.filters)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(work, np.arange(8)))
    assert warnings.filters == before
