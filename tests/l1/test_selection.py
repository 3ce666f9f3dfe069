"""Choosing tau on awkward matrices, and the evidence that comes with the choice."""

import numpy as np
import pytest
from benchmark_tau import blur, excess, spikes
from proofs import FORMS, distance, gap, gaussian, measure
from scipy import sparse

import csrecover as cs

pytestmark = pytest.mark.filterwarnings("error::csrecover.errors.FitWarning")


def normal(seed):
    return np.random.default_rng(seed).standard_normal


def rms(x):
    return np.sqrt(np.mean(np.abs(x) ** 2))


@pytest.mark.parametrize(
    ("shape", "apart", "form"), [((100, 20), 0.05, "matrix"), ((600, 220), 0.005, "operator")]
)
def test_the_search_goes_on_to_columns_that_nearly_cancel(shape, apart, form):
    draw = normal(1)
    A = draw(shape)
    A[:, 1] = A[:, 0] + apart * draw(len(A))
    y = (A[:, 0] - A[:, 1]) / apart + 0.05 * draw(len(A))
    result = cs.recover(FORMS[form](A), y)
    assert result.x[:2] * apart == pytest.approx([1, -1], rel=0.1)
    assert gap(A, y, result.x, result.tau) <= 1e-6


@pytest.mark.parametrize(
    ("factor", "options", "form"),
    [
        (100, {}, "matrix"),
        (1e4, {}, "matrix"),
        (1e5, {"noise": 0.05}, "matrix"),
        (1e7, {"noise": 0.05}, "operator"),
    ],
)
def test_columns_in_different_units_all_count(factor, options, form):
    draw = normal(2)
    Z, units = draw((200, 30)), np.ones(30)
    noise = draw(200)
    y = Z[:, :4] @ [1, 2, 3, 4] + 0.05 * noise / rms(noise)  # so that the level can be reached
    units[[0, 2]] = 1 / factor, factor
    result = cs.recover(FORMS[form](Z * units), y, **options)
    assert (result.x * units)[:4] == pytest.approx([1, 2, 3, 4], abs=0.1)
    if options:
        assert rms(y - Z @ (units * result.x)) == pytest.approx(0.05, rel=2e-3)


def test_a_level_below_least_squares_is_infeasible_whatever_the_units():
    Z, y = normal(3)((60, 12)), normal(4)(60)
    least = np.sqrt(np.linalg.lstsq(Z, y)[1][0])
    with pytest.warns(cs.ConvergenceWarning, match="Raise noise"):
        result = cs.recover(Z * np.geomspace(1e-7, 1e7, 12), y, noise=0.99 * least / np.sqrt(60))
    assert result.residual_norm == pytest.approx(least)


@pytest.mark.parametrize("factor", [1e3, 1e6])
def test_an_exact_fit_is_reached_whatever_the_units(factor):
    Z, units = normal(3)((60, 12)), np.geomspace(1 / factor, factor, 12)
    x = cs.recover(Z * units, Z @ np.arange(12.0), noise=0).x
    assert x * units == pytest.approx(np.arange(12), abs=1e-5)


@pytest.mark.parametrize(
    ("level", "options"), [(1e6, {}), (-1e9, {}), (1e9, {"noise": 0.01}), (1e9, {"noise": 0})]
)
def test_an_offset_does_not_hide_the_signal(level, options):
    t, A = np.arange(2000), cs.Mask(2000, 600)
    signal = level + np.sin(t / 9) + np.sin(t / 23)
    result = cs.recover(A, A @ signal + 0.01 * normal(4)(600), basis="dct", **options)
    assert rms(result.x - signal) < 0.1


def test_a_gap_that_rounding_hides_is_still_a_bound():
    # For orthogonal columns the minimiser is a shrinkage, here worked out in extended precision.
    lengths, tau, from_residual = np.geomspace(1e-6, 1e6, 10), 1e-7, []
    for seed in range(5, 15):
        Q = np.linalg.qr(normal(seed)((40, 10)))[0]
        A, y = Q * lengths, Q.sum(axis=1) + 0.01 * normal(seed + 1)(40)
        result = cs.recover(A, y, tau)
        c = Q.T.astype(np.longdouble) @ y
        best = np.sign(c) * np.maximum(np.abs(c) - tau / lengths, 0) / lengths
        least, reached = (
            0.5 * np.sum((y - A @ x) ** 2) + tau * np.abs(x).sum()
            for x in (best, result.x.astype(np.longdouble))
        )
        assert (reached - least) / reached <= result.gap + 1e-12 <= 1e-6
        from_residual.append(gap(A, y, result.x, tau))
    assert max(from_residual) > 1e-6  # so the residual alone would not have proved them all


