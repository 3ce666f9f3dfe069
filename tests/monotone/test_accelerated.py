import tracemalloc

import numpy as np
import pytest
from sklearn.linear_model import Lasso

import csrecover as cs
from csrecover.experiments.equation_problems import PROBLEMS, starting_point
from csrecover.monotone import accelerated

EVERY_START = sorted({start for problem in PROBLEMS.values() for start in problem.starts})


@pytest.mark.parametrize("n", [3, 100, 2000])
@pytest.mark.parametrize("name", PROBLEMS)
def test_each_problem_is_solved_in_its_set_from_every_start_of_any_paper(name, n):
    problem = PROBLEMS[name]
    for start in EVERY_START:
        s = cs.solve(problem.F, starting_point(start, n), constraint=problem.constraint(n))
        assert np.linalg.norm(problem.F(s.x)) <= 1e-6 and problem.constraint(n).contains(s.x)
        assert s.evaluations <= 60


@pytest.mark.parametrize("name", PROBLEMS)
def test_no_problem_needs_many_more_evaluations_than_df_sane(name):
    ours, theirs = cs.run_equations("auto", problems=name, max_iter=200).summary
    assert ours["evaluations"] <= 1.7 * (theirs["evaluations"] or np.inf)


def test_the_median_count_of_evaluations_is_below_that_of_df_sane():
    ours, theirs = cs.run_equations("auto", max_iter=200).summary
    assert ours["solved"] == ours["cases"] and ours["evaluations"] <= theirs["evaluations"]


def hard_matrix(kind, n=60):
    B = np.random.default_rng(1).normal(size=(n, n))
    Q = np.linalg.qr(B)[0]
    return {
        "rotation": B - B.T,
        "damped rotation": B - B.T + 0.01 * np.eye(n),
        "ill-conditioned": Q * np.geomspace(1, 1e6, n) @ Q.T,
        "badly scaled": np.diag(np.geomspace(1e-3, 1e3, n)),
        "singular": B[:, :30] @ B[:, :30].T,
    }[kind]


@pytest.mark.parametrize("region", [cs.WholeSpace(), cs.NonNegative()])
@pytest.mark.parametrize(
    "kind", ["rotation", "damped rotation", "ill-conditioned", "badly scaled", "singular"]
)
def test_hard_linear_problems_take_a_few_evaluations_for_each_unknown(kind, region):
    M, root = hard_matrix(kind), np.maximum(np.random.default_rng(2).normal(size=60), 0)
    s = cs.solve(lambda x: M @ (x - root), np.ones(60), constraint=region)
    assert np.linalg.norm(M @ (s.x - root)) <= 1e-6 and region.contains(s.x)
    assert s.evaluations <= 30 * 60


@pytest.mark.parametrize("unit_of_x", [1e-10, 1, 1e10])
@pytest.mark.parametrize("unit_of_F", [1e-10, 1, 1e10])
@pytest.mark.parametrize("start", [0, 3])
def test_units_cost_few_evaluations(unit_of_x, unit_of_F, start):
    F = PROBLEMS["linear_tridiagonal"].F
    x0 = np.full(50, start * unit_of_x)
    s = cs.solve(lambda x: unit_of_F * F(x / unit_of_x), x0, tol=1e-6 * unit_of_F)
    assert np.linalg.norm(F(s.x / unit_of_x)) <= 1e-6 and s.evaluations <= 80


@pytest.mark.parametrize(
    ("F", "start", "root"),
    [
        (lambda x: np.exp(x) - 2, 100, np.log(2)),
        (lambda x: np.exp(x) - 2, -50, np.log(2)),
        (lambda x: np.tanh(x - 1e6), 0, 1e6),
        (lambda x: np.arctan(x - np.arange(40) * 9), 0, np.arange(40) * 9),
    ],
)
def test_cliffs_and_plateaus_are_crossed(F, start, root):
    assert cs.solve(F, np.full(40, start)).x == pytest.approx(root, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_piecewise_linear_equation_of_the_lasso_is_solved(seed):
    A = np.random.default_rng(seed).normal(size=(64, 256))
    A /= np.linalg.norm(A, 2)
    y = A[:, :10].sum(axis=1)
    tau = 0.01 * np.abs(A.T @ y).max()

    def F(z):
        h = A.T @ (A @ (z[0] - z[1]) - y)
        return np.minimum(z, [tau + h, tau - h])

    u, v = cs.solve(F, np.zeros((2, 256)), constraint=cs.NonNegative(), tol=1e-8).x
    peer = Lasso(alpha=tau / 64, fit_intercept=False, tol=1e-12, max_iter=100_000).fit(A, y)
    assert u - v == pytest.approx(peer.coef_, abs=1e-5)


def test_a_slope_that_is_infinite_at_the_edge_of_the_set_is_no_obstacle():
    c = np.random.default_rng(0).random(1000)
    s = cs.solve(lambda x: np.sqrt(x) - c, np.full(1000, 9), constraint=cs.NonNegative())
    assert s.x == pytest.approx(c**2, abs=1e-5)


def test_projection_steps_alone_converge_when_the_fast_steps_mislead(monkeypatch):
    monkeypatch.setattr(accelerated.Secants, "step", lambda self, F, scale: 0.1 * scale * F)
    monkeypatch.setattr(accelerated, "newton_step", lambda *args: np.ones(2))
    monkeypatch.setattr(accelerated, "spectral_steps", lambda *args, **_: iter(()))
    s = cs.solve(lambda x: np.array([x[1] - 1, 2 - x[0]]), [5, 5])
    assert s.x == pytest.approx([2, 1], abs=1e-6) and s.steps["projection"] > 10


def test_memory_is_a_fixed_number_of_vectors_also_in_newton_steps():
    n = 100_000
    slopes = np.resize(np.geomspace(1, 300, 40), n)
    tracemalloc.start()
    try:
        s = cs.solve(lambda x: slopes * (x - 1), np.zeros(n), tol=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert s.steps["newton"] and peak <= 64 * 8 * n


@pytest.mark.parametrize("seed", range(3, 9))
def test_newton_steps_stay_sound_when_the_krylov_basis_fills_the_space(seed):
    rng = np.random.default_rng(seed)
    Q, root = np.linalg.qr(rng.normal(size=(30, 30)))[0], np.maximum(rng.normal(size=30), 0)
    M = Q * np.geomspace(1, 1e6, 30) @ Q.T
    s = cs.solve(lambda x: M @ (x - root), np.ones(30), constraint=cs.NonNegative())
    assert np.linalg.norm(M @ (s.x - root)) <= 1e-6 and s.evaluations <= 30 * 30
