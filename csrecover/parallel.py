"""Runs independent tasks here, in several processes, or on a Dask cluster, with equal results."""

import os
import pickle
import signal
import site
import sys
import sysconfig
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import ThreadpoolController

from csrecover import __version__
from csrecover.checks import count
from csrecover.errors import InputError


def run_tasks(
    function: Callable[..., Any],
    tasks: Iterable[Any],
    *,
    shared: Any = None,
    jobs: int = 1,
    scheduler: Any = None,
) -> Generator[tuple[int, Any], None, None]:
    """Yield ``(index, result)`` once for each task, in the order in which they finish.

    Each result is ``function(task)``, or ``function(shared, task)`` if ``shared`` is given.
    ``jobs`` is the number of processes, -1 for one a core. ``scheduler`` is the address of a Dask
    scheduler, or a ``distributed.Client``.

    Every task runs with one BLAS thread, wherever it runs: the number of threads changes the
    rounding of sums, and with it the iteration counts.
    """
    check_workers(jobs, scheduler)
    tasks = list(tasks)
    job = (function,) if shared is None else (function, shared)
    if not tasks:
        return
    if scheduler is not None:
        from csrecover.cluster import map_on_cluster

        yield from map_on_cluster(scheduler, _run_parcel, _Parcel(job), map(_Parcel, tasks))
    elif jobs == 1 or len(tasks) == 1:
        for index, task in enumerate(tasks):
            yield index, _run(job, task)
    else:
        yield from _map_on_processes(jobs, _Parcel(job), tasks)


def check_workers(jobs: int, scheduler: Any = None) -> int:
    """Return how many processes of this machine will work, or refuse the two arguments."""
    if jobs != -1:
        count("jobs", jobs)
    if jobs == 1:
        return 1
    if scheduler is not None:
        raise InputError("Give jobs or scheduler, not both: a cluster has its own workers.")
    import joblib

    return joblib.cpu_count() if jobs == -1 else int(jobs)


def _map_on_processes(jobs: int, job: "_Parcel", tasks: list[Any]) -> Iterator[tuple[int, Any]]:
    import joblib

    with joblib.parallel_config(
        "loky", inner_max_num_threads=1, initializer=_follow_parent, initargs=(os.getpid(),)
    ):
        # One task a batch, so that each result can be saved as soon as it exists.
        pool = joblib.Parallel(
            min(check_workers(jobs), len(tasks)), return_as="generator_unordered", batch_size=1
        )
    call = joblib.delayed(_run_numbered)
    with _deaf_children():
        results = pool(call(index, job, _Parcel(task)) for index, task in enumerate(tasks))
    try:
        for result in results:  # noqa: UP028 (yield from would close it with joblib's warning)
            yield result
    except joblib.externals.loky.process_executor.TerminatedWorkerError:
        raise InputError(
            "A worker process died, most likely for lack of memory. Use fewer jobs."
        ) from None
    finally:
        # Closing would warn of the cancelled tasks. An exception cancels them in silence.
        with suppress(InterruptedError):
            results.throw(InterruptedError)


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Processes started here ignore Ctrl-C from birth, so none dies noisily while it loads."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C and standard output to the parent, and end this worker if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _run(job: tuple[Any, ...], task: Any) -> Any:
    function, *shared = job
    with one_thread():
        return function(*shared, task)


def _run_parcel(job: "_Parcel", task: "_Parcel") -> Any:
    return _run(job.open(), task.open())


def _run_numbered(index: int, job: "_Parcel", task: "_Parcel") -> tuple[int, Any]:
    return index, _run_parcel(job, task)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be found)

    return ThreadpoolController()


_limits: list[Any] = []
_limits_lock = threading.Lock()
_registry_lock = threading.Lock()


@contextmanager
def one_thread() -> Iterator[None]:
    # The limit belongs to the process, and a Dask worker runs tasks in several threads. Undoing
    # the limits in reverse order means that only the last task to end lifts it.
    with _limits_lock:
        _limits.append(_thread_pools().limit(limits=1))
    try:
        yield
    finally:
        with _limits_lock:
            _limits.pop().restore_original_limits()


def held_to_one_thread() -> bool:
    """Whether work is running whose results must not depend on the process that it runs in."""
    return bool(_limits)


class _Parcel:
    """A value on its way to a worker, with the code of the user's own classes inside.

    A worker can import installed packages, but not ``my_module.py`` from the user's folder.
    Arrays travel beside the rest, uncopied, so that joblib can share them through memory.
    """

    def __init__(self, value: Any) -> None:
        buffers: list[pickle.PickleBuffer] = []
        try:
            with _own_code_by_value(value):
                self.body = cloudpickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        except (pickle.PicklingError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"The work cannot be sent to other processes: {error}. Your code travels with the "
                "global values that it uses, so open files, locks and connections inside the "
                "function that needs them, or leave out jobs and scheduler."
            ) from None
        self.version = __version__
        self.arrays = [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers]

    def open(self) -> Any:
        if self.version != __version__:
            raise InputError(
                f"A worker has csrecover {__version__}, but the work comes from {self.version}. "
                "Install the same version on every machine."
            )
        try:
            return pickle.loads(self.body, buffers=self.arrays)
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"A worker cannot load the work: {error}. Install the same packages on every "
                "machine."
            ) from None


@contextmanager
def _own_code_by_value(value: Any) -> Iterator[None]:
    """Have cloudpickle send the user's modules that ``value`` needs, and those that they need."""
    with _registry_lock, ExitStack() as registered:
        while True:
            finder = _ModuleFinder()
            finder.dump(value)
            known = cloudpickle.list_registry_pickle_by_value()
            own = [m for m in finder.modules if is_users(m) and m.__name__ not in known]
            if not own:
                break
            for module in own:
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


class _ModuleFinder(cloudpickle.Pickler):
    """Walks a value and notes the modules that define its classes and functions."""

    def __init__(self) -> None:
        self.modules: set[ModuleType] = set()
        super().__init__(self, protocol=5, buffer_callback=lambda _: False)

    def write(self, data: bytes) -> None:
        """Discard the output: only the walk matters."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType) and value.__module__ in sys.modules:
            self.modules.add(sys.modules[value.__module__])
        elif isinstance(value, ModuleType) and sys.modules.get(value.__name__) is value:
            self.modules.add(value)
        return super().reducer_override(value)


@cache
def is_users(module: ModuleType) -> bool:
    """Whether ``module`` is a file of the user's, rather than part of something installed."""
    file = getattr(module, "__file__", None)
    if not file or module.__name__.partition(".")[0] == "csrecover":
        return False
    installed = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    return not any(Path(file).is_relative_to(folder) for folder in installed)
