"""The Dask distributed side of `csrecover.parallel`."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from csrecover.errors import InputError, InputTypeError

_CONNECT_SECONDS = 10


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """A client for an address, closed afterwards; or the caller's own client, left open."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask distributed. Install the extra: "
            "pip install 'csrecover[cluster]'."
        ) from None
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.strip():
        raise InputTypeError(
            "scheduler must be an address such as tcp://127.0.0.1:8786 or a distributed.Client, "
            f"but got {scheduler!r}."
        )
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"{address!r} is not a scheduler's address, such as tcp://127.0.0.1:8786: {error}"
        ) from None
    except OSError:
        raise InputError(
            f"No Dask scheduler answered at {address} within {_CONNECT_SECONDS} s. "
            "Check the address, or start one with 'dask scheduler'."
        ) from None
    # Dask logs a traceback when a client is closed while it looks for a lost scheduler.
    log = logging.getLogger("distributed.client")
    log.addFilter(quiet := lambda record: not record.exc_info)
    try:
        yield client
    finally:
        client.close()
        log.removeFilter(quiet)


def map_on_cluster(
    scheduler: Any, function: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any]
) -> Iterator[tuple[int, Any]]:
    """Yield ``(index, function(shared, task))`` once for each task, even if workers die."""
    with connect(scheduler) as client:
        from distributed import KilledWorker, as_completed

        if not client.nthreads():
            warnings.warn("The cluster has no workers yet. Waiting for one.", stacklevel=2)
        pending: dict[Any, int] = {}
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                # Scattered data dies with its worker. As a task, the scheduler can make it again.
                held = client.submit(_identity, shared, pure=False)
                for index, task in enumerate(tasks):
                    pending[client.submit(function, held, task, pure=False)] = index
            for future in as_completed(list(pending), loop=client.loop):
                result = future.result()
                yield pending.pop(future), result
                future.release()
        except KilledWorker:
            raise InputError(
                "One task killed several workers in turn, most likely for lack of memory. "
                "Give the workers more memory, or make the problem smaller."
            ) from None
        except CancelledError:
            raise InputError(
                "The scheduler was lost or dropped the work. Check that it is running, and that "
                "it and the workers have this version of csrecover."
            ) from None
        finally:
            if pending and client.status == "running":
                with suppress(OSError):
                    client.cancel(list(pending))


def _identity(value: Any) -> Any:
    return value
