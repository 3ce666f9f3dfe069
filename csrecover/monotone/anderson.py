"""Anderson mixing: a quasi-Newton step from the last few secant pairs."""

import numpy as np

from csrecover.monotone.loop import norm


class Secants:
    """The latest changes of the point and of the residual, and the linear model that they give."""

    def __init__(self, size: int, memory: int) -> None:
        self._moves = np.empty((memory, size))
        self._changes = np.empty((memory, size))
        self._gram = np.empty((memory, memory))
        self._added = 0

    def clear(self) -> None:
        """Forget every pair."""
        self._added = 0

    def add(self, move: np.ndarray, change: np.ndarray) -> None:
        """Keep a pair in place of the oldest. ``change`` must not be zero."""
        slot, size = self._added % len(self._gram), norm(change)
        self._moves[slot], self._changes[slot] = move / size, change / size
        self._added += 1
        held = self._changes[: self._added]
        self._gram[slot, : len(held)] = self._gram[: len(held), slot] = held @ held[slot]

    def step(self, F: np.ndarray, scale: float) -> np.ndarray:
        """The move that cancels the part of ``F`` that the pairs span, and ``-scale`` the rest."""
        moves, changes = self._moves[: self._added], self._changes[: self._added]
        held = len(moves)
        # The ridge keeps nearly parallel pairs from amplifying the function's curvature.
        weights = np.linalg.solve(self._gram[:held, :held] + 1e-10 * np.eye(held), changes @ F)
        return -(weights @ moves) - scale * (F - weights @ changes)
