"""A planar arm with two joints and rods of length 1, which follows a Lissajous curve."""

from cmath import rect
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from csrecover.checks import count
from csrecover.errors import quiet
from csrecover.monotone import minimize


@dataclass(frozen=True)
class ArmTrack:
    """The arm's course, with one row of each array for each instant.

    Attributes
    ----------
    times : ndarray
        Seconds, after the start at 0.
    angles, target : ndarray
        The two joint angles, and the point of the curve.
    iterations, converged : ndarray
        What `minimize` took, and whether it met its tolerance.
    """

    times: np.ndarray
    angles: np.ndarray
    target: np.ndarray
    iterations: np.ndarray
    converged: np.ndarray

    @property
    def elbow(self) -> np.ndarray:
        """Where the second joint is."""
        return _rods(self.angles)[0]

    @property
    def hand(self) -> np.ndarray:
        """Where the end of the arm is."""
        return np.add(*_rods(self.angles))

    @property
    def errors(self) -> np.ndarray:
        """The distance from the hand to the target."""
        return np.linalg.norm(self.hand - self.target, axis=1)


def track_arm(points: int = 200, **options: Any) -> ArmTrack:
    """Follow the curve of Sun, Liu and Wang (2020, section 4.2) for ten seconds.

    Parameters
    ----------
    points : int
        The number of instants. Each solve starts from the angles of the one before.
    **options
        Passed to `minimize`.

    Returns
    -------
    ArmTrack

    Examples
    --------
    >>> bool(track_arm(20).errors.max() < 1e-4)
    True
    """
    times = np.linspace(0, 10, count("points", points) + 1)[1:]
    phase = np.pi * times / 5
    curve = np.column_stack([np.sin(phase), np.sin(2 * phase + np.pi / 3)])
    target = (1.5, np.sqrt(3) / 2) + 0.2 * curve
    results, angles = [], np.array([0, np.pi / 3])
    with quiet():
        for goal in target:
            results.append(minimize(partial(_miss, goal), partial(_slope, goal), angles, **options))
            angles = results[-1].x
    return ArmTrack(
        times=times,
        angles=np.array([result.x for result in results]),
        target=target,
        iterations=np.array([result.iterations for result in results]),
        converged=np.array([result.converged for result in results]),
    )


def _rods(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    headings = np.cumsum(angles, axis=1)
    rods = np.stack([np.cos(headings), np.sin(headings)], axis=-1)
    return rods[:, 0], rods[:, 1]


# The solver's two functions treat the plane as the complex numbers, to spare array overhead.
def _miss(goal: np.ndarray, angles: np.ndarray) -> float:
    first, second = angles.tolist()
    return 0.5 * abs(rect(1, first) + rect(1, first + second) - complex(*goal)) ** 2


def _slope(goal: np.ndarray, angles: np.ndarray) -> list[float]:
    first, second = angles.tolist()
    forearm = rect(1, first + second)
    hand = rect(1, first) + forearm
    error = hand - complex(*goal)
    return [(error * hand.conjugate()).imag, (error * forearm.conjugate()).imag]
