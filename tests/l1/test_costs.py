"""Bounds on the work for the benchmark's problems, so that a slowdown fails without a clock.

Each bound is about a third above the present count.
"""

import numpy as np
import pytest
from benchmark_problems import CASES, gap, restarted_fista_products

import csrecover as cs
from csrecover.l1.gram import Gram


@pytest.fixture
def columns_read(monkeypatch):
    counts = []

    def counted(self, block, add=Gram.add):
        counts.append(block.shape[0])
        add(self, block)

    monkeypatch.setattr(Gram, "add", counted)
    return counts


@pytest.mark.parametrize(
    ("name", "compiled", "passes", "products", "columns", "steps", "factorisations"),
    [
        ("gaussian", False, 6, 6, 350, 85, 2),
        ("gaussian", True, 6, 6, 350, 60, 2),
        ("noisy", False, 16, 16, 2000, 1050, 10),
        ("large", False, 8, 8, 640, 85, 2),
        ("uniform", False, 9, 9, 450, 220, 25),
        ("orthonormal", False, 5, 5, 165, 65, 2),
        ("crowded", False, 15, 15, 2300, 1200, 10),
        ("correlated", False, 9, 9, 390, 80, 26),
        ("correlated", True, 9, 9, 390, 510, 4),
        ("tall", False, 7, 7, 0, 23, 0),
        ("tall", True, 7, 7, 0, 16, 0),
        ("small", False, 5, 5, 75, 42, 5),
        ("small", True, 5, 5, 75, 60, 2),
        ("sparse", False, 10, 10, 3100, 300, 2),
        ("many", False, 16, 430, 22000, 4900, 10),
        ("thousands", True, 33, 8300, 0, 102_000, 0),
    ],
)
def test_matrices(
    name, compiled, passes, products, columns, steps, factorisations, columns_read, monkeypatch
):
    if compiled:
        pytest.importorskip("numba")
    monkeypatch.setenv("CSRECOVER_NUMBA", str(int(compiled)))
    p = CASES[name].draw(0)
    result = cs.recover(p.A, p.y, p.tau)
    assert gap(p.A, p.y, result.x, p.tau) <= 1e-6
    assert result.passes <= passes and result.products <= products
    assert sum(columns_read) <= columns
    assert result.steps["coordinate" if compiled else "projection"] <= steps
    assert result.steps.get("newton", 0) <= factorisations


@pytest.mark.parametrize(("name", "products"), [("dct", 125), ("picture", 210)])
def test_operators_take_no_more_products_than_restarted_fista(name, products):
    p = CASES[name].draw(0)
    result = cs.recover(p.A, p.y, p.tau)
    assert gap(p.A, p.y, result.coefficients, p.tau) <= 1e-6
    assert result.products <= min(products, restarted_fista_products(p.A, p.y, p.tau))


def test_a_noise_level_costs_little_more_than_its_tau():
    p = CASES["noise"].draw(0)
    result = cs.recover(p.A, p.y, noise=p.noise)
    assert np.linalg.norm(p.y - p.A @ result.x) == pytest.approx(128 * p.noise, rel=0.01)
    assert result.products <= 1.4 * cs.recover(p.A, p.y, result.tau).products
