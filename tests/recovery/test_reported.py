"""What a result or a callback is told is true of unfinished solves too, where a slip would show."""

import itertools
import time

import numpy as np
import pytest
from proofs import gap, gaussian, measure, objective

import csrecover as cs

A = gaussian(30, 60)
Y = measure(A, 4, 0.05)[1]
pytestmark = pytest.mark.filterwarnings("ignore::csrecover.ConvergenceWarning")


def test_the_gap_with_free_coefficients_is_the_textbook_one():
    weights = np.where(np.arange(60) < 3, 0.0, 1.0)
    result = cs.recover(A, Y, 0.05, weights=weights, method="mscg", max_iter=4)
    assert result.gap == pytest.approx(gap(A, Y, result.x, 0.05, weights)) and result.gap > 0.1


def test_several_columns_report_the_worst_gap_and_the_whole_residual():
    columns = np.column_stack([Y, 0.1 * Y[::-1]])
    result = cs.recover(A, columns, 0.05, method="mscg", max_iter=4)
    gaps = [gap(A, y, x, 0.05) for y, x in zip(columns.T, result.x.T, strict=True)]
    assert result.gap == pytest.approx(max(gaps)) and min(gaps) < 0.9 * max(gaps)
    assert result.residual_norm == pytest.approx(np.linalg.norm(columns - A @ result.x))


def test_a_spent_budget_returns_the_best_point_though_a_worse_one_came_later():
    rough = {"method": "mscg", "continuation": cs.Continuation(stages=5, tol=1e-5, start="adjoint")}
    course = cs.recover(A, Y, 0.05, **rough, history=True).history.objective
    least = np.minimum.accumulate(course)[:-1]
    last = 1 + int(np.argmax((course[1:] > 1.001 * least) & (least < Y @ Y / 2)))
    result = cs.recover(A, Y, 0.05, **rough, max_iter=last + 1)
    assert objective(A, Y, result.x, 0.05) == pytest.approx(course[:last].min())
    assert course[last] > 1.001 * course[:last].min()


def test_the_time_of_a_callback_is_not_counted(monkeypatch):
    now, hours = time.perf_counter, itertools.count(3600, 3600)

    def slow(state):
        late = next(hours)
        monkeypatch.setattr(time, "perf_counter", lambda: now() + late)

    assert cs.recover(A, Y, 0.05, callback=slow, max_time=3000).converged


def test_a_callback_that_spoils_its_x_spoils_nothing():
    def spoil(state):
        state.x[...] = np.nan

    assert gap(A, Y, cs.recover(A, Y, 0.05, callback=spoil).x, 0.05) <= 1e-6
    root = cs.solve(lambda x: np.exp(x) - 2, np.zeros(3), callback=spoil).x
    np.testing.assert_allclose(root, np.log(2), atol=1e-5)


def test_masked_measurements_are_refused():
    with pytest.raises(cs.InputError, match="y has masked"):
        cs.recover(A, np.ma.masked_greater(Y, 0), 0.05)
