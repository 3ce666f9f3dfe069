import numpy as np
import pytest

import csrecover as cs
from csrecover.experiments.equation_problems import PROBLEMS
from csrecover.monotone import METHODS

EVERY = ["auto", *METHODS]
tridiagonal = PROBLEMS["linear_tridiagonal"].F


@pytest.mark.parametrize("method", EVERY)
@pytest.mark.parametrize("name", sorted(PROBLEMS.keys() - {"min_max"}))
def test_every_method_finds_a_root_in_the_set_and_counts_its_calls(method, name):
    problem, calls = PROBLEMS[name], []
    region = problem.constraint(20)
    s = cs.solve(lambda x: calls.append(1) or problem.F(x), np.full(20, 2), method, region)
    assert np.linalg.norm(problem.F(s.x)) == pytest.approx(s.residual_norm) and s.converged
    assert s.residual_norm <= 1e-6 and region.contains(s.x)
    assert s.evaluations == len(calls) and s.iterations == sum(s.steps.values())


@pytest.mark.parametrize("method", ["mscg", "ttcg", "pcg", "sgpm", "attcg"])
@pytest.mark.parametrize("unit", [2.0**-40, 2.0**40])
def test_the_course_does_not_depend_on_the_unit(method, unit):
    plain = cs.solve(tridiagonal, np.ones(50), method)
    scaled = cs.solve(
        lambda x: unit * tridiagonal(x / unit), np.full(50, unit), method, tol=1e-6 * unit
    )
    assert (scaled.iterations, scaled.evaluations) == (plain.iterations, plain.evaluations)


@pytest.mark.parametrize("method", EVERY)
def test_a_function_without_a_root_ends_finite_with_one_warning(method):
    with pytest.warns(cs.ConvergenceWarning) as caught:
        s = cs.solve(lambda x: 2 + np.tanh(x), np.zeros(3), method, max_iter=200)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert not s.converged and np.isfinite(s.x).all()
    assert s.residual_norm == pytest.approx(np.linalg.norm(2 + np.tanh(s.x)))


@pytest.mark.parametrize("method", EVERY)
@pytest.mark.parametrize("start", [-1, 1])
def test_a_root_outside_the_set_is_not_an_answer(method, start):
    with pytest.warns(cs.ConvergenceWarning, match="may hold no root"):
        s = cs.solve(lambda x: x + 1, [start], method, cs.NonNegative())
    assert s.status == "stalled" and s.x == [0]


@pytest.mark.parametrize("method", EVERY)
def test_a_trial_point_that_is_not_finite_is_only_a_failed_trial(method):
    s = cs.solve(lambda x: 5 * np.log(x), [2.0, 2.0], method, cs.Box(0.1))
    assert s.x == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("answer", [np.nan, np.inf, 0.0, 1.0, ZeroDivisionError])
@pytest.mark.filterwarnings("ignore:The first 5 directions")
def test_a_useless_direction_restarts_with_the_negative_residual(answer):
    class Steepest(cs.Method):
        def direction(self, step):
            return -step.F

    class Useless(cs.Method):
        def direction(self, step):
            if answer is ZeroDivisionError:
                raise ZeroDivisionError
            return answer * step.F

    useless, steepest = (cs.solve(tridiagonal, np.ones(9), m) for m in (Useless, Steepest))
    assert useless.evaluations == steepest.evaluations and (useless.x == steepest.x).all()


def test_a_fault_in_a_users_direction_is_reported_with_its_place():
    class InPlace(cs.Method):
        def direction(self, step):
            return np.negative(step.F, out=step.F)

    with pytest.raises(cs.InputError, match=r"InPlace.*test_solver.py, line \d+: .*read-only"):
        cs.solve(tridiagonal, np.ones(9), InPlace)


def test_the_line_search_gives_up_at_a_jump():
    with pytest.warns(cs.ConvergenceWarning, match="continuous"):
        s = cs.solve(lambda x: np.where(x >= 0, 1.0, -1.0), [0.0], "mscg")
    assert s.status == "line_search_failed" and s.evaluations < 500


@pytest.mark.parametrize("method", ["auto", "mscg"])
def test_a_function_may_work_in_place_on_any_shape(method):
    buffer, x0 = np.empty((2, 3)), np.zeros((2, 3))
    x0.flags.writeable = False

    def F(x):
        x -= np.arange(3)
        return np.sinh(x, out=buffer)

    assert cs.solve(F, x0, method).x == pytest.approx(np.tile([0, 1, 2], (2, 1)), abs=1e-6)
    assert cs.solve(lambda x: x**3 - 8, 1, method).x.shape == ()


