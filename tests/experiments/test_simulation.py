import math

import numpy as np
import pytest
import pywt

import csrecover as cs
from csrecover.experiments.metrics import mse, psnr, rel_err, spike_counts
from csrecover.experiments.problems import HEIGHTS, MATRICES
from csrecover.experiments.sensing import sense


@pytest.mark.parametrize("matrix", MATRICES)
def test_one_seed_fixes_everything_and_another_changes_everything(matrix):
    first, same, other = (cs.make_problem(64, matrix=matrix, seed=seed) for seed in (3, 3, 4))
    for part in (lambda p: p.A @ np.eye(64), lambda p: p.x_true, lambda p: p.y - p.A @ p.x_true):
        assert np.array_equal(part(first), part(same))
        assert not np.allclose(part(first), part(other))


def test_each_matrix_has_its_distribution():
    A = {kind: cs.make_problem(300, 100, matrix=kind).A @ np.eye(300) for kind in MATRICES}
    assert np.array_equal(A["gaussian"], np.random.default_rng(0).standard_normal((100, 300)))
    for kind in ("orthonormal", "dct"):
        np.testing.assert_allclose(A[kind] @ A[kind].T, np.eye(100), atol=1e-12)
    assert 0 <= A["uniform"].min() < A["uniform"].max() < 1
    assert A["uniform"].var() == pytest.approx(1 / 12, rel=0.03)
    assert set(A["bernoulli"].flat) == {-1, 1} and abs(A["bernoulli"].mean()) < 0.02


def test_the_defaults_and_the_noise_are_the_papers():
    p = cs.make_problem()
    assert p.A.shape == (1024, 4096)
    assert set(p.x_true) == {-1, 0, 1} and np.count_nonzero(p.x_true) == 128
    assert np.std(p.y - p.A @ p.x_true) == pytest.approx(0.01, rel=0.1)


def test_gaussian_heights_are_standard_normal():
    x = cs.make_problem(4000, 4, spikes=2000, heights="gaussian").x_true
    assert np.count_nonzero(x) == 2000
    assert np.mean(np.abs(x[x != 0])) == pytest.approx(math.sqrt(2 / math.pi), rel=0.06)


def test_changing_the_noise_keeps_the_matrix_and_the_signal():
    quiet, loud = (cs.make_problem(64, noise=noise) for noise in (0, 1))
    assert np.array_equal(quiet.y, loud.A @ loud.x_true)


@pytest.mark.parametrize(
    "wrong",
    [{"n": 2.5}, {"k": 0}, {"spikes": -1}, {"noise": "0.1"}, {"matrix": "x"}, {"seed": -1}],
    ids=str,
)
def test_a_bad_argument_is_named(wrong):
    with pytest.raises(cs.CsrecoverError, match=f"^{next(iter(wrong))} must"):
        cs.make_problem(**wrong)


def test_the_command_line_offers_every_kind_of_problem():
    from csrecover.cli.run import command

    choices = {option.name: getattr(option.type, "choices", None) for option in command.params}
    assert (choices["matrix"], choices["heights"]) == ((*MATRICES, "blur"), HEIGHTS)


def test_errors_have_their_closed_forms():
    assert mse([3 + 4j, 0], [0, 0]) == 12.5
    assert rel_err([[3, 4], [0, 1]], [[3, 4], [0, 0]]) == 0.2
    assert (rel_err([0], [0]), rel_err([1], [0])) == (0, math.inf)
    assert mse(np.uint8([0]), np.uint8([255])) == 255**2
    assert psnr([25.5], [0], peak=255) == pytest.approx(20)
    assert psnr([1, 2], [1, 2]) == math.inf


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_spikes_are_counted_by_place_and_sign_in_any_unit(unit):
    truth, x = np.array([[1, -1, 1, 1, 0, 0], [0.8, -0.3, -1, 0.05, 0.2, 0.05]])
    assert spike_counts(unit * x, unit * truth) == (2, 2, 1)


def test_a_column_is_never_broadcast_against_a_row():
    with pytest.raises(cs.InputError, match="same shape"):
        mse(np.ones((3, 1)), np.ones(3))


@pytest.mark.parametrize(
    ("basis", "signal"),
    [
        ("identity", 1.0 * (np.arange(256) % 50 == 3)),
        ("dct", np.cos(np.pi * 90 * (np.arange(256) + 0.5) / 256)),
        ("db4", pywt.data.demo_signal("piece-polynomial", 256)),
    ],
)
def test_sense_picks_the_basis_that_suits_the_signal(basis, signal):
    assert sense(signal).options.get("basis", "identity") == basis


def test_a_sensed_signal_is_recovered_alike_in_any_unit_and_at_any_offset():
    ecg, errors = pywt.data.ecg().astype(float), []
    for unit, offset in ((1, 0), (1e-6, 0), (1, 1e4)):
        p = sense(unit * ecg + offset, 0.4, basis="db4")
        x = cs.recover(p.A, p.y, tau_ratio=0.01, **p.options).x
        errors.append(np.linalg.norm(x - p.x_true) / np.linalg.norm(unit * ecg))
    assert errors[0] < 0.1
    np.testing.assert_allclose(errors, errors[0], rtol=0.01)


def test_complex_measurements_get_complex_noise_of_the_stated_size():
    p = sense(np.full((2000, 2), 1j), rate=1, noise=0.5, channels=True)
    noise = p.y - p.A @ p.x_true
    assert [noise.real.var(), noise.imag.var()] == pytest.approx([0.125, 0.125], rel=0.1)
