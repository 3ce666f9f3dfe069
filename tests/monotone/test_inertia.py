from dataclasses import dataclass

import numpy as np
import pytest

import csrecover as cs
from csrecover.experiments.methods import describe_methods

M = np.array([[0.8, 0.4], [-0.4, 0.6]])


def iterates(method):
    seen = []
    cs.solve(lambda x: M @ x - 1, [3.0, -2.0], method, callback=lambda state: seen.append(state.x))
    return np.array(seen[:5])


def by_hand(theta, scale=1.0):
    """The projection iteration with d = -F, from the inertial point."""
    x = before = np.array([3.0, -2.0])
    for step in range(5):
        w = x + theta * (x - before)
        d, a = -(M @ w - 1) * (scale if step else 1), 1.0
        while -(Fz := M @ (w + a * d) - 1) @ d < 1e-4 * a * (d @ d):
            a /= 2
        before, x = x, w + a * (Fz @ d) / (Fz @ Fz) * Fz
        yield x


class Plain(cs.Method):
    def direction(self, step):
        return -step.F


class InTheBody(Plain):
    inertia = 0.2


@pytest.mark.parametrize(
    ("method", "theta"), [(Plain, 0), (Plain(inertia=0.3), 0.3), (InTheBody, 0.2)]
)
def test_an_update_starts_from_the_inertial_point(method, theta):
    np.testing.assert_allclose(iterates(method), list(by_hand(theta)), rtol=1e-12)


def half_of(method):
    return method.inertia / 3


class OwnNumber(cs.Method):
    inertia = 1.5

    def direction(self, step):
        return -step.F * self.inertia / 3


class OwnThroughAHelper(cs.Method):
    inertia = 1.5

    def direction(self, step):
        return -step.F * half_of(self)


class OwnFunction(cs.Method):
    def inertia(self):
        return 0.5

    def direction(self, step):
        return -step.F * self.inertia()


@dataclass(frozen=True)
class OwnProperty(cs.Method):
    @property
    def inertia(self):
        return 0.5

    def direction(self, step):
        return -step.F * self.inertia


@pytest.mark.parametrize("kind", [OwnNumber, OwnThroughAHelper, OwnFunction, OwnProperty])
def test_a_subclass_with_an_inertia_of_its_own_runs_as_it_always_did(kind):
    np.testing.assert_allclose(iterates(kind), list(by_hand(0, scale=0.5)), rtol=1e-12)


def test_only_an_inertia_in_use_is_recorded():
    methods = {"off": cs.MSCG(), "on": cs.MSCG(inertia=0.2), "own": OwnNumber(inertia=0.0)}
    assert [one.get("inertia") for one in describe_methods(methods).values()] == [None, 0.2, 0]


def test_an_inertial_point_outside_the_domain_is_passed_over():
    asked = []

    def F(x):
        asked.append(x[0])
        return np.where(x < 0, np.nan, 0.9 * (x - 0.01))

    # The first update goes from 1 to 0.109, so the inertial point is below zero.
    assert cs.solve(F, [1.0], Plain(inertia=0.3), cs.NonNegative()).x == pytest.approx(0.01, 1e-3)
    assert min(asked) == pytest.approx(0.109 - 0.3 * 0.891)


def test_inertia_reaches_the_same_minimiser_in_recovery():
    result = cs.recover(np.diag([1, 2, 1]), [3, -2, 0.5], 1, method="dlp(inertia=0.2)", stop="gap")
    assert result.x == pytest.approx([2, -0.75, 0], abs=1e-2)
