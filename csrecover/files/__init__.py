"""Reading and writing files: the one layer that every command uses.

Names load on first use, so that `csrecover.files.atomic` can be had without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from csrecover.files.masks import read_mask
    from csrecover.files.reading import list_arrays, read_array
    from csrecover.files.results import load_result, save_result
    from csrecover.files.signals import Signal, read_signal
    from csrecover.files.writing import check_writable, write_array, write_signal

__all__ = [
    "Signal",
    "check_writable",
    "list_arrays",
    "load_result",
    "read_array",
    "read_mask",
    "read_signal",
    "save_result",
    "write_array",
    "write_signal",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in ("reading", "masks", "signals", "writing", "results"):
            if name in vars(module := import_module(f"{__name__}.{home}")):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
