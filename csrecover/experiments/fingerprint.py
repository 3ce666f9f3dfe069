"""A digest of a user's class, so that a batch does not resume an earlier formula's results."""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from numbers import Number
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from csrecover.parallel import is_users

_GENERATED = ("__init__", "__repr__", "__eq__", "__hash__", "__replace__")


def fingerprint(kind: type | FunctionType) -> str:
    """A digest of the user's code in ``kind``, and of the functions and constants that it names.

    It is empty for a class of csrecover's own. Libraries are not followed.
    """
    bases = kind.__mro__[:-1] if isinstance(kind, type) else [kind]
    own = [base for base in bases if base.__module__.partition(".")[0] != "csrecover"]
    walk = _Walk({base.__module__ for base in own})
    parts = [part for base in own for part in walk.parts(base)]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16] if parts else ""


class _Walk:
    def __init__(self, modules: set[str]) -> None:
        self.modules = modules
        self.seen: set[Any] = set()

    def parts(self, value: Any) -> Iterator[Any]:
        # Lists and dictionaries are left out: they often hold a log that grows as the method runs.
        if isinstance(value, Number | str):
            yield value
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif isinstance(value, tuple):
            for item in value:
                yield from self.parts(item)
        elif callable(value) and hasattr(value, "__wrapped__"):
            yield from self.parts(value.__wrapped__)
        elif isinstance(value, type | FunctionType) and self._follows(value):
            self.seen.add(value)
            yield _text(value)
            for named in _members(value) if isinstance(value, type) else self._named(value):
                yield from self.parts(named)

    def _follows(self, value: type | FunctionType) -> bool:
        module = sys.modules.get(value.__module__)
        own = value.__module__ in self.modules or (module is not None and is_users(module))
        return own and value not in self.seen

    def _named(self, function: FunctionType) -> list[Any]:
        """The values that ``function`` takes from outside itself, also as ``my_module.name``."""
        names = [name for code in _codes(function.__code__) for name in code.co_names]
        found = [function.__globals__.get(name) for name in names]
        for module in [value for value in found if inspect.ismodule(value) and is_users(value)]:
            found += [vars(module).get(name) for name in names]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                found.append(cell.cell_contents)
        return [*found, function.__defaults__]


def _members(kind: type) -> list[Any]:
    """The functions that were written in a class, without those that dataclass adds."""
    written = (value for name, value in vars(kind).items() if name not in _GENERATED)
    members = (getattr(value, "fget", value) for value in written)
    return [f for f in (getattr(value, "__func__", value) for value in members) if callable(f)]


def _text(value: type | FunctionType) -> Any:
    try:
        return inspect.getsource(value)
    except (OSError, TypeError):  # typed at a prompt or in a notebook
        codes = () if isinstance(value, type) else _codes(value.__code__)
        return [
            (code.co_code, code.co_names, [c for c in code.co_consts if not inspect.iscode(c)])
            for code in codes
        ]


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _codes(inner)
