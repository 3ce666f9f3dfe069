"""A second try at a signal that was only just out of reach.

Near the transition, chance decides whether the messages of a small problem get through their
narrowest point. Chains that take the messages for sharper than they are, and are shaken, wander
further; and one that gets through shows it beyond doubt. They assume no noise and Gaussian heights.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from csrecover.operators.sensing import dense
from csrecover.priors.passing.mixture import Message, squared
from csrecover.priors.passing.system import System, signs

# For each chain, factors on the variance of a message and on the root of rows / columns, which
# gives the share of non-zeros for each row.
_SHARPNESS = np.array([[0.85], [0.85], [0.8], [0.75], [0.7], [0.7]], np.float32)
_SHARE = np.array([[0.9], [0.9], [0.9], [0.75], [0.6], [0.6]], np.float32)
_SHAKE, _MEMORY, _DAMPING = 0.15, 0.9, 0.7
_STEPS = 250
_THROUGH = 2e-3  # the variance of a message, over that of a height
_MOST_ENTRIES = 2**20


def wander(system: System, permit: Callable[[], None]) -> Message | None:
    """The belief of the first chain to get through, if one does."""
    rows, columns = system.shape
    if not (system.A.stored and 10 <= rows < columns and rows * columns <= _MOST_ENTRIES):
        return None
    matrix = dense(system.columns()).T
    values, vectors = np.linalg.eigh(matrix @ matrix.conj().T)
    if values[0] <= 1e-12 * values[-1]:
        return None
    half, single = (1.0, np.complex64) if system.kind is complex else (0.5, np.float32)
    whiten = (vectors / np.sqrt(values)).conj().T
    matrix, y = (whiten @ matrix).astype(single), (whiten @ system.equations(system.y))
    adjoint, y, rate = matrix.conj(), y.astype(single), rows / columns
    share = np.minimum(_SHARE * rate**1.5, 0.8 * rate)
    spread, odds = squared(y).mean() / share, np.log(share / (1 - share))
    belief = np.zeros((len(share), columns), single)
    rng, shake = np.random.default_rng(0), np.zeros_like(belief)
    for _ in range(_STEPS):
        permit()
        residual = y - belief @ matrix.T
        missed = squared(residual).mean(axis=1, keepdims=True)
        seen, variance = belief + residual @ adjoint / rate, missed * (1 / rate - 1)
        for chain in np.flatnonzero(variance < _THROUGH * spread):
            return Message(belief[chain].astype(system.kind), float(missed[chain, 0]) + 1e-12)
        kick = signs(rng, shake.shape, system.kind).astype(single)
        shake = _MEMORY * shake + (1 - _MEMORY**2) ** 0.5 * kick
        shaken, variance = seen + _SHAKE * np.sqrt(variance) * shake, _SHARPNESS * variance
        gain = spread / (spread + variance)
        score = squared(shaken) * (gain / variance)
        chance = expit(odds + half * (np.log1p(-gain) + score))
        slope = (chance * gain * (1 + (1 - chance) * score)).mean(axis=1, keepdims=True)
        slope = np.minimum(slope, 0.9)
        belief += _DAMPING * ((chance * gain * shaken - slope * seen) / (1 - slope) - belief)
    return None