@pytest.mark.parametrize("kind", ["copies", "multiples in any order", "mixtures"])
def test_dependent_rows_do_not_leak_across_folds(kind):
    rows, n = (200, 220) if kind == "copies" else (60, 100)
    A, truth, rng = gaussian(rows, n), np.zeros(n), np.random.default_rng(7)
    truth[: rows // 25] = 1.5 * rng.choice([-1, 1], rows // 25)
    y = A @ truth + 0.2 * rng.standard_normal(rows)
    mixing = np.tile(np.eye(rows), (3, 1))
    if kind == "mixtures":
        mixing = np.linalg.qr(rng.standard_normal(mixing.shape))[0]
    elif kind != "copies":
        mixing = rng.permutation(mixing * np.repeat([[1], [-1], [2.5]], rows, axis=0))
    once, often = cs.recover(A, y), cs.recover(mixing @ A, mixing @ y)
    assert distance(often.x, truth) <= 1.2 * distance(once.x, truth)
    assert often.held_out_error == pytest.approx(once.held_out_error, rel=0.2)


def test_rows_that_repeat_with_fresh_noise_are_separate_measurements():
    A, means = np.tile(np.eye(12), (20, 1)), np.arange(1.0, 13)
    assert cs.recover(A, A @ means + 0.3 * normal(8)(240)).x == pytest.approx(means, abs=0.3)


@pytest.mark.parametrize(
    ("family", "setting", "level"),
    [
        ("correlated", (64, 200, 0.9, 6), 0.1),
        ("tall", (2000, 40, 8), 0.3),
        ("unequal", (200, 30, 4, 4), 0.03),
        ("mask", (64, 200, 8), 0.03),
        ("blur", (200, 2, 5), 0.03),
        ("diagonal", (300, 0.45, 12), 0.03),
        ("compressible", (200, 40, 0, 0), 0.1),
    ],
)
def test_the_choice_is_near_the_best_in_hindsight(family, setting, level):
    assert excess(family, setting, level, np.random.default_rng(9)) <= 1.3


@pytest.mark.parametrize(
    ("width", "level", "seed"),
    [(1, 0.003, [8, 0]), (1, 0.03, [7, 1]), (3, 0.1, [0, 12]), (3, 0.1, [35, 12])],
    ids=["held-out peaks", "held-out peaks, more noise", "smeared spikes", "close spikes"],
)
def test_blurs_on_which_prediction_misleads(width, level, seed):
    assert excess("blur", (1000, width, 15), level, np.random.default_rng(seed)) <= 1.3


def test_the_choice_under_a_blur_costs_few_solves():
    A, rng = blur(2000, 3), np.random.default_rng(10)
    y = A @ spikes(rng, 2000, 30) + 0.02 * rng.standard_normal(2000)
    chosen = cs.recover(A, y)
    assert chosen.products <= 15 * cs.recover(A, y, chosen.tau).products


@pytest.mark.parametrize("complex_entries", [False, True])
def test_the_evidence_agrees_with_fresh_measurements(complex_entries):
    A = gaussian(2300, 500, complex_entries=complex_entries)
    y = measure(A, 12, 0.02, complex_signal=complex_entries)[1]
    result = cs.recover(A[:300], y[:300])
    assert result.held_out_error == pytest.approx(distance(A[300:] @ result.x, y[300:]), rel=0.15)
    assert result.noise == pytest.approx(0.02, rel=0.15)


def test_no_sparse_fit_names_the_basis():
    A, signal = gaussian(80, 200), np.sin(np.arange(200) / 9)
    with pytest.warns(cs.FitWarning, match="explains little.*--basis"):
        assert cs.recover(A, A @ signal).held_out_error > 0.8
    assert distance(cs.recover(A, A @ signal, basis="dct").x, signal) < 0.05


def test_predicting_only_the_mean_is_no_evidence():
    A = np.random.default_rng(11).random((30, 150))
    with pytest.warns(cs.FitWarning, match="explains little.*--basis"):
        cs.recover(A, A @ np.linspace(1, 2, 150))


def test_samples_without_a_basis_name_it():
    A = cs.Mask(100, 50)
    with pytest.warns(cs.FitWarning, match="--basis"):
        cs.recover(A, A @ np.cos(np.arange(100) / 7))


def test_a_short_column_that_no_tau_admits_is_named():
    Z, units = normal(12)((100, 300)), np.ones(300)
    units[2] = 0.01
    y = Z[:, :4] @ [4, 3, 1, 2] + 0.05 * normal(13)(100)
    with pytest.warns(cs.FitWarning, match="Column 2 .*standardise"):
        cs.recover(Z * units, y)
    assert (cs.recover(Z * units, y, standardise=True).x * units)[2] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("step", "stored", "options"),
    [(2, False, {}), (3, True, {"noise": 0.01}), (4, False, {"noise": 0.01, "intercept": True})],
)
def test_evenly_spaced_samples_alias(step, stored, options):
    t = np.arange(600)
    A = np.eye(600)[::step] if stored else cs.Mask(t % step == 0)
    with pytest.warns(cs.FitWarning, match="aliases.*random"):
        cs.recover(A, A @ (3 + np.sin(t / 9) + 0.5 * np.sin(t / 23)), basis="dct", **options)


