import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import csrecover as cs


def spikes(rng, n, count):
    x = np.zeros(n)
    x[rng.choice(n, count, replace=False)] = rng.standard_normal(count)
    return x


def measure(rng, A, x, noise):
    y = A @ x
    parts = [0.5**0.5, 0.5**0.5 * 1j] if np.iscomplexobj(y) else [1, 0]
    return y + noise * rng.standard_normal((len(y), 2)) @ parts


def over_oracle(result, A, y, x):
    """The error over that of least squares on the true support."""
    support = np.flatnonzero(x)
    oracle = np.linalg.lstsq(A @ np.eye(len(x))[:, support], y)[0]
    return np.linalg.norm(result.x - x) / np.linalg.norm(oracle - x[support])


def recover(A, y, **options):
    return cs.recover(A, y, prior="sparse", **options)


@pytest.fixture
def rng():
    return np.random.default_rng(100)


@pytest.fixture(scope="module")
def easy():
    return cs.make_problem(240, 80, 12, seed=100, heights="gaussian")


MATRICES = {
    "gaussian": lambda rng: rng.standard_normal((150, 500)),
    "positive": lambda rng: rng.random((150, 500)),
    "offset": lambda rng: 100 + rng.standard_normal((150, 500)),
    "unequal": lambda rng: rng.standard_normal((150, 500)) * np.logspace(-1, 1, 500),
    "sparse": lambda rng: sparse.csr_array(1.0 * (rng.random((150, 500)) < 0.1)),
    "tall": lambda rng: rng.standard_normal((500, 150)),
    "complex": lambda rng: rng.standard_normal((150, 500, 2)) @ [1, 1j],
    "dct": lambda rng: cs.PartialDCT(500, 150, seed=rng),
    "fourier": lambda rng: cs.PartialFourier(500, 150, seed=rng),
}


@pytest.mark.parametrize("kind", MATRICES)
def test_it_matches_the_oracle_and_finds_the_noise(kind, rng):
    A = MATRICES[kind](rng)
    x = spikes(rng, A.shape[1], 55)
    y = measure(rng, A, x, 1e-5)
    result = recover(A, y)
    assert over_oracle(result, A, y, x) < 1.15
    assert np.array_equal(result.x != 0, x != 0)
    assert np.array_equal(result.support_probability > 0.5, x != 0)
    assert result.noise == pytest.approx(1e-5, rel=0.25)
    assert result.prior == "sparse" and result.converged and np.isnan(result.gap)


def test_equal_heights_beat_the_oracle():
    p = cs.make_problem(600, 200, 50, seed=100)
    assert over_oracle(recover(p.A, p.y), p.A, p.y, p.x_true) < 0.6


def test_a_real_signal_needs_half_as_many_complex_measurements(rng):
    A, x = rng.standard_normal((50, 300, 2)) @ [1, 1j], spikes(rng, 300, 32)
    result = recover(A, measure(rng, A, x, 1e-4), real=True)
    assert result.x.dtype == float and cs.rel_err(result.x, x) < 1e-4
    assert result.noise == pytest.approx(1e-4, rel=0.25)


@pytest.mark.parametrize("noise", [None, 0])
def test_exact_data_give_heights_over_six_decades_exactly(noise, rng):
    A, x = rng.standard_normal((80, 240)), spikes(rng, 240, 20) * np.logspace(-6, 0, 240)
    assert cs.rel_err(recover(A, A @ x, noise=noise).x, x) < 1e-10


def test_an_operator_is_not_formed_as_a_matrix(rng):
    matrix, x, calls = rng.standard_normal((200, 4000)), spikes(rng, 4000, 15), []

    def counted(product):
        return lambda v: calls.append(1) or product @ v

    A = LinearOperator(matrix.shape, counted(matrix), counted(matrix.T), dtype=float)
    result = recover(A, measure(rng, matrix, x, 1e-3))
    assert cs.rel_err(result.x, x) < 2e-4
    assert len(calls) < 2000 and len(calls) == pytest.approx(result.products, abs=5)


def test_a_basis_recovers_tones_from_a_few_samples():
    time = np.arange(240) + 0.5
    signal = np.cos(np.pi * 14 * time / 240) + 0.3 * np.cos(np.pi * 101 * time / 240)
    A = cs.Mask(240, 40)
    result = recover(A, A @ signal, basis="dct")
    assert np.flatnonzero(result.coefficients).tolist() == [14, 101]
    assert cs.rel_err(result.x, signal) < 1e-7


def test_decaying_heights_are_typically_no_worse_than_with_l1(rng):
    ratios = []
    for _ in range(5):
        A, x = rng.standard_normal((100, 400)), rng.choice([-1, 1], 400) / np.arange(1, 401)
        y = measure(rng, A, x, 0.01)
        ratios.append(cs.rel_err(recover(A, y).x, x) / cs.rel_err(cs.recover(A, y).x, x))
    assert np.median(ratios) < 1.05