@pytest.mark.parametrize("method", ["auto", "dlp"])
def test_a_users_projection_is_respected(method):
    path = []

    def ball(x):
        return x / max(1, np.linalg.norm(x))

    s = cs.solve(lambda x: 3 * x - 2, [9, -9], method, ball, callback=lambda p: path.append(p.x))
    assert s.x == pytest.approx(2 / 3, abs=1e-6)
    assert np.linalg.norm(path, axis=1).max() <= 1 + 1e-12


@pytest.mark.parametrize("method", ["auto", "mscg"])
@pytest.mark.parametrize(
    ("options", "status", "iterations"),
    [
        ({"max_iter": 0}, "max_iter", 0),
        ({"max_iter": 3}, "max_iter", 3),
        ({"max_time": 0}, "max_time", 0),
        ({"callback": lambda p: p.iteration == 2}, "stopped", 2),
    ],
)
def test_an_early_end_returns_the_best_point_of_its_history(method, options, status, iterations):
    with pytest.warns(cs.ConvergenceWarning):
        s = cs.solve(tridiagonal, np.ones(30), method, history=True, **options)
    assert (s.status, s.iterations, len(s.history)) == (status, iterations, iterations + 1)
    assert np.linalg.norm(tridiagonal(s.x)) == pytest.approx(s.history.residual_norm.min())


@pytest.mark.parametrize("method", ["auto", "mscg"])
def test_an_interrupt_carries_the_best_point(method):
    calls = []

    def F(x):
        calls.append(1)
        if len(calls) == 12:
            raise KeyboardInterrupt
        return tridiagonal(x)

    with pytest.raises(cs.Interrupted) as caught:
        cs.solve(F, np.ones(30), method)
    s = caught.value.result
    assert s.status == "interrupted"
    assert np.linalg.norm(tridiagonal(s.x)) < np.linalg.norm(tridiagonal(np.ones(30)))


@pytest.mark.parametrize("method", ["auto", "mscg"])
def test_a_start_where_the_function_is_not_finite_is_reported(method):
    with pytest.warns(cs.ConvergenceWarning, match="start elsewhere"):
        assert cs.solve(np.log, [-1.0], method).status == "not_finite"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"F": 3}, "F must be a function"),
        ({"F": np.sum}, r"x0's shape \(2,\)"),
        ({"F": lambda x: x + 1j}, "must be real"),
        ({"F": lambda x: None}, "NoneType"),
        ({"x0": [1, np.nan]}, r"x0\[1\] is NaN"),
        ({"x0": []}, "empty"),
        ({"tol": -1}, "tol"),
        ({"max_iter": 1.5}, "max_iter"),
        ({"callback": 1}, "callback"),
        ({"constraint": "positive"}, "constraint must be"),
        ({"constraint": cs.Box([0, 0, 0], 1)}, "bounds have shapes"),
        ({"constraint": lambda x: x[:1]}, "constraint must return"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(cs.CsrecoverError, match=words):
        cs.solve(**{"F": np.sinh, "x0": [1, 2]} | changes)


@pytest.mark.filterwarnings("ignore::csrecover.ConvergenceWarning")
def test_a_line_search_that_hardly_shrinks_its_step_still_ends():
    rho = 1 - 1e-12
    s = cs.solve(np.sinh, np.ones(2), cs.MSCG(rho=rho))
    m = cs.minimize(lambda x: 2 * x @ x, lambda x: 4 * x, np.ones(2), rho=rho)
    assert s.status == m.status == "line_search_failed"


@pytest.mark.parametrize("factor", [1.0, np.nan])
def test_a_users_formula_that_is_never_used_is_not_passed_off_as_working(factor):
    class Mistyped(cs.Method):
        def direction(self, step):
            return factor * step.F

    with pytest.warns(UserWarning, match="directions of Mistyped") as caught:
        assert cs.solve(tridiagonal, np.ones(20), Mistyped).converged
    assert len(caught) == 1


def test_a_root_outside_the_set_is_accepted_only_on_request_and_said_to_be_outside():
    s = cs.solve(lambda x: x + 1, [1.0], "dlp(stop_at_trial=always)", cs.NonNegative())
    assert s.x == [-1] and "outside the set" in s.message


def test_a_projection_that_gives_no_point_is_refused():
    with pytest.raises(cs.InputError, match="constraint"):
        cs.solve(np.sinh, np.ones(2), constraint=lambda x: x * np.nan)