@pytest.mark.parametrize("lines", [[*range(0, 32, 2)], [*range(0, 32, 4), 15]])
def test_evenly_spaced_lines_of_k_space_alias(lines):
    mask, picture = np.zeros((32, 32), bool), np.zeros((32, 32))
    mask[lines], picture[9:12, 20:22] = True, 1
    A = cs.PartialFourier(mask, centred=True)
    with pytest.warns(cs.FitWarning, match="aliases.*ghosts"):
        cs.recover(A, A @ picture.ravel(), noise=0.001)


@pytest.mark.parametrize(
    ("kept", "basis"),
    [
        (np.arange(512) % 2 == 0, "db4"),  # which charges far more for a fast wave
        (np.arange(512) % 3 > 0, "dct"),
        (np.arange(512) // 30 % 4 > 0, "dct"),
    ],
)
def test_regular_sampling_that_does_no_harm_is_not_doubted(kept, basis):
    A, signal = cs.Mask(kept), 3 + np.sin(np.arange(512) / 23)
    assert rms(cs.recover(A, A @ signal, basis=basis, noise=0.002).x - signal) < 0.1


def test_a_low_pass_filter_does_not_alias():
    mask = np.zeros((24, 24), bool)
    mask[8:17, 8:17] = True
    A = cs.PartialFourier(mask, centred=True)
    assert cs.recover(A, A @ np.eye(576)[200], noise=1e-3).x.argmax() == 200


def test_a_regression_with_much_honest_noise_is_not_doubted():
    A = normal(14)((1000, 10))
    result = cs.recover(A, A[:, 0] + 3 * normal(15)(1000))
    assert result.held_out_error == pytest.approx(np.sqrt(0.9), abs=0.02)
    assert result.x[0] == pytest.approx(1, abs=0.3)


def test_measurements_that_no_column_correlates_with_give_zero():
    A = gaussian(100, 10)
    y = np.linalg.qr(A, "complete")[0][:, 10:] @ normal(17)(90) + 0.01 * A[:, 0]
    with pytest.warns(cs.FitWarning, match="predicts none"):
        assert not cs.recover(A, y).x.any()


@pytest.mark.parametrize("noise", [0, 0.05])
def test_the_identity_is_not_doubted(noise):
    truth, y = measure(np.eye(200), 10, noise)
    assert rms(cs.recover(np.eye(200), y).x - truth) <= 0.6 * noise + 1e-5


@pytest.mark.parametrize("shape", [(60, 150), (200, 20)])
@pytest.mark.parametrize("rounded", [False, True])
def test_the_choice_is_free_of_units_order_and_storage(shape, rounded):
    rng = np.random.default_rng(16)
    A = gaussian(*shape) * (rng.random(shape) < 0.5)
    y = measure(A, 5, 0.03)[1]
    y = y.round(1) if rounded else y  # so that measurements tie
    rows, columns = rng.permutation(shape[0]), rng.permutation(shape[1])
    plain = cs.recover(A, y)
    for other, factor in (
        (cs.recover(1e-9 * A, -3e12 * y), 3e3),
        (cs.recover(A[rows][:, columns], y[rows]), 1),
        (cs.recover(sparse.csr_array(A), y), 1),
    ):
        assert other.tau == pytest.approx(factor * plain.tau, rel=0.05)
        assert other.held_out_error == pytest.approx(plain.held_out_error, rel=0.03)
