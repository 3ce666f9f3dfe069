"""Checks of an answer that owe nothing to the solvers: dense algebra and textbook formulas."""

import numpy as np
from scipy.sparse.linalg import aslinearoperator

METHODS = ["mscg", "dlp", "ttcg", "mpcgm"]
FORMS = {"matrix": lambda A: A, "operator": aslinearoperator}


def sizes(x):
    return np.linalg.norm(x.reshape(len(x), -1), axis=1)


def objective(A, y, x, tau, weights=1.0):
    used = sizes(x) > 0
    penalty = (np.broadcast_to(weights, len(x))[used] * sizes(x)[used]).sum()
    return 0.5 * np.linalg.norm(y - A @ x) ** 2 + tau * penalty


def gap(A, y, x, tau, weights=None, nonnegative=False, real=False):
    """The relative duality gap. Columns of ``y`` share a support."""
    weights = np.ones(A.shape[1]) if weights is None else np.asarray(weights, float)
    r, free = y - A @ x, weights == 0
    if free.any():
        r = r - A[:, free] @ np.linalg.lstsq(A[:, free], r)[0]
    c = A.T.conj() @ r if np.dtype(A.dtype).kind == "c" else A.T @ r
    c = np.maximum(c.real, 0) if nonnegative else c.real if real else c
    top = (sizes(c)[~free] / weights[~free]).max()
    s = min(1, tau / top) if top else 1
    primal = objective(A, y, x, tau, weights)
    dual = s * np.vdot(r, y).real - 0.5 * s**2 * np.vdot(r, r).real
    return (primal - dual) / primal if primal else 0.0


def distance(x, truth):
    return np.linalg.norm(x - truth) / np.linalg.norm(truth)


def measure(A, spikes, noise, seed=0, columns=(), complex_signal=False, positive=False):
    """A sparse signal and its noisy measurements, as ``(x, y)``."""
    rng = np.random.default_rng(seed + 1000)
    x = np.zeros((A.shape[1], *columns), complex if complex_signal else float)
    heights = 1 + rng.random((spikes, *columns))
    if complex_signal:
        heights = heights * np.exp(2j * np.pi * rng.random(heights.shape))
    elif not positive:
        heights *= rng.choice([-1, 1], heights.shape)
    x[rng.choice(len(x), spikes, replace=False)] = heights
    y = A @ x
    return x, y + noise * rng.standard_normal(y.shape)


def gaussian(k, n, seed=0, complex_entries=False):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((k, n))
    return (A + 1j * rng.standard_normal((k, n)) if complex_entries else A) / np.sqrt(k)
