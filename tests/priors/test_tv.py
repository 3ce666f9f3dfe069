"""Total variation against closed forms and an independent solver."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from skimage import data, img_as_float
from skimage.restoration import denoise_tv_chambolle

import csrecover as cs
from csrecover.operators import Convolution, Mask, PartialDCT, PartialFourier
from csrecover.priors.tv import TotalVariation

FACE = img_as_float(data.camera())[100:196:3, 180:276:3]
STEPS = np.repeat([0.0, 4.0, 1.0, 3.0], 25)
SMALL = (7, 9)


def differences(space):
    """For each axis, the matrix of forward differences, with zeros at the far end."""
    matrices = []
    for axis, length in enumerate(space):
        step = np.eye(length, k=1) - np.eye(length)
        step[-1] = 0
        before, after = (np.eye(int(np.prod(part))) for part in (space[:axis], space[axis + 1 :]))
        matrices.append(np.kron(np.kron(before, step), after))
    return np.array(matrices)


def variation(x, space):
    field = differences(space) @ x.reshape(np.prod(space), -1)
    return np.sqrt((np.abs(field) ** 2).sum(axis=(0, 2))).sum()


def objective(A, y, x, tau, space):
    return np.linalg.norm(y - A @ x.ravel()) ** 2 / 2 + tau * variation(x, space)


def independent(A, y, tau, space, real=False, rounds=1500):
    """A long run of split Bregman with dense algebra, which shares nothing with the package."""
    D = differences(space)
    channels = A.shape[1] // D.shape[2]
    full = np.kron(D.reshape(-1, D.shape[2]), np.eye(channels))
    gram, pull, rho = A.conj().T @ A, A.conj().T @ y, 30 * tau
    gram, pull = (gram.real, pull.real) if real else (gram, pull)
    inverse = np.linalg.pinv(gram + rho * full.T @ full)
    z = u = np.zeros((*D.shape[:2], channels))
    for _ in range(rounds):
        x = inverse @ (pull + rho * full.T @ (z - u).ravel())
        v = (full @ x).reshape(z.shape) + u
        size = np.sqrt((np.abs(v) ** 2).sum(axis=(0, 2), keepdims=True))
        z = v * np.maximum(1 - tau / rho / np.maximum(size, 1e-300), 0)
        u = v - z
    return x


def problem(kind):
    """A matrix, measurements, the signal's shape, its axes of space, and options."""
    rng = np.random.default_rng(0)
    shape = {"series": (60,), "volume": (5, 5, 5), "colour": (5, 6, 3)}.get(kind, SMALL)
    space, n = shape[:2] if kind == "colour" else shape, int(np.prod(shape))
    x = np.repeat(rng.random(n), 12)[:n] * (1 - 2j if kind in ("complex", "complex y") else 1)
    A = rng.normal(size=(n // 2, n)) / np.sqrt(n)
    if kind in ("complex", "real signal"):
        A = A + 1j * np.roll(A, 1, axis=0)[:, ::-1]
    A = {
        "positive": np.abs(A),
        "blind to the constant": A - A.mean(axis=1, keepdims=True),
        "uneven rows": A * np.geomspace(0.01, 10, len(A))[:, None],
        "tall": rng.normal(size=(2 * n, n)) / np.sqrt(n),
    }.get(kind, A)
    y = A @ x + 0.02 * rng.normal(size=len(A))
    return A, y, shape, space, {"real": kind == "real signal"}


KINDS = [
    *("picture", "series", "volume", "colour", "complex", "complex y", "real signal"),
    *("positive", "blind to the constant", "uneven rows", "tall"),
]


@pytest.mark.parametrize("kind", KINDS)
def test_the_gap_bounds_the_distance_from_an_independent_solver_at_every_update(kind):
    A, y, shape, space, options = problem(kind)
    least = objective(A, y, independent(A, y, 0.01, space, **options), 0.01, space)
    for form in A, aslinearoperator(A):
        seen = []
        result = cs.recover(form, y, 0.01, prior="tv", shape=shape, callback=seen.append, **options)
        assert result.converged
        assert result.gap <= 1e-4
        assert result.objective == pytest.approx(least, rel=1.1e-4)
        for state in seen:
            value = objective(A, y, state.x, 0.01, space)
            assert state.objective == pytest.approx(value, rel=1e-9)
            assert value - least <= state.gap * value * (1 + 1e-9)


def test_a_step_shrinks_by_tau_over_its_length_until_it_is_flat():
    y = np.repeat([1.0, 5.0], [4, 8])
    result = cs.recover(np.eye(12), y, 2, prior="tv", tol=1e-10)
    np.testing.assert_allclose(result.x, np.repeat([1.5, 4.75], [4, 8]), atol=1e-4)
    flat = cs.recover(sparse.eye_array(12), y, 11, prior="tv")
    np.testing.assert_allclose(flat.x, y.mean())
    assert (flat.gap, flat.converged) == (0, True)
    assert "constant" in flat.message


def test_denoising_at_a_given_tau_agrees_with_scikit_image():
    noisy = FACE + np.random.default_rng(0).normal(0, 0.1, FACE.shape)
    theirs = denoise_tv_chambolle(noisy, 0.1, eps=0, max_num_iter=2000)
    np.testing.assert_allclose(TotalVariation(0.1, 1e-6).denoise(noisy, 0.1), theirs, atol=1e-3)


@pytest.mark.parametrize(("clean", "level"), [(FACE, 0.1), (np.repeat(STEPS, 4), 1.0)])
def test_denoising_chooses_nearly_the_best_tau(clean, level):
    noisy = clean + np.random.default_rng(0).normal(0, level, clean.shape)
    errors = [
        np.linalg.norm(TotalVariation(tau, 1e-3).denoise(noisy, level) - clean)
        for tau in (None, *level * np.geomspace(0.3, 20, 8))
    ]
    assert errors[0] < 1.2 * min(errors[1:])


OPERATORS = [
    PartialDCT(FACE.shape, 0.4, signs=True),
    Mask(FACE.shape, 0.6),
    Convolution(FACE.shape, np.ones((3, 3)) / 9),
]


@pytest.mark.parametrize("A", OPERATORS)
def test_the_chosen_tau_is_nearly_the_best_and_reports_itself(A):
    y = A @ FACE.ravel() + np.random.default_rng(1).normal(0, 0.04, A.shape[0])
    result = cs.recover(A, y, prior="tv")
    others = [cs.recover(A, y, result.tau * f, prior="tv", tol=1e-3).x for f in (0.3, 3)]
    assert np.linalg.norm(result.x - FACE) < 1.1 * min(np.linalg.norm(x - FACE) for x in others)
    assert (result.tau_rule, result.gap <= 1e-4) == ("held-out", True)


def test_the_noise_is_found_where_it_outweighs_the_detail_that_is_lost():
    A = PartialDCT(1200, 0.5, signs=True)
    y = A @ np.repeat(STEPS, 12) + np.random.default_rng(0).normal(0, 0.1, 600)
    assert cs.recover(A, y, prior="tv").noise == pytest.approx(0.1, rel=0.2)


def test_the_held_out_error_is_that_of_fresh_measurements():
    rng = np.random.default_rng(2)
    A = rng.normal(size=(400, 256))
    y = A @ FACE[::2, ::2].ravel() + rng.normal(size=400)
    for options in {}, {"tau": 10}, {"noise": 1}:
        result = cs.recover(A[:200], y[:200], prior="tv", shape=(16, 16), **options)
        fresh = np.linalg.norm(A[200:] @ result.x.ravel() - y[200:]) / np.linalg.norm(y[200:])
        assert 0.5 * fresh < result.held_out_error < 2 * fresh


@pytest.mark.parametrize("kind", ["picture", "complex", "tall"])
def test_noise_is_met_by_the_minimiser_at_the_reported_tau(kind):
    A, y, shape, space, _ = problem(kind)
    result = cs.recover(A, y, prior="tv", shape=shape, noise=0.03)
    residual = np.linalg.norm(y - A @ result.x.ravel())
    assert residual == pytest.approx(0.03 * np.sqrt(len(y)), rel=1e-3)
    least = objective(A, y, independent(A, y, result.tau, space), result.tau, space)
    assert objective(A, y, result.x, result.tau, space) <= least * (1 + 1e-4)


@pytest.mark.parametrize(
    "A", [np.random.default_rng(0).normal(size=(30, 100)), PartialFourier(100, 30, signs=True)]
)
def test_no_noise_is_an_exact_fit_that_finds_steps(A):
    result = cs.recover(A, A @ STEPS, prior="tv", noise=0)
    assert np.linalg.norm(A @ result.x - A @ STEPS) < 1e-8 * np.linalg.norm(A @ STEPS)
    np.testing.assert_allclose(result.x, STEPS, atol=1e-3)
    assert (result.tau, result.converged) == (0, True)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_residual_below_that_of_least_squares_is_infeasible(noise):
    A, y, shape, *_ = problem("tall")
    with pytest.warns(cs.ConvergenceWarning, match="Raise noise"):
        result = cs.recover(A, y, prior="tv", shape=shape, noise=noise)
    best = np.linalg.norm(y - A @ np.linalg.lstsq(A, y)[0])
    assert np.linalg.norm(y - A @ result.x.ravel()) < 1.02 * best


def test_the_answer_follows_units_and_offsets():
    a, b, offset = 1e6, 1e-9, 1e6
    A, y, shape, *_ = problem("picture")
    plain = cs.recover(A, y, prior="tv", shape=shape)
    moved = cs.recover(a * A, b * (y + offset * A.sum(axis=1)), prior="tv", shape=shape)
    np.testing.assert_allclose(moved.x * a / b - offset, plain.x, atol=1e-4)
    assert moved.tau == pytest.approx(a * b * plain.tau, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"tau": 1}, {"noise": 0}, {"noise": 0.1}])
