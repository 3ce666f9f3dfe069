"""The exceptions and warnings that csrecover raises."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_QUIET = ContextVar("quiet", default=False)


class CsrecoverError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(CsrecoverError, ValueError):
    """An argument or a file has a value that cannot be used."""


class InputTypeError(CsrecoverError, TypeError):
    """An argument is of a kind that cannot be used."""


class TooLargeError(InputError):
    """The job needs more memory than this process can have."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. ``result`` holds the best point so far.

    It is a ``KeyboardInterrupt``, so a loop over many solves still stops.
    """

    def __init__(self, result: Any) -> None:
        super().__init__("interrupted; the best point so far is in this exception's .result")
        self.result = result


class ConvergenceWarning(UserWarning):
    """A solver ended before its stopping rule was met."""


class AssumptionWarning(UserWarning):
    """Input could be read in more than one way; the message says which was taken."""


class FitWarning(UserWarning):
    """The problem was solved, but the evidence says that the answer may not be the signal."""


def warn(message: str, category: type[Warning], stacklevel: int = 2) -> None:
    """`warnings.warn`, unless the caller is inside `quiet`."""
    if not _QUIET.get():
        warnings.warn(message, category, stacklevel=stacklevel + 1)


@contextmanager
def quiet() -> Iterator[None]:
    """Silence `warn` in this thread alone. The filters of `warnings` belong to the process."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def assume(message: str) -> None:
    """Say which of several possible readings was taken."""
    warn(message, AssumptionWarning)
