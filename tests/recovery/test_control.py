"""Callbacks, history, budgets, warm starts, interrupts, and arguments that cannot be used."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from proofs import FORMS, METHODS, gap, gaussian, measure, objective
from scipy.sparse.linalg import LinearOperator

import csrecover as cs

A = gaussian(60, 200)
Y = measure(A, 8, 0.01)[1]
TAU = 0.01
RULES = [{"tau": TAU}, {"noise": 0.01}, {"noise": 0}, {}]


class Counted(LinearOperator):
    """``A``, counting its products, with Ctrl-C pressed during one of them."""

    def __init__(self, interrupt_at=0):
        super().__init__(float, A.shape)
        self.count, self.interrupt_at = 0, interrupt_at

    def times(self, matrix, v):
        self.count += 1
        if self.count == self.interrupt_at:
            raise KeyboardInterrupt
        return matrix @ v

    def _matvec(self, x):
        return self.times(A, x)

    def _rmatvec(self, r):
        return self.times(A.T, r)


@pytest.mark.parametrize("method", ["auto", "mscg"])
@pytest.mark.parametrize("form", FORMS)
def test_callback_and_history_describe_each_update(method, form):
    seen = []
    result = cs.recover(FORMS[form](A), Y, TAU, method=method, callback=seen.append, history=True)
    assert [state.iteration for state in seen] == list(range(1, result.iterations + 1))
    assert_allclose(result.history.objective, [objective(A, Y, state.x, TAU) for state in seen])
    assert_allclose(result.history.gap, [gap(A, Y, state.x, TAU) for state in seen], atol=1e-10)
    assert_array_equal(seen[-1].x, result.x)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("method", ["auto", "dlp"])
def test_a_callback_can_stop_the_solve(method, rule):
    with pytest.warns(cs.ConvergenceWarning, match="callback"):
        result = cs.recover(
            A, Y, method=method, x0=np.zeros(200), callback=lambda state: True, **rule
        )
    assert (result.status, result.iterations) == ("stopped", 1)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("method", ["auto", "dlp"])
def test_time_budget(method, rule):
    with pytest.warns(cs.ConvergenceWarning, match="max_time"):
        result = cs.recover(A, Y, method=method, max_time=0, **rule)
    assert result.status == "max_time"
    assert np.isfinite(result.x).all()


@pytest.mark.parametrize("form", FORMS)
def test_an_unreachable_tolerance_ends_as_stalled(form):
    with pytest.warns(cs.ConvergenceWarning, match="Loosen tol"):
        result = cs.recover(FORMS[form](A), Y, 1e-9, tol=1e-30)
    assert result.status == "stalled"
    assert gap(A, Y, result.x, 1e-9) < 1e-4


@pytest.mark.parametrize("method", ["auto", "ttcg"])
def test_a_warm_start_at_the_answer_needs_no_update(method):
    first = cs.recover(A, Y, TAU)
    for x0 in (first, first.x):
        assert cs.recover(A, Y, TAU, x0=x0, method=method, stop="gap").iterations == 0


@pytest.mark.parametrize("form", FORMS)
def test_a_poor_warm_start_does_no_harm(form):
    x0 = 1e3 * np.random.default_rng(0).standard_normal(200)
    assert gap(A, Y, cs.recover(FORMS[form](A), Y, TAU, x0=x0).x, TAU) <= 1e-6


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("y", [Y, np.column_stack([Y, 2 * Y])], ids=["one", "two"])
def test_an_interrupt_keeps_the_best_point(rule, y):
    with pytest.raises(cs.Interrupted) as caught:
        cs.recover(Counted(interrupt_at=40), y, **rule)
    result = caught.value.result
    assert result.status == "interrupted"
    assert result.residual_norm == pytest.approx(np.linalg.norm(y - A @ result.x))
    if "tau" in rule:
        assert objective(A, Y, result.x.reshape(200, -1)[:, 0], TAU) < 0.1 * Y @ Y


@pytest.mark.parametrize("options", [*RULES, {"tau": TAU, "method": "mscg", "debias": True}])
def test_every_product_is_counted(options):
    operator = Counted()
    assert cs.recover(operator, Y, **options).products == operator.count


@pytest.mark.parametrize("method", METHODS)
def test_a_named_method_spends_two_products_with_the_normal_matrix_an_iteration(method):
    operator, counts = Counted(), []
    cs.recover(operator, Y, TAU, method=method, callback=lambda _: counts.append(operator.count))
    assert len(counts) > 20
    assert np.diff(counts).max() == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tau": -1}, "tau must be"),
        ({"tau": np.nan}, "tau must be"),
        ({"tau": 0}, "noise=0"),
        ({"tau": "big"}, "tau must be"),
        ({"tau": 1, "noise": 1}, "only one of tau and noise"),
        ({"method": "newton"}, "mscg"),
        ({"stop": "never"}, "stop must be"),
        ({"stop": "objective"}, "stop='gap'"),
        ({"max_iter": 1.5}, "max_iter"),
        ({"max_time": -1}, "max_time"),
        ({"callback": 3}, "callback"),
        ({"weights": np.ones(3)}, "weights has shape"),
        ({"weights": -np.ones(200)}, r"weights\[0\]"),
        ({"x0": np.ones(3)}, "x0 has shape"),
        ({"x0": np.full(200, np.nan)}, r"x0\[0\]"),
        ({"shape": (3, 4)}, "200 columns"),
        ({"basis": "no such"}, "basis"),
        ({"basis": np.eye(3)}, "200 rows"),
        ({"y": None}, "y must be"),
        ({"y": 1e200 * Y}, "units"),
        ({"A": "A.csv"}, "A must be"),
        ({"A": Y}, "A must be a matrix"),
        ({"A": [[1, 2], [3]]}, "rectangular"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises((cs.InputError, cs.InputTypeError), match=words):
        cs.recover(**{"A": A, "y": Y} | options)
