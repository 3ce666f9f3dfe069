"""Lets several solves share each pass over ``A``.

A solve is a generator. When it needs ``A'r`` it yields ``[r]`` and is sent ``[A'r]``. `together`
merges the requests of many solves, and `drive` answers them with one matrix product.
"""

from collections.abc import Generator, Sequence
from typing import TypeVar

import numpy as np

from csrecover.recovery.sensing import Sensing

T = TypeVar("T")
Solving = Generator[list[np.ndarray], list[np.ndarray], T]


def together(solves: Sequence[Solving[T]]) -> Solving[list[T]]:
    """Run the solves in step, and return their results in order."""
    results: dict[int, T] = {}
    answers: dict[int, list[np.ndarray]] = {index: [] for index in range(len(solves))}
    while True:
        requests = {}
        for index, answer in answers.items():
            try:
                requests[index] = solves[index].send(answer) if answer else next(solves[index])
            except StopIteration as end:
                results[index] = end.value
        if not requests:
            return [results[index] for index in range(len(solves))]
        replies = iter((yield [r for request in requests.values() for r in request]))
        answers = {index: [next(replies) for _ in asked] for index, asked in requests.items()}


def drive(solve: Solving[T], A: Sensing) -> T:
    """Run a solve to its end."""
    try:
        residuals = next(solve)
        while True:
            if len(residuals) == 1:
                residuals = solve.send([A.adjoint(residuals[0])])
                continue
            stacked = A.adjoint(np.column_stack(residuals))
            parts = np.split(stacked, len(residuals), axis=1)
            shape = (-1, *residuals[0].shape[1:])
            residuals = solve.send([np.array(part.reshape(shape), order="C") for part in parts])
    except StopIteration as end:
        return end.value