def test_pure_noise_gives_almost_nothing_and_a_warning(rng):
    with pytest.warns(cs.FitWarning, match="explains little"):
        result = recover(rng.standard_normal((100, 400)), 3 * rng.standard_normal(100))
    assert result.nonzeros <= 2 and result.noise == pytest.approx(3, rel=0.2)


@pytest.mark.filterwarnings("ignore::csrecover.errors.FitWarning")
@pytest.mark.parametrize("count", [50, 140])
def test_the_evidence_holds_on_easy_and_hopeless_problems(count, rng):
    covered = []
    for _ in range(3):
        (A, fresh), x = rng.standard_normal((2, 200, 700)), spikes(rng, 700, count)
        result = recover(A, measure(rng, A, x, 0.01))
        unseen = measure(rng, fresh, x, 0.01)
        assert 0.5 < result.held_out_error / cs.rel_err(fresh @ result.x, unseen) < 2
        covered.append((np.abs(result.x - x) <= 1.96 * result.std_error)[x != 0])
    assert 0.9 <= np.mean(covered) <= 0.99


def test_a_blur_goes_to_the_search_whose_errors_are_those_of_least_squares(rng):
    places = np.arange(200)
    A, x = np.exp(-((places[:, None] - places) ** 2) / 8), np.zeros(200)
    x[[20, 24, 70, 110, 115, 160]] = 1, 0.8, -1.2, 0.5, -0.7, 2
    y = measure(rng, A, x, 0.01)
    result = recover(A, y)
    assert "answer of a search" in result.message and over_oracle(result, A, y, x) < 1.05
    used = A[:, x != 0]
    textbook = result.noise * np.sqrt(np.linalg.inv(used.T @ used).diagonal())
    assert result.std_error[x != 0] == pytest.approx(textbook, rel=0.01)


def test_the_guard_returns_l1_when_that_predicts_better_and_says_so(easy):
    result = recover(easy.A, easy.y, noise=1e6)  # which leaves message passing nothing to find
    assert result.prior == "l1" and "answer of l1" in result.message and result.gap <= 1e-6
    assert result.x == pytest.approx(cs.recover(easy.A, easy.y).x, abs=1e-6)


@pytest.mark.parametrize(("of_A", "of_y"), [(1e-80, 1e30), (1e9, 1e-9)])
def test_units_do_not_matter(of_A, of_y, easy):
    plain, scaled = recover(easy.A, easy.y), recover(of_A * easy.A, of_y * easy.y)
    assert scaled.x * of_A / of_y == pytest.approx(plain.x, abs=1e-9)
    assert scaled.std_error * of_A / of_y == pytest.approx(plain.std_error, rel=1e-6)
    assert scaled.noise / of_y == pytest.approx(plain.noise, rel=1e-6)


def test_copied_rows_do_not_pass_for_exact_data(easy):
    result = recover(np.repeat(easy.A, 3, axis=0), np.repeat(easy.y, 3))
    assert result.noise == pytest.approx(easy.noise, rel=0.25)
    assert over_oracle(result, easy.A, easy.y, easy.x_true) < 1.15


def test_a_start_that_fits_the_noise_does_no_harm(easy):
    result = recover(easy.A, easy.y, x0=cs.recover(easy.A, easy.y, tau_ratio=1e-4))
    assert over_oracle(result, easy.A, easy.y, easy.x_true) < 1.15


def test_a_zero_column_has_no_bound_on_its_error(easy):
    result = recover(np.column_stack([easy.A, np.zeros(80)]), easy.y)
    assert result.x[-1] == 0 and result.std_error[-1] == np.inf


@pytest.mark.parametrize("A", [[[2.0]], [[2.0], [0.0]], [[1.0, 0], [0, 1], [1, 1]]])
def test_the_smallest_problems_are_solved(A):
    x = np.full(len(A[0]), 1.5)
    assert recover(A, A @ x, noise=0).x == pytest.approx(x)


def test_a_budget_ends_it_with_the_last_step(easy):
    seen = []
    with pytest.warns(cs.ConvergenceWarning):
        result = recover(easy.A, easy.y, max_iter=3, callback=lambda step: seen.append(step.x))
    assert result.status == "max_iter" and len(seen) == 3 and np.array_equal(result.x, seen[-1])


@pytest.mark.parametrize("size", [1000, 50_000])
def test_denoising_keeps_the_spikes_and_removes_the_rest(size, rng):
    x = np.zeros(size)
    x[:20] = rng.uniform(10, 100, 20)
    noisy = x + rng.standard_normal(size)
    found = cs.Sparse().denoise(noisy.reshape(10, -1), 1.0).ravel()
    assert np.count_nonzero(found[20:]) <= 1 and found[:20] == pytest.approx(noisy[:20], abs=0.5)
