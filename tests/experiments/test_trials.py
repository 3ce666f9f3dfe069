import math

import numpy as np
import pytest
from batches import timeless
from scipy.optimize import minimize_scalar
from scipy.stats import norm

import csrecover as cs
from csrecover.experiments.comparison import compare_methods
from csrecover.experiments.problems import Problem
from csrecover.experiments.transition import half_way, l1_transition
from csrecover.experiments.trials import plan_trials
from csrecover.reports.trials import run_trials


def test_a_comparison_reports_what_recover_gives():
    p = cs.make_problem(n=256, k=96, spikes=6)
    comparison = compare_methods(p, ["auto", "mscg"])
    for row in comparison.table:
        plain, refit = (
            cs.recover(p.A, p.y, tau_ratio=0.01, method=row["method"], debias=debias)
            for debias in (False, True)
        )
        error = np.mean((plain.x - p.x_true) ** 2)
        assert row["mse"] == pytest.approx(error, rel=1e-3)
        assert row["mse_debiased"] == pytest.approx(np.mean((refit.x - p.x_true) ** 2), rel=1e-3)
        last = comparison.history.where(method=row["method"]).rows[-1]
        objective = 0.5 * np.sum((p.y - p.A @ plain.x) ** 2) + plain.tau * np.abs(plain.x).sum()
        assert (last["mse"], last["objective"]) == pytest.approx((error, objective), rel=1e-3)
        assert last["iteration"] == row["iterations"]


def test_the_history_of_several_channels_ends_at_their_joint_error():
    y = np.array([[3.0, -2.0], [0.5, 4.0]])
    comparison = compare_methods(Problem(np.eye(2), y, y), ["auto", "mscg"], tau=1, stop="gap")
    for course in comparison.history.groups("method").values():
        assert course.rows[-1]["mse"] == pytest.approx(3.25 / 4, rel=1e-2)


@pytest.mark.parametrize(("redraw", "distinct"), [(False, 1), (True, 3)])
@pytest.mark.filterwarnings("ignore:With no noise")
def test_only_redraw_changes_the_matrix_and_the_signal(redraw, distinct):
    batch = run_trials(n=64, noise=0, trials=3, redraw=redraw, methods="auto")
    assert len(set(batch.table.values("tau"))) == distinct


def test_methods_see_the_same_instances_and_the_first_is_make_problem_s():
    batch = run_trials(n=64, trials=3, seed=7, redraw=True, methods={"a": "mscg", "b": "mscg"})
    assert batch.table.where(method="a").values("mse") == batch.table.where(method="b").values(
        "mse"
    )
    p = cs.make_problem(n=64, seed=7)
    assert batch.table.rows[0]["tau"] == pytest.approx(0.01 * np.abs(p.A.T @ p.y).max())


def test_results_do_not_depend_on_jobs_or_on_the_rest_of_the_sweep():
    settings = {"n": 96, "trials": 3, "redraw": True, "methods": ["auto", "dlp"]}
    alone = run_trials(noise=0.1, **settings)
    swept = run_trials(noise=[0.01, 0.1], jobs=2, **settings)
    assert timeless(swept.table.where(noise=0.1)) == timeless(alone.table)


def test_the_summary_has_the_mean_and_the_sample_deviation():
    batch = run_trials(n=64, trials=4, methods="auto")
    errors, (row,) = batch.table.values("mse"), batch.summary
    assert (row["mse"], row["mse_std"]) == pytest.approx((np.mean(errors), np.std(errors, ddof=1)))


def test_sweeps_with_the_same_values_in_other_combinations_have_other_settings():
    ways = [{}, {"spikes": [2, 4]}, {"spikes": [4, 2]}, {"sparsity": 0.125}]
    settings = {repr(plan_trials(n=64, k=[16, 32], methods="auto", **w).settings) for w in ways}
    assert len(settings) == len(ways)


def test_a_rate_from_one_matrix_comes_with_advice():
    with pytest.warns(UserWarning, match="redraw"):
        run_trials(n=32, spikes=[1, 2], trials=2, methods="auto")


def test_a_misspelt_setting_is_refused():
    with pytest.raises(cs.InputTypeError, match="It is called methods"):
        run_trials(method="auto")


@pytest.mark.parametrize("share", [0.001, 0.05, 0.2, 0.7])
def test_the_transition_agrees_with_the_statistical_dimension_of_the_descent_cone(share):
    def dimension(t):
        tail = (1 + t * t) * norm.sf(t) - t * norm.pdf(t)
        return share * (1 + t * t) + 2 * (1 - share) * tail

    delta = minimize_scalar(dimension, bounds=(0, 10)).fun
    assert l1_transition(delta) == pytest.approx(share / delta, rel=1e-5)


def test_half_way_interpolates_and_admits_a_missing_crossing():
    assert half_way([0.3, 0.1, 0.2], [0.25, 1, 0.75]) == pytest.approx(0.25)
    assert half_way([1, 2, 3, 4], [1, 0.4, 0.6, 0]) == pytest.approx(2.5)
    assert math.isnan(half_way([1, 2], [1, 0.9]))


def test_the_measured_transition_is_where_theory_puts_it():
    exact = {"noise": 0, "tau_ratio": 1e-5, "redraw": True, "methods": "auto"}
    batch = run_trials(n=400, k=100, spikes=range(16, 40, 4), trials=12, **exact)
    assert batch.converged
    assert batch.transitions.values("measured") == [pytest.approx(0.267, abs=0.04)]
