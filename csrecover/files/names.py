"""The ``FILE:NAME`` form, which picks a variable, sheet or column of a file."""

import os
from pathlib import Path

from csrecover.errors import InputTypeError

PathLike = str | os.PathLike[str]
TABLE_OPTIONS = ("delimiter", "decimal", "encoding", "header", "index", "skip")


def split_spec(spec: PathLike) -> tuple[Path, str | None]:
    """Split ``FILE:NAME``. Either part may hold colons, so the longest existing file wins."""
    if not isinstance(spec, str | os.PathLike):
        raise InputTypeError(f"Expected the name of a file, but got {type(spec).__name__}.")
    # Unlike pathlib's, these functions accept any text, such as a name that is too long.
    text = os.path.expanduser(spec)  # noqa: PTH111
    cut = len(text)
    while cut > 0:
        if os.path.exists(text[:cut]):  # noqa: PTH110
            return Path(text[:cut]), text[cut + 1 :] or None
        cut = text.rfind(":", 0, cut)
    return Path(text), None
