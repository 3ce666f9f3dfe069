import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import csrecover as cs


def test_rosenbrocks_valley_is_followed_downhill_to_its_end():
    heights, calls = [], []
    m = cs.minimize(
        lambda x: calls.append(1) or rosen(x),
        rosen_der,
        [-1.2, 1],
        callback=lambda p: heights.append(rosen(p.x)),
    )
    assert m.converged and m.x == pytest.approx(1, abs=1e-5)
    assert (np.diff(heights) <= 0).all() and m.objective == heights[-1]
    assert (m.evaluations, m.iterations) == (len(calls), len(heights))


def test_a_large_constant_in_the_objective_does_not_stop_it():
    D = np.geomspace(1, 100, 20)
    m = cs.minimize(lambda x: 1e9 + 0.5 * D @ (x - 1) ** 2, lambda x: D * (x - 1), np.zeros(20))
    assert m.x == pytest.approx(1, abs=1e-6)


def test_a_trial_outside_the_domain_is_only_a_failed_trial():
    m = cs.minimize(lambda x: 9 * x - np.log(x), lambda x: 9 - 1 / x, 1.0)
    assert m.x == pytest.approx(1 / 9)


def test_a_wrong_gradient_is_named():
    with pytest.warns(cs.ConvergenceWarning, match="grad is the gradient of f"):
        m = cs.minimize(rosen, lambda x: -rosen_der(x), [-1.2, 1])
    assert m.x.tolist() == [-1.2, 1]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"f": np.cosh}, "one number"),
        ({"gamma": 1}, "gamma"),
        ({"c": 0}, "c must"),
        ({"grad": None}, "grad must"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(cs.CsrecoverError, match=words):
        cs.minimize(**{"f": rosen, "grad": rosen_der, "x0": [0, 0]} | changes)