def test_a_constant_and_a_single_measurement_give_a_constant(options):
    A = problem("picture")[0]
    for rows in A, A[:1]:
        result = cs.recover(rows, rows @ np.full(63, 2.5), prior="tv", **options)
        np.testing.assert_allclose(result.x, 2.5)
        assert result.converged


def test_a_spent_budget_gives_a_signal_and_its_gap_from_which_to_go_on():
    A, y, shape, *_ = problem("picture")
    with pytest.warns(cs.ConvergenceWarning, match="max_iter"):
        early = cs.recover(A, y, 0.01, prior="tv", shape=shape, max_iter=2)
    assert early.iterations == 2
    assert 1e-4 < early.gap < 0.5
    assert cs.recover(A, y, 0.01, prior="tv", shape=shape, x0=early).converged


def test_an_unreachable_tolerance_stalls():
    with pytest.warns(cs.ConvergenceWarning, match="Loosen tol"):
        result = cs.recover(*problem("series")[:2], 0.01, prior="tv", tol=1e-30)
    assert result.gap < 1e-10


def test_the_rough_denoiser_nears_the_minimiser_and_keeps_single_precision():
    noisy = (FACE + 1j * FACE.T).astype(np.complex64)
    step = TotalVariation().denoiser()
    found = [step(noisy, 0.05) for _ in range(60)][-1]
    assert found.dtype == np.complex64
    np.testing.assert_allclose(found, TotalVariation(0.05, 1e-6).denoise(noisy, 1), atol=2e-3)
