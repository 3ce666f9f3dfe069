import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csrecover as cs
from csrecover.monotone import METHODS

seeds = st.integers(0, 2**32 - 1)


def monotone_function(rng, root):
    """Semidefinite plus skew plus increasing, all of random strength, with a known root."""
    n = root.size
    B, K = rng.normal(size=(n, max(1, n // 2))), rng.normal(size=(n, n))
    M = rng.uniform(0, 2) * B @ B.T + rng.uniform(0, 2) * (K - K.T)
    weights = rng.uniform(0.01, 2, n)
    return lambda x: M @ (x - root) + weights * (np.arctan(x) - np.arctan(root))


def random_step(seed):
    """A step down a descent direction, short enough to go where the line search would."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 12)
    F, x = monotone_function(rng, rng.normal(size=n)), rng.normal(size=n)
    noise = rng.normal(size=n)
    d = -F(x) + 0.9 * np.linalg.norm(F(x)) * noise / np.linalg.norm(noise)
    d, a = d * 10 ** rng.uniform(-2, 2), 10 ** rng.uniform(-3, 1)
    return cs.Step(x + a * d, F(x + a * d), x, F(x), d, a)


def slope(name, step):
    return step.F @ cs.get_method(name).direction(step) / (step.F @ step.F)


@given(seeds)
def test_mscg_has_a_slope_of_exactly_minus_one(seed):
    assert slope("mscg", random_step(seed)) == pytest.approx(-1)


@given(seeds, st.floats(0.01, 5))
def test_mpcgm_has_a_slope_of_minus_c(seed, c):
    step = random_step(seed)
    assert slope(cs.MPCGM(c=c), step) == pytest.approx(-c)


@pytest.mark.parametrize("name", ["pcg", "cgd"])
@given(seeds)
def test_hager_zhang_directions_have_seven_eighths_of_the_steepest_slope(name, seed):
    assert slope(name, random_step(seed)) <= -7 / 8 + 1e-9


@given(seeds)
def test_dlp_has_the_slope_that_its_constant_p_promises(seed):
    assert slope("dlp", random_step(seed)) <= -(1 - 1 / (4 * 0.8)) + 1e-9


@pytest.mark.parametrize(("name", "r", "share"), [("ttcg", 1, 0.5), ("sgpm", 0.01, 1)])
@given(seeds)
def test_spectral_directions_descend_by_their_quotient(name, r, share, seed):
    step = random_step(seed)
    s, y = step.s, step.g + r * step.s
    quotient = s @ y / (y @ y) if name == "ttcg" else s @ s / (s @ y)
    assert slope(name, step) <= -share * quotient * (1 - 1e-9) < 0


@given(seeds)
def test_attcg_descends_in_both_of_its_branches(seed):
    step = random_step(seed)
    assert slope(cs.ATTCG(low=1e99, high=1e100), step) == -1
    bound = step.s @ (step.g + 0.1 * step.s) / (step.F_old @ step.d)
    assert slope(cs.ATTCG(low=0, high=1e100), step) <= bound * (1 - 1e-6) < 0


@pytest.mark.filterwarnings("ignore::csrecover.errors.ConvergenceWarning")
@pytest.mark.parametrize("name", METHODS)
@given(seed=seeds, kind=st.integers(0, 3))
def test_the_distance_to_a_root_never_grows(name, seed, kind):
    rng = np.random.default_rng(seed)
    root = np.maximum(rng.normal(size=6), 0)
    region = [cs.WholeSpace(), cs.NonNegative(), cs.Box(0, 9), cs.CappedSimplex(root.sum())][kind]
    path = [3 * rng.normal(size=6)]
    F = monotone_function(rng, root)
    cs.solve(F, path[0], name, region, tol=1e-9, max_iter=12, callback=lambda p: path.append(p.x))
    distances = np.linalg.norm(np.array(path) - root, axis=1)
    assert (np.diff(distances) <= 1e-12).all()
    assert all(region.contains(x) for x in path[1:])
