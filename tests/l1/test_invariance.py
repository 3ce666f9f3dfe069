"""Units, order and storage change an answer only as the mathematics says."""

import numpy as np
import pytest
from proofs import FORMS, distance, gap, gaussian, measure
from scipy import sparse

import csrecover as cs

RULES = [{"tau": 0.02}, {"tau": 0.02, "debias": True}, {"noise": 0.03}, {"noise": 0}]
STORAGE = FORMS | {"sparse": sparse.csc_array}


def draw(seed):
    rng = np.random.default_rng(seed)
    A = gaussian(40, 70, seed, complex_entries=seed % 4 == 3)
    return rng, A, measure(A, 4, 0.02, seed)[1], rng.uniform(0.5, 2, 70)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("seed", "form"), list(enumerate(2 * list(STORAGE))))
def test_units_order_and_storage(rule, seed, form):
    rng, A, y, weights = draw(seed)
    weights[: seed % 3] = 0
    a, b, w = 10 ** rng.uniform(-20, 20, 3)
    rows, columns = rng.permutation(40), rng.permutation(70)
    factors = {"tau": a * b / w, "noise": b, "debias": 1}
    scaled = {name: value * factors[name] for name, value in rule.items()}
    changed = cs.recover(
        STORAGE[form](a * A[rows][:, columns]), b * y[rows], weights=w * weights[columns], **scaled
    )
    plain = cs.recover(A, y, weights=weights, **rule)
    assert distance(changed.x * a / b, plain.x[columns]) < 1e-3


@pytest.mark.parametrize("rule", [*RULES[1:], {}])
@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize(("factor", "form"), [(1e-9, "matrix"), (1e9, "sparse"), (1e6, "operator")])
def test_one_column_in_other_units_with_its_weight(rule, free, factor, form):
    _, A, y, weights = draw(6)
    y, units = y + A[:, 0], np.ones(70)
    units[0], weights[0] = factor, not free
    changed = cs.recover(STORAGE[form](A * units), y, weights=weights * units, **rule)
    plain = cs.recover(A, y, weights=weights, **rule)
    assert distance(changed.x * units, plain.x) < (1e-3 if rule else 1e-2)


@pytest.mark.parametrize("rule", [*RULES[1:3], {}])
@pytest.mark.parametrize("form", FORMS)
def test_a_shift_that_a_free_column_absorbs(rule, form):
    _, A, y, weights = draw(8)
    A[:, 0], weights[0] = 1, 0
    changed = cs.recover(FORMS[form](A), y + 1e8, weights=weights, **rule)
    plain = cs.recover(A, y, weights=weights, **rule)
    assert distance(changed.x[1:], plain.x[1:]) < (1e-3 if rule else 2e-2)


@pytest.mark.parametrize("seed", range(20, 60, 4))
@pytest.mark.parametrize("rule", [RULES[0], RULES[2]])
def test_an_offset_cannot_hide_a_gap(rule, seed):
    # The offset times the rounding in its column's correlation is far above the whole objective.
    _, A, y, weights = draw(seed)
    A[:, 0], weights[0] = 1, 0
    result = cs.recover(A, y + 1e8, weights=weights, **rule)
    centred = A[:, 1:] - A[:, 1:].mean(axis=0)
    x = result.x[1:] * weights[1:]
    assert gap(centred / weights[1:], y - y.mean(), x, result.tau) < 1e-4
