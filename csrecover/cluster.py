"""The Dask distributed side of `csrecover.parallel`."""

import asyncio
import logging
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from csrecover.errors import InputError, InputTypeError

# With the time that Python and Dask take to load, a command gives up within ten seconds.
_CONNECT_SECONDS = 7
_EXAMPLE = "such as tcp://127.0.0.1:8786"
_DASHBOARD = "Give the address that the scheduler prints after 'Scheduler at', not its dashboard's."
_configuration = threading.Lock()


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
            f"scheduler must be an address {_EXAMPLE} or a distributed.Client, "
            f"but got {scheduler!r}."
        )
    address, security = address.strip(), getattr(scheduler, "security", None)
    _require_scheduler(address, security or distributed.Security())
    try:
        client = distributed.Client(
            address, timeout=_CONNECT_SECONDS, set_as_default=False, security=security
        )
    except (OSError, ImportError) as error:  # the second is Dask's for versions that do not match
        raise InputError(f"The scheduler at {address} did not take us: {_line(error)}") from None
    # Dask logs a traceback when a client is closed while it looks for a lost scheduler.
    log = logging.getLogger("distributed.client")
    log.addFilter(quiet := lambda record: not record.exc_info)
    try:
        yield client
    finally:
        client.close()
        log.removeFilter(quiet)


def _require_scheduler(address: str, security: Any) -> None:
    """Ask what is at ``address``. A client would wait for ever on a server that says nothing."""
    from distributed import rpc

    async def identify() -> Any:
        async with rpc(address, connection_args=security.get_connection_args("client")) as server:
            return (await asyncio.wait_for(server.identity(), _CONNECT_SECONDS))["type"]

    if address.lower().startswith(("http://", "https://")):
        raise InputError(f"{address} is a web page, not an address {_EXAMPLE}. {_DASHBOARD}")
    try:
        with ThreadPoolExecutor(1) as thread:  # in a notebook, this one already runs a loop
            kind = thread.submit(asyncio.run, identify()).result()
    except TimeoutError:
        raise InputError(
            f"No Dask scheduler answered at {address} within {_CONNECT_SECONDS} s. {_DASHBOARD} "
            "If none is running, start one with 'dask scheduler'."
        ) from None
    except Exception as error:  # what another kind of server says can fail in any way
        raise InputError(
            f"{address!r} is not a scheduler's address, {_EXAMPLE}: {_line(error)}"
        ) from None
    if kind in ("Worker", "Nanny"):
        raise InputError(f"{address} is a Dask worker. Give the address of its scheduler.")


def _line(error: Exception) -> str:
    return " ".join(str(error).split()) or type(error).__name__


def map_on_cluster(
    scheduler: Any, function: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any]
) -> Iterator[tuple[int, Any]]:
    """Yield ``(index, function(shared, task))`` once for each task, even if workers die."""
    with connect(scheduler) as client:
        import dask
        from distributed import KilledWorker, as_completed

        if not client.nthreads():
            warnings.warn("The cluster has no workers yet. Waiting for one.", stacklevel=2)
        pending: dict[Any, int] = {}
        try:
            large = {"distributed.admin.large-graph-warning-threshold": "1 PB"}
            with _configuration, dask.config.set(large):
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
