"""The libraries of the extra ``mri``, which may be absent."""

from importlib import import_module
from typing import Any

from csrecover.errors import InputError


def require(module: str, purpose: str) -> Any:
    """Import ``module``, or say what to install for ``purpose``."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module}. Install it with: pip install 'csrecover[mri]'"
        ) from None
