"""What `recover` does around any prior: budgets, callbacks, interrupts, columns and checks."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import csrecover as cs

Y = np.array([4.0, -8.0, 2.0])


@dataclass(frozen=True)
class Halving(cs.Prior):
    """On the identity, step i leaves 2^-i of y unexplained."""

    def solve(self, A, y, shape, noise, x0, watch):
        x = np.zeros(3) if x0 is None else x0
        for _ in range(4):
            x = x + A.adjoint(y - A.forward(x)) / 2
            watch.step(x)
        return cs.Estimate(x=x, held_out_error=0.25, std_error=np.abs(x))


def test_each_column_has_its_own_evidence_and_all_of_it_is_saved(tmp_path):
    result = cs.recover(np.eye(3), np.column_stack([Y, 0 * Y]), prior=Halving, history=True)
    cs.save_result(tmp_path / "r.mat", result)
    for found in result, cs.load_result(tmp_path / "r.mat"):
        assert_allclose(found.x.T, [Y * 15 / 16, 0 * Y])
        assert_allclose(found.std_error[:, 0], np.abs(Y) * 15 / 16)
        assert_allclose(found.held_out_error, [0.25, 0])
        assert (found.prior, found.support_probability, len(found.history)) == ("halving", None, 4)
        assert np.isnan(found.gap) and found.residual_norm == pytest.approx(np.linalg.norm(Y) / 16)


@pytest.mark.parametrize(
    ("options", "status", "share"),
    [
        ({"max_iter": 2}, "max_iter", 3 / 4),
        ({"max_iter": 1, "x0": Y / 2}, "max_iter", 3 / 4),
        ({"max_time": 0}, "max_time", 0),
        ({"callback": lambda state: state.x[0] == 2}, "stopped", 1 / 2),
    ],
)
def test_an_early_end_gives_the_latest_signal_and_a_warning(options, status, share):
    with pytest.warns(cs.ConvergenceWarning, match="halving did not finish"):
        result = cs.recover(np.eye(3), Y, prior=Halving(), **options)
    assert result.status == status
    assert_allclose(result.x, share * Y)
    assert "tol" not in result.message and "x0" not in result.message  # neither would help


def test_ctrl_c_keeps_the_latest_signal_and_skips_the_other_columns():
    def press(state):
        raise KeyboardInterrupt

    with pytest.raises(cs.Interrupted) as stop:
        cs.recover(np.eye(3), np.column_stack([Y, Y]), prior=Halving(), callback=press)
    assert_allclose(stop.value.result.x.T, [Y / 2, 0 * Y])


@pytest.mark.parametrize(
    "option",
    [{"tau": 1}, {"debias": True}, {"continuation": False}, {"weights": [1, 1, 1]}, {"groups": Y}],
    ids=str,
)
def test_an_option_that_means_nothing_is_refused_by_name(option):
    with pytest.raises(cs.InputError, match=f"{next(iter(option))} means nothing"):
        cs.recover(np.eye(3), Y, prior=Halving(), **option)


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (Y, "Estimate"),
        (cs.Estimate(x=Y[:2]), "2 values, not 3"),
        (cs.Estimate(x=Y * np.nan), "NaN"),
    ],
)
def test_what_a_users_solve_returns_is_checked(returned, words):
    class Own(cs.Prior):
        def solve(self, *problem):
            return returned

    with pytest.raises(cs.CsrecoverError, match=words):
        cs.recover(np.eye(3), Y, prior=Own())


def test_regular_sampling_is_doubted_under_the_sparse_prior_too():
    t = np.arange(400)
    with pytest.warns(cs.FitWarning, match="aliases"):
        cs.recover(cs.Mask(t % 2 == 0), 3 + np.sin(t[::2] / 9), basis="dct", prior="sparse")
