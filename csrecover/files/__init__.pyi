from .masks import read_mask
from .reading import list_arrays, read_array
from .results import load_result, save_result
from .scans.reading import read_scan
from .signals import Signal, read_signal
from .writing import check_writable, write_array, write_signal

__all__ = [
    "Signal",
    "check_writable",
    "list_arrays",
    "load_result",
    "read_array",
    "read_mask",
    "read_scan",
    "read_signal",
    "save_result",
    "write_array",
    "write_signal",
]
