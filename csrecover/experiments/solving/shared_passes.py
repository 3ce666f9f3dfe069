"""Lets many ordinary calls of `recover` on one large matrix share their passes over it.

A product with one vector waits on memory, and one with many is several times cheaper for each.
So every task gets a thread, which stops at each product until the others have come to theirs.
The threads are only a way to suspend a call: one runs at a time, so each can be timed.
"""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import cycle, islice
from queue import SimpleQueue
from typing import Any

import numpy as np

from csrecover.operators import estimate_norm
from csrecover.operators.sensing import Dense

MOST_TOGETHER = 28
# BLAS rounds a left-over vector differently, so a result would depend on how many shared a pass.
_MULTIPLE = 4
_BLOCKS = 8  # fixed, so that no result depends on the number of cores either


class _Abandoned(BaseException):
    """Unwinds a task whose batch has ended."""


class _Task:
    """A function in a thread that runs only between `resume` and its next request."""

    def __init__(self, function: Callable[[Callable[[], "SharedMatrix"]], Any], view: Any) -> None:
        self.request: tuple[bool, np.ndarray] | None = None
        self.result: Any = None
        self.error: BaseException | None = None
        self._replies: SimpleQueue[tuple[np.ndarray, float] | None] = SimpleQueue()
        self._pauses: SimpleQueue[None] = SimpleQueue()
        work = lambda: function(lambda: view(self))  # noqa: E731
        threading.Thread(target=self._run, args=(work,), daemon=True).start()
        self._pauses.get()

    def resume(self, product: np.ndarray, seconds: float) -> None:
        self.request = None
        self._replies.put((product, seconds))
        self._pauses.get()

    def abandon(self) -> None:
        self._replies.put(None)

    def ask(self, adjoint: bool, vector: np.ndarray) -> tuple[np.ndarray, float]:
        """The product, and this task's share of the seconds that the pass took."""
        self.request = adjoint, vector
        self._pauses.put(None)
        if (reply := self._replies.get()) is None:
            raise _Abandoned
        return reply

    def _run(self, work: Callable[[], Any]) -> None:
        try:
            self.result = work()
        except BaseException as error:
            self.error = error
        self._pauses.put(None)


class SharedMatrix(Dense):
    """The matrix as one solve sees it. ``waited`` is the time that went on other tasks' work."""

    def __init__(self, source: np.ndarray, squared_norm: float, task: _Task) -> None:
        super().__init__(source)
        self.known_squared_norm, self.waited, self._task = squared_norm, 0.0, task

    def _forward(self, x: np.ndarray) -> np.ndarray:
        return self._ask(False, x) if x.ndim == 1 else super()._forward(x)

    def _adjoint(self, r: np.ndarray) -> np.ndarray:
        return self._ask(True, r) if r.ndim == 1 else super()._adjoint(r)

    def _ask(self, adjoint: bool, vector: np.ndarray) -> np.ndarray:
        began = time.perf_counter()
        product, share = self._task.ask(adjoint, vector)
        self.waited += time.perf_counter() - began - share
        return product


def run_together(
    A: np.ndarray, functions: Sequence[Callable[[Callable[[], SharedMatrix]], Any]], threads: int
) -> Iterator[tuple[int, Any]]:
    """Yield ``(index, result)`` as each function ends. A pass uses so many ``threads``.

    A function is called with a maker of views of the real matrix ``A``, one for each solve.
    """
    squared_norm = estimate_norm(lambda v: (A @ v) @ A, A.shape[1], float)
    unbegun, tasks = enumerate(functions), dict[int, _Task]()
    try:
        with ThreadPoolExecutor(threads) as pool:
            for adjoint in cycle((False, True)):
                for index, function in islice(unbegun, MOST_TOGETHER - len(tasks)):
                    tasks[index] = _Task(function, lambda one: SharedMatrix(A, squared_norm, one))
                if not tasks:
                    return
                _serve(A if adjoint else A.T, adjoint, list(tasks.values()), pool)
                for index in [index for index, task in tasks.items() if task.request is None]:
                    if (task := tasks.pop(index)).error is not None:
                        raise task.error
                    yield index, task.result
    finally:
        for task in tasks.values():
            task.abandon()


def _serve(matrix: np.ndarray, adjoint: bool, tasks: list[_Task], pool: Executor) -> None:
    """Multiply by ``matrix`` every vector that waits for it, and let those tasks go on."""
    asked = {task: task.request[1] for task in tasks if task.request and task.request[0] == adjoint}
    if not asked:
        return
    began = time.perf_counter()
    vectors = np.zeros((-(-len(asked) // _MULTIPLE) * _MULTIPLE, len(matrix)))
    vectors[: len(asked)] = list(asked.values())
    blocks = np.array_split(matrix, _BLOCKS, axis=1)
    products = np.hstack(list(pool.map(vectors.__matmul__, blocks)))
    share = (time.perf_counter() - began) / len(asked)
    for task, product in zip(asked, products, strict=False):
        task.resume(product.copy(), share)
