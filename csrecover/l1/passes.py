"""Lets several solves share each pass over ``A``.

A solve is a generator. It yields ``[r]`` to be sent ``[A'r]``, or ``[index]``, an array of
integers, to be sent those columns. `together` merges the requests of many solves, and `run_solve`
answers them all in one pass.
"""

from collections.abc import Generator, Sequence
from typing import Any, TypeVar

import numpy as np

from csrecover.operators.sensing import Sensing

T = TypeVar("T")
Request = list[np.ndarray]
Solving = Generator[Request, Any, T]


def together(solves: Sequence[Solving[T]]) -> Solving[list[T]]:
    """Run the solves in step, and return their results in order."""
    results: dict[int, T] = {}
    waiting: dict[int, Request] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(solves)))
    while True:
        for index, answer in answers.items():
            try:
                waiting[index] = solves[index].send(answer)
            except StopIteration as end:
                results[index] = end.value
        if not waiting:
            return [results[index] for index in range(len(solves))]
        # Columns first: whoever reads them will want a product next, and can share that too.
        served = [index for index in waiting if _wants_columns(waiting[index])] or list(waiting)
        replies = iter((yield [item for index in served for item in waiting[index]]))
        answers = {index: [next(replies) for _ in waiting.pop(index)] for index in served}


def run_solve(solve: Solving[T], A: Sensing) -> T:
    """Run a solve to its end."""
    try:
        request = next(solve)
        while True:
            request = solve.send(_answer(request, A))
    except StopIteration as end:
        return end.value


def _wants_columns(request: Request) -> bool:
    return request[0].dtype.kind == "i"


def _answer(request: Request, A: Sensing) -> list[Any]:
    if _wants_columns(request):
        return [A.columns(request[0])] if len(request) == 1 else A.shared_columns(request)
    if len(request) == 1:
        return [A.adjoint(request[0])]
    parts = np.split(A.adjoint(np.column_stack(request)), len(request), axis=1)
    return [np.array(part.reshape(-1, *request[0].shape[1:]), order="C") for part in parts]
