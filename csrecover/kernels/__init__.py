"""Inner loops, compiled by Numba on first use. Arrays go in and out.

Each has a way round it in plain NumPy that gives the same answers, to rounding, and that is taken
where Numba is absent. ``CSRECOVER_NUMBA=0`` always takes it, and ``CSRECOVER_NUMBA=1`` compiles
even for jobs that are too small to repay loading Numba.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any

# Sums may be reordered, so that loops use vector instructions. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_SECONDS_TO_IMPORT, _SECONDS_TO_LOAD, _SECONDS_TO_COMPILE = 0.6, 0.3, 3.0
_loading = threading.RLock()


def available() -> bool:
    """Whether loops can be compiled here. Asking imports Numba."""
    return os.environ.get("CSRECOVER_NUMBA") != "0" and _numba() is not None


class Kernel:
    """A loop that is compiled when first called, and cached on disk. It releases the GIL.

    It may call other kernels of its module. Without Numba, a call goes to ``plain``.
    """

    def __init__(self, loop: Callable[..., Any], plain: Callable[..., Any] | None) -> None:
        update_wrapper(self, loop)
        self.plain = plain or loop
        self._loop = loop
        self._compiled: Any = None
        self._forgone = 0.0

    def __call__(self, *arguments: Any) -> Any:
        return (self._compile() if available() else self.plain)(*arguments)

    def repays(self, seconds: float) -> bool:
        """Whether to call this kernel for a job in which it would save about ``seconds``.

        It does once the savings forgone in this process exceed the price of loading it.
        """
        self._forgone += seconds
        paid = self._compiled is not None or self._forgone >= self._price
        return (paid or os.environ.get("CSRECOVER_NUMBA") == "1") and available()

    @cached_property
    def _price(self) -> float:
        source = Path(self._loop.__code__.co_filename)
        cached = any(source.parent.glob(f"__pycache__/{source.stem}.{self._loop.__name__}-*.nbi"))
        to_import = 0 if "numba" in sys.modules else _SECONDS_TO_IMPORT
        return to_import + (_SECONDS_TO_LOAD if cached else _SECONDS_TO_COMPILE)

    def _compile(self) -> Any:
        with _loading:
            if self._compiled is None:
                code, names = self._loop.__code__, dict(self._loop.__globals__)
                for name in code.co_names:
                    if isinstance(names.get(name), Kernel):
                        names[name] = names[name]._compile()
                loop = FunctionType(code, names, argdefs=self._loop.__defaults__)
                options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
                try:
                    self._compiled = _numba().njit(cache=True, **options)(loop)
                except RuntimeError:  # no folder can hold the cache
                    self._compiled = _numba().njit(**options)(loop)
            return self._compiled


def kernel(plain: Callable[..., Any] | None = None) -> Callable[[Callable[..., Any]], Kernel]:
    """Make a `Kernel` of the decorated loop. ``plain`` is its twin, with the same arguments."""
    return lambda loop: Kernel(loop, plain)


def in_threads(function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    """``map``, on as many threads as Numba would use, for a function that calls kernels."""
    threads = min(len(tasks), _numba().config.NUMBA_NUM_THREADS if available() else 1)
    if threads < 2:
        yield from map(function, tasks)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(function, tasks)  # Ctrl-C cancels the tasks that have not begun


@cache
def _numba() -> Any:
    try:
        import numba
    except (ImportError, OSError):  # absent, or built for another NumPy
        return None
    return None if getattr(numba.config, "DISABLE_JIT", False) else numba
