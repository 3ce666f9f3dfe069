"""Bounds on the work for the benchmark's problems, so that a slowdown fails without a clock.

Each bound is about a third above the present count.
"""

import numpy as np
import pytest
from benchmark_problems import CASES, gap, restarted_fista_products

import csrecover as cs
from csrecover.operators.sensing import Sensing


@pytest.fixture
def columns_read(monkeypatch):
    counts = []
    for kind in Sensing.__subclasses__():

        def counted(self, index, read=kind.columns):
            counts.append(len(index))
            return read(self, index)

        monkeypatch.setattr(kind, "columns", counted)
    return counts


@pytest.mark.parametrize(
    ("name", "passes", "columns", "projections", "factorisations"),
    [
        ("gaussian", 6, 350, 85, 2),
        ("large", 8, 640, 85, 2),
        ("uniform", 9, 450, 220, 25),
        ("orthonormal", 5, 165, 65, 2),
        ("crowded", 15, 2300, 1200, 10),
        ("correlated", 9, 390, 160, 22),
        ("sparse", 10, 3100, 300, 2),
        ("many", 16, 22000, 4900, 10),
    ],
)
def test_matrices(name, passes, columns, projections, factorisations, columns_read):
    p = CASES[name].draw(0)
    result = cs.recover(p.A, p.y, p.tau)
    assert gap(p.A, p.y, result.x, p.tau) <= 1e-6
    assert result.passes <= passes
    assert 0 < sum(columns_read) <= columns
    assert result.steps["projection"] <= projections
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
